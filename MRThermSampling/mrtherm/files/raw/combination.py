"""One complex image a frame from many coils, with sensitivities from the first frame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrtherm.files.images.choosing import plane_names
from mrtherm.files.raw.formats import open_raw
from mrtherm.files.raw.gathering import gather
from mrtherm.files.raw.layout import Layout, echoes_of, is_solid, lay_out, warn_of_zero_filling
from mrtherm.files.raw.noise import whitening
from mrtherm.files.raw.planes import chosen_planes, planes_of
from mrtherm.files.raw.source import MAX_SAMPLES, Source, check_limit
from mrtherm.files.raw.unfolding import Unfolder, with_parallel_imaging
from mrtherm.mr.coils.combination import matched_filter
from mrtherm.study.geometry import Grid


def combined_images(
    path: str | Path, warnings: list[str] | None = None, plane: str | int | None = None
) -> tuple[Grid, list[np.ndarray]]:
    """The grid, and for each echo its fully sampled frames [frame, i, j, k].

    One set of weights serves every frame and echo, so phase differences between them are exact.
    What the user should know about the file is added to `warnings`. Of several planes, `plane`
    names one.
    """
    with open_raw(path) as whole:
        source = _one_plane(whole, plane)
        layouts = [_imageable(source, lay_out(source, echo)) for echo in echoes_of(source)]
        grid = layouts[0].placement.grid
        if len({(layout.placement.grid.size, layout.unfolded) for layout in layouts}) > 1:
            raise source.refuse("has echoes with different matrices.")
        frames = sum(int(layout.complete.sum()) for layout in layouts)
        check_limit(source.name, frames * int(np.prod(grid.size)), MAX_SAMPLES, "voxels")
        echoes = list(_combined(source, layouts))
    if warnings is not None:
        warnings.extend(source.warnings)
    return grid, echoes


def _one_plane(source: Source, wanted: str | int | None) -> Source:
    planes = list(planes_of(source))
    if len(planes) == 1 and wanted is None:
        return source
    grids = [lay_out(plane, echoes_of(plane)[0]).placement.grid for plane in planes]
    names = plane_names([grid.direction[:, 2] for grid in grids])
    first, *others = chosen_planes(names, wanted, source.name)
    if others:
        raise source.refuse(f"holds the planes {', '.join(names)}. Set plane to convert one.")
    return planes[first]


def _combined(source: Source, layouts: list[Layout]) -> Iterator[np.ndarray]:
    lead = layouts[0]
    start = int(lead.complete.argmax())
    first = gather(source, lead, np.array([start]))
    image = first.image(start, lead)
    white = whitening(source, lead, image).mixing
    unfolder = Unfolder(source, lead, first, white) if lead.unfolded else None
    if unfolder:
        image, white = unfolder.image(first.mixed(unfolder.mixing), 0), np.eye(len(unfolder.mixing))
    weights = matched_filter(image, white, lead.placement.stack)
    for layout in layouts:
        series = np.empty((layout.complete.sum(), *layout.placement.grid.size), np.complex64)
        for place, frame in enumerate(np.flatnonzero(layout.complete).tolist()):
            lines = gather(source, layout, np.array([frame]), unfolder.mixing if unfolder else None)
            image = unfolder.image(lines, frame) if unfolder else lines.image(frame, layout)
            series[place] = np.einsum("c...,c...->...", weights, image)
        yield series


def _imageable(source: Source, layout: Layout) -> Layout:
    if not is_solid(layout.reached, layout.placement.stack):
        layout = with_parallel_imaging(source, layout)
    if not is_solid(layout.reached, layout.placement.stack):
        raise source.refuse("has no fully sampled frame, so it gives no image.")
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
