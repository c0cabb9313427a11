"""A study's axes and lines as a scanner counts them: read, phase, then partition or slice."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mrtherm.errors import InputError
from mrtherm.mr.encoding import check_lines, every_line
from mrtherm.study.scan import Acquisition


def scanner_axes(acquisition: Acquisition) -> tuple[int, int, int]:
    """The axes of the grid that are read, phase and slice. An axis of one voxel is the slice."""
    phase, across = acquisition.phase_axes
    if acquisition.grid.size[phase] == 1 and not acquisition.slice_stack:
        phase, across = across, phase
    return acquisition.readout_index, phase, across


def excited_thickness_mm(acquisition: Acquisition) -> float:
    """Of one slice, or of the slab."""
    grid, across = acquisition.grid, scanner_axes(acquisition)[2]
    if acquisition.slice_stack or grid.size[across] == 1:
        return acquisition.slice_thickness_mm or grid.spacing_mm[across]
    return grid.size[across] * grid.spacing_mm[across]


def counters_of(lines: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    """[line, 3]: phase step, partition and slice, each from 0, the centre at size // 2."""
    _, phase, across = scanner_axes(acquisition)
    first, second = lines.T if phase < across else lines.T[::-1]
    size, zeros = acquisition.grid.size, np.zeros(len(lines), int)
    rest = (zeros, second) if acquisition.slice_stack else (second + size[across] // 2, zeros)
    return np.stack([first + size[phase] // 2, *rest], axis=1)


def lines_by_frame(acquisition: Acquisition, lines: Mapping[int, np.ndarray]) -> list[np.ndarray]:
    """Every line for the baseline, then the checked `lines`; none for a frame they leave out."""
    heated = acquisition.heated_frames
    if not isinstance(lines, Mapping):
        raise InputError("lines must map each frame's number to its lines, as Plan.lines does.")
    for frame in lines:
        if frame not in heated:
            raise InputError(
                f"There are lines for frame {frame}, but the study's heated frames run from "
                f"{heated.start} to {heated.stop - 1}."
            )
    none = np.empty((0, 2), int)
    return [every_line(acquisition)] * heated.start + [
        check_lines(lines[frame], acquisition) if len(lines.get(frame, none)) else none
        for frame in heated
    ]
