"""One complex image a frame from many coils, with sensitivities from the first frame."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from mrtherm.files.raw.formats import open_raw
from mrtherm.files.raw.gathering import gather
from mrtherm.files.raw.layout import Layout, echoes_of, is_solid, lay_out, warn_of_zero_filling
from mrtherm.files.raw.noise import whitening
from mrtherm.files.raw.source import MAX_SAMPLES, Source, check_limit
from mrtherm.mr.coils.combination import matched_filter
from mrtherm.study.geometry import Grid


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
                    weights = matched_filter(image, mixing, layout.placement.stack)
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
