"""Checks that the parts of a study, each valid alone, fit together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.geometry import Grid, point_text
from mrtherm.study.heating import Laser
from mrtherm.study.scan import Acquisition, ImageSeries, KSpaceLines, RawSeries

if TYPE_CHECKING:
    from mrtherm.study.study import Study

MAX_TISSUES = 32
_LOWEST_REAL_MU_PER_M = 5.0
_THIN_SLAB_MM = 15.0
_MARGIN_MM, _THIN_SLAB_MARGIN_MM = 2.0, 10.0


def check_consistent(study: Study) -> None:
    _check_tissues(study)
    _check_unique("limit points are named", (limit.name for limit in study.limits))
    _check_places(study)
    _check_baseline_is_unheated(study)
    if isinstance(study.data, ImageSeries):
        _check_images(study.data, study.acquisition)
    elif isinstance(study.data, RawSeries):
        _check_raw(study.data, study.acquisition)


def _check_unique(what: str, values: Iterable[object]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{count} {what} {value!r}. Each needs its own.")


def _check_tissues(study: Study) -> None:
    if not study.tissues:
        raise InputError("A study needs at least one tissue.")
    if len(study.tissues) > MAX_TISSUES:
        raise InputError(f"There are {len(study.tissues)} tissues; the limit is {MAX_TISSUES}.")
    _check_unique("tissues have the label", (tissue.label for tissue in study.tissues))
    _check_unique("tissues are named", (tissue.name for tissue in study.tissues))
    highest_mu = max(np.max(tissue.mu_per_m) for tissue in study.tissues)
    if isinstance(study.source, Laser) and 0 < highest_mu < _LOWEST_REAL_MU_PER_M:
        raise InputError(
            f"mu_per_m is at most {highest_mu:g}, where tissue has tens to hundreds. "
            "Check its unit: 1 /cm is 100 /m, and 1 /mm is 1000 /m."
        )
    if study.labels is None:
        if len(study.tissues) > 1:
            raise InputError(f"There are {len(study.tissues)} tissues but no labels to place them.")
        return
    present = set(study.labels.distinct_values.tolist()) - {0}
    missing = sorted(present - {tissue.label for tissue in study.tissues})
    if not present:
        raise InputError("The labels are 0 everywhere, so they mark no tissue.")
    if missing:
        listed = ", ".join(map(str, missing[:8])) + (", ..." if len(missing) > 8 else "")
        raise InputError(
            f"No tissue has label {listed}, which the labels use. Each label but 0 needs a tissue."
        )


def _check_places(study: Study) -> None:
    grid, source = study.acquisition.grid, study.source
    if isinstance(source, Laser):
        tip, entry = np.array(source.tip_lps_mm), np.array(source.entry_lps_mm)
        along = (entry - tip) / np.linalg.norm(entry - tip)
        diffuser = tip + np.linspace(0, source.diffuser_mm, 51)[:, None] * along
        _check_diffuser(diffuser, grid)
    elif source is not None:
        _check_overlap("The heating pattern", source.pattern_per_m3.grid.corners_lps_mm(), grid)
    if study.labels is not None:
        _check_overlap("The label image", study.labels.grid.corners_lps_mm(), grid)
    if study.target is not None:
        low, high = study.target.value_range
        if not (low >= 0 and 0 < high < np.inf):
            raise InputError(
                f"The target must be 0 outside and positive inside, but is {low:g} to {high:g}."
            )
        _check_overlap("The target", study.target.grid.corners_lps_mm(), grid)
    if study.roi is not None:
        _check_overlap("The roi", study.roi.corners_lps_mm(), grid)


def _beyond_mm(points: np.ndarray, grid: Grid) -> np.ndarray:
    """[point, axis]: how far past the image's faces; negative inside."""
    size = np.array(grid.size)
    return (np.abs(grid.to_index(points) - (size - 1) / 2) - size / 2) * grid.spacing_mm


def _check_diffuser(points: np.ndarray, grid: Grid) -> None:
    """Heat reaches a thin slab from beside it, so the margin is wider there."""
    thin = np.multiply(grid.size, grid.spacing_mm) <= _THIN_SLAB_MM
    margin_mm = np.where(thin, _THIN_SLAB_MARGIN_MM, _MARGIN_MM)

    def is_near(candidates: np.ndarray) -> bool:
        return bool((_beyond_mm(candidates, grid) <= margin_mm).all(axis=1).any())

    if not is_near(points):
        distance_mm = np.hypot.reduce(_beyond_mm(points[0], grid).clip(0))
        hint = " It would be inside if these were RAS." if is_near(points * [-1, -1, 1]) else ""
        raise InputError(
            f"The fibre's tip, at LPS {point_text(points[0])} mm, is {distance_mm:.0f} mm outside "
            f"the image, whose centre is at {point_text(grid.corners_lps_mm().mean(0))}.{hint}"
        )


def _check_overlap(what: str, corners: np.ndarray, grid: Grid) -> None:
    index = grid.to_index(corners)
    if (index.max(0) < -0.5).any() or (index.min(0) > np.array(grid.size) - 0.5).any():
        raise InputError(
            f"{what}, centred at LPS {point_text(corners.mean(0))} mm, lies outside the scan, "
            f"centred at {point_text(grid.corners_lps_mm().mean(0))}. Register them first."
        )


def _check_baseline_is_unheated(study: Study) -> None:
    if study.source is None:
        return
    on_s, acquisition = study.source.power.first_on_s, study.acquisition
    baseline_s = acquisition.frame_times_s[acquisition.baseline_frames - 1]
    if on_s < baseline_s - 1e-6:
        raise InputError(
            f"The power is on at {on_s:g} s, before the last baseline frame at {baseline_s:g} s, "
            "so every temperature would read too low. Check baseline_frames and the two clocks; "
            "if the tissue had cooled fully by then, cut those rows from the log."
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
