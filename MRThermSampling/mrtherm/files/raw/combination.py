"""One complex image a frame from many coils, with sensitivities from the first frame."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from mrtherm.files.raw.formats import open_raw
from mrtherm.files.raw.gathering import gather
from mrtherm.files.raw.layout import Layout, echoes_of, is_solid, lay_out, warn_of_zero_filling
from mrtherm.files.raw.noise import whitening
from mrtherm.files.raw.source import MAX_SAMPLES, Source, check_limit
from mrtherm.study.geometry import Grid

_SMOOTHING_VOXELS = 2.0


def combined_images(
    path: str | Path, warnings: list[str] | None = None
) -> tuple[Grid, list[np.ndarray]]:
    """The grid, and for each echo its fully sampled frames [frame, i, j, k].

    One set of weights serves every frame and echo, so phase differences between them are exact.
    What the user should know about the file is added to `warnings`.
    """
    with open_raw(path) as source:
        layouts = [_imageable(source, lay_out(source, echo)) for echo in echoes_of(source)]
        grid = layouts[0].placement.grid
        if any(layout.placement.grid.size != grid.size for layout in layouts):
            raise source.refuse("has echoes with different matrices.")
        frames = sum(int(layout.complete.sum()) for layout in layouts)
        check_limit(source.name, frames * int(np.prod(grid.size)), MAX_SAMPLES, "voxels")
        weights, echoes = None, []
        for layout in layouts:
            series = np.empty((layout.complete.sum(), *grid.size), np.complex64)
            for place, frame in enumerate(np.flatnonzero(layout.complete).tolist()):
                image = gather(source, layout, np.array([frame])).image(frame, layout)
                if weights is None:
                    mixing = whitening(source, layout, image).mixing
                    weights = _weights(image, mixing, layout.placement.stack)
                series[place] = np.einsum("c...,c...->...", weights, image)
            echoes.append(series)
    if warnings is not None:
        warnings.extend(source.warnings)
    return grid, echoes


def _imageable(source: Source, layout: Layout) -> Layout:
    if not is_solid(layout.reached, layout.placement.stack):
        raise source.refuse(
            "has no fully sampled frame, as with parallel imaging, so it gives no image."
        )
    warn_of_zero_filling(source, layout)
    if not layout.complete.any():
        source.warn("has no fully sampled frame. All its frames were merged into one image.")
        return replace(layout, frame=np.zeros_like(layout.frame), complete=np.array([True]))
    if not layout.complete.all():
        source.warn(
            f"is undersampled: only its {layout.complete.sum()} fully sampled frame(s) of "
            f"{len(layout.complete)} became images. Give the file itself to a study, as `raw`."
        )
    return layout


def _weights(image: np.ndarray, mixing: np.ndarray, stack: bool) -> np.ndarray:
    """The matched filter [coil, i, j, k], scaled to give the coils' root sum of squares.

    Its phase is that of the strongest virtual coil, which has signal nearly everywhere.
    """
    if len(image) == 1:
        return np.ones_like(image)
    flat = image.reshape(len(image), -1)
    sample = flat[:, :: flat.shape[1] // 200_000 + 1]
    strongest = np.linalg.eigh(sample @ sample.conj().T)[1][:, -1]
    strongest *= np.exp(-1j * np.angle(strongest[np.abs(strongest).argmax()]))
    sigma = (_SMOOTHING_VOXELS, _SMOOTHING_VOXELS, 0 if stack else _SMOOTHING_VOXELS)
    # The product with the reference cancels the object's own phase, which may turn quickly.
    reference = np.tensordot(strongest.conj(), image, 1)
    reference /= np.abs(reference).max() or 1
    maps = np.stack([ndimage.gaussian_filter(coil * reference.conj(), sigma) for coil in image])
    maps /= np.abs(maps).max() or 1
    tiny = np.finfo(np.float32).tiny
    maps /= np.maximum(np.linalg.norm(maps, axis=0), np.sqrt(tiny))
    weights = np.tensordot(mixing.conj().T @ mixing, maps, 1).conj()
    return weights / np.maximum(np.einsum("c...,c...->...", weights, maps).real, 1e-6)
