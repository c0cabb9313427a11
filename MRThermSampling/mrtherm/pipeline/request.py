"""Checks of what a job is asked to do, made before any long work."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.errors import InputError
from mrtherm.mr.encoding import check_lines
from mrtherm.options import DEFAULT_DRIFT, DEFAULT_STRATEGY, DEVICES, METHODS, STRATEGIES
from mrtherm.study.scan import Acquisition, ImageSeries, RawSeries
from mrtherm.study.series import Series
from mrtherm.study.study import Study

GivenLines = Mapping[int, ArrayLike] | Sequence[Mapping[int, ArrayLike]]
"""The lines by frame number, or a list of those with one for each plane."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of a run's `Monitor`. `lines` is None unless it is to choose them."""

    lines: int | None = None
    strategy: str = DEFAULT_STRATEGY
    method: str
    device: str
    seed: int
    drift: str = DEFAULT_DRIFT


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a result was made. `strategy` is None if the lines were given."""

    strategy: str | None
    method: str
    seed: int
    device: str
    device_note: str


def check_options(strategy: str, method: str, device: str, seed: int) -> None:
    for name, value, choices in (
        ("strategy", strategy, STRATEGIES),
        ("method", method, METHODS),
        ("device", device, DEVICES),
    ):
        if value not in choices:
            raise InputError(f"There is no {name} {value!r}; choose from {', '.join(choices)}.")
    check_seed(seed)


def check_seed(seed: int) -> None:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")


def checked_count(count: object, acquisition: Acquisition) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"The number of lines must be a whole number, 1 or more, not {count!r}.")
    if int(count) > acquisition.full_line_count:
        raise InputError(
            f"{count} lines were asked for, but a {'slice' if acquisition.slice_stack else 'frame'}"
            f" has only {acquisition.full_line_count} lines with the readout along "
            f"{acquisition.readout_axis}."
        )
    return int(count)


def checked_lines(
    lines: Mapping[int, ArrayLike], acquisition: Acquisition
) -> dict[int, np.ndarray]:
    """The lines of each frame as integer arrays, without the frames that have none."""
    heated, checked = acquisition.heated_frames, {}
    for frame, rows in lines.items():
        if frame not in heated:
            raise InputError(
                f"There are lines for frame {frame!r}, but the heated frames are {heated[0]} to "
                f"{heated[-1]}. Frames count from 0, baseline included."
            )
        if np.size(rows):
            try:
                checked[int(frame)] = check_lines(np.asarray(rows), acquisition).astype(int)
            except InputError as error:
                raise InputError(f"Frame {frame}: {error}") from None
    if not checked:
        raise InputError("No lines were given for any frame.")
    return dict(sorted(checked.items()))


def lines_by_plane(lines: GivenLines, study: Study) -> list[dict[int, np.ndarray]]:
    """Checked, for each of `Study.planes`. Lines that are given once hold for every plane."""
    each = [lines] * len(study.planes) if isinstance(lines, Mapping) else lines
    if len(each) != len(study.planes) or not all(isinstance(given, Mapping) for given in each):
        raise InputError(
            f"A list of lines needs the lines by frame for each of the study's {len(study.planes)} "
            "planes, such as [plan.lines, *plan.more_lines]."
        )
    checked: list[dict[int, np.ndarray]] = []
    for by_frame, (first, *_) in zip(each, study.planes, strict=True):
        try:
            checked.append(checked_lines(by_frame, study.series[first].acquisition))
        except InputError as error:
            plane = f"Plane {len(checked) + 1}: " * (len(study.planes) > 1)
            raise InputError(f"{plane}{error}") from None
    return checked


def check_has_heated_frames(acquisition: Acquisition) -> None:
    if not acquisition.heated_frames:
        raise InputError("frame_times_s lists baseline frames only. Add the heated frames' times.")


def heated_data(series: Series) -> ImageSeries | RawSeries:
    """A series' data, which must hold every heated frame."""
    acquisition, data = series.acquisition, series.data
    check_has_heated_frames(acquisition)
    wanted = len(acquisition.heated_frames)
    found = 0 if data is None else len(data.frames)
    if isinstance(data, ImageSeries):
        found -= acquisition.baseline_frames
    if data is None or found <= 0:
        raise InputError(
            "The study has no heated frames to reconstruct. It can be planned, or given a scan "
            "with `mrtherm simulate`."
        )
    if found != wanted:
        raise InputError(f"The data hold {found} heated frames, but frame_times_s lists {wanted}.")
    return data
