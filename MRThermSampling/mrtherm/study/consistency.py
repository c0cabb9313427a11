"""Checks that the parts of a study, each valid alone, fit together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.geometry import Grid, Region, Volume, point_text
from mrtherm.study.heating import HeatingPattern, HeatSource
from mrtherm.study.scan import Acquisition, ImageSeries, KSpaceLines, RawSeries
from mrtherm.study.tissue import EVERYTHING_ELSE, Tissue

MAX_TISSUES = 32
_LOWEST_REAL_MU_PER_M = 5.0
_THIN_SLAB_MM = 15.0
_MARGIN_MM, _THIN_SLAB_MARGIN_MM = 2.0, 10.0


def check_data(data: ImageSeries | RawSeries | None, acquisition: Acquisition) -> None:
    if isinstance(data, ImageSeries):
        _check_images(data, acquisition)
    elif isinstance(data, RawSeries):
        _check_raw(data, acquisition)


def check_unique(what: str, values: Iterable[object]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{count} {what} {value!r}. Each needs its own.")


def check_tissues(
    tissues: Sequence[Tissue], labels: Volume | None, sources: Sequence[HeatSource]
) -> None:
    if not tissues:
        raise InputError("A study needs at least one tissue.")
    if len(tissues) > MAX_TISSUES:
        raise InputError(f"There are {len(tissues)} tissues; the limit is {MAX_TISSUES}.")
    check_unique("tissues have the label", (tissue.label for tissue in tissues))
    check_unique("tissues are named", (tissue.name for tissue in tissues))
    highest_mu = max(np.max(tissue.mu_per_m) for tissue in tissues)
    if any(source.emits_light for source in sources) and 0 < highest_mu < _LOWEST_REAL_MU_PER_M:
        raise InputError(
            f"mu_per_m is at most {highest_mu:g}, where tissue has tens to hundreds. "
            "Check its unit: 1 /cm is 100 /m, and 1 /mm is 1000 /m."
        )
    if labels is None:
        if len(tissues) > 1:
            raise InputError(f"There are {len(tissues)} tissues but no labels to place them.")
        return
    present = set(labels.distinct_values.tolist()) - {0}
    placed = {tissue.label for tissue in tissues}
    missing = [] if EVERYTHING_ELSE in placed else sorted(present - placed)
    if not present:
        raise InputError("The labels are 0 everywhere, so they mark no tissue.")
    if missing:
        listed = ", ".join(map(str, missing[:8])) + (", ..." if len(missing) > 8 else "")
        raise InputError(
            f"No tissue has label {listed}, which the labels use. Each label but 0 needs a tissue, "
            "unless one with label 0 stands for everything else."
        )


def check_target(target: Volume | None) -> None:
    if target is not None:
        low, high = target.value_range
        if not (low >= 0 and 0 < high < np.inf):
            raise InputError(
                f"The target must be 0 outside and positive inside, but is {low:g} to {high:g}."
            )


def check_places(
    sources: Sequence[HeatSource],
    regions: Mapping[str, Volume | Region | None],
    grids: Sequence[Grid],
) -> None:
    """Each source and region must meet at least one of the grids."""
    for source in sources:
        if isinstance(source, HeatingPattern):
            regions = {**regions, "The heating pattern": source.pattern_per_m3}
        elif not any(_is_near(source.heated_points_lps_mm(), grid) for grid in grids):
            _refuse_diffuser(source.heated_points_lps_mm(), grids[0])
    for what, region in regions.items():
        if region is not None:
            _check_overlap(what, region.corners_lps_mm(), grids)


def _beyond_mm(points: np.ndarray, grid: Grid) -> np.ndarray:
    """[point, axis]: how far past the image's faces; negative inside."""
    size = np.array(grid.size)
    return (np.abs(grid.to_index(points) - (size - 1) / 2) - size / 2) * grid.spacing_mm


def _is_near(points: np.ndarray, grid: Grid) -> bool:
    """Heat reaches a thin slab from beside it, so the margin is wider there."""
    thin = np.multiply(grid.size, grid.spacing_mm) <= _THIN_SLAB_MM
    margin_mm = np.where(thin, _THIN_SLAB_MARGIN_MM, _MARGIN_MM)
    return bool((_beyond_mm(points, grid) <= margin_mm).all(axis=1).any())


def _refuse_diffuser(points: np.ndarray, grid: Grid) -> None:
    distance_mm = np.hypot.reduce(_beyond_mm(points[0], grid).clip(0))
    hint = " It would be inside if these were RAS." if _is_near(points * [-1, -1, 1], grid) else ""
    raise InputError(
        f"The fibre's tip, at LPS {point_text(points[0])} mm, is {distance_mm:.0f} mm outside "
        f"the image, whose centre is at {point_text(grid.corners_lps_mm().mean(0))}.{hint}"
    )


def _check_overlap(what: str, corners: np.ndarray, grids: Sequence[Grid]) -> None:
    for grid in grids:
        index = grid.to_index(corners)
        if (index.max(0) >= -0.5).all() and (index.min(0) <= np.array(grid.size) - 0.5).all():
            return
    raise InputError(
        f"{what}, centred at LPS {point_text(corners.mean(0))} mm, lies outside the scan, "
        f"centred at {point_text(grids[0].corners_lps_mm().mean(0))}. Register them first."
    )


def check_baseline_is_unheated(sources: Sequence[HeatSource], acquisition: Acquisition) -> None:
    """A burn that ended before the first baseline frame is allowed for; one during them is not."""
    first_s = acquisition.frame_times_s[0] - 1e-3
    baseline_s = acquisition.frame_times_s[acquisition.baseline_frames - 1]
    for source in sources:
        if source.power.joules(first_s, baseline_s - 1e-6):
            rows = zip(source.power.times_s, source.power.power_w, strict=True)
            on_s = max(time_s for time_s, watts in rows if watts and time_s < baseline_s - 1e-6)
            raise InputError(
                f"The power is on at {on_s:g} s, before the last baseline frame at "
                f"{baseline_s:g} s, so every temperature would read too low. Check "
                "baseline_frames and the two clocks. An earlier burn must end before the scan."
            )


def check_frame_count(count: int, acquisition: Acquisition) -> None:
    if count not in (acquisition.baseline_frames, len(acquisition.frame_times_s)):
        raise InputError(
            f"The scan has {count} frames, but frame_times_s has "
            f"{len(acquisition.frame_times_s)} times. Times cover every frame, the baseline too."
        )


def _check_images(data: ImageSeries, acquisition: Acquisition) -> None:
    if data.in_memory:
        shape = data.frames[0].shape
        if shape[-3:] != acquisition.grid.size or len(shape) > 4:
            raise InputError(
                f"The frames have shape {shape}, but the grid has size {acquisition.grid.size}. "
                "Each frame is [i, j, k] or [coil, i, j, k]."
            )
    check_frame_count(len(data.frames), acquisition)


def _check_raw(data: RawSeries, acquisition: Acquisition) -> None:
    count, coils, *size = data.baseline.shape
    if (count, tuple(size)) != (acquisition.baseline_frames, acquisition.grid.size):
        raise InputError(
            f"The baseline has {count} frames of size {tuple(size)}, but the acquisition has "
            f"{acquisition.baseline_frames} of size {acquisition.grid.size}."
        )
    check_frame_count(count + len(data.frames), acquisition)
    if not isinstance(data.frames, list | tuple):
        return
    wanted = (coils, size[acquisition.readout_index])
    for index, frame in enumerate(data.frames, start=count):
        if frame is not None:
            shape = checks.instance(f"Frame {index}", frame, KSpaceLines).samples.shape
            if shape[::2] != wanted:
                raise InputError(
                    f"Frame {index} has {shape[0]} coils and {shape[2]} samples a line, "
                    f"but the baseline has {wanted[0]} and {wanted[1]}."
                )
