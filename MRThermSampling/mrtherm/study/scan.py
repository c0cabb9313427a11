"""The MR side of a study: the sequence, how frames are encoded, and their data.

k-space is the centred orthonormal DFT, `fftshift(fftn(ifftshift(image), norm="ortho"))`, over the
encoded axes. A line is a row of an integer array [line, 2]: its signed index, 0 at the centre,
along each of `Acquisition.phase_axes`. In a slice stack the second number is the slice, from 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm.study.geometry import Grid


@dataclass(frozen=True, kw_only=True)
class PulseSequence:
    """A spoiled gradient echo. If `heating_raises_phase` is None, True is assumed with a warning."""

    b0_t: float
    te_ms: float
    tr_ms: float
    flip_deg: float
    prf_ppm_per_c: float = -0.0102
    heating_raises_phase: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """Where and when frames are taken. Times cover every frame, on the power log's clock.

    `readout_axis` is "i", "j" or "k". In a `slice_stack` each k slice has its own 2D k-space.
    `slice_thickness_mm`, for a stack or one slice, may be less than the spacing.
    `snr` is mean tissue signal over the noise SD of the real part; None estimates the noise.
    """

    grid: Grid
    frame_times_s: tuple[float, ...]
    baseline_frames: int = 1
    readout_axis: str = "i"
    slice_stack: bool = False
    slice_thickness_mm: float | None = None
    snr: float | None = None

    @property
    def readout_index(self) -> int:
        return "ijk".index(self.readout_axis)

    @property
    def phase_axes(self) -> tuple[int, int]:
        """The two other axes, in ascending order."""
        first, second = (axis for axis in range(3) if axis != self.readout_index)
        return first, second

    @property
    def heated_frames(self) -> range:
        return range(self.baseline_frames, len(self.frame_times_s))

    @property
    def full_line_count(self) -> int:
        """Lines in a fully sampled frame; in a stack, in each slice."""
        first, second = (self.grid.size[axis] for axis in self.phase_axes)
        return first if self.slice_stack else first * second


@dataclass(frozen=True, eq=False)
class KSpaceLines:
    """One frame's `lines` [line, 2] and their complex `samples` [coil, line, readout].

    With a partial echo, `measured` [readout] is False where samples were filled with zeros.
    """

    lines: np.ndarray
    samples: np.ndarray
    measured: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class ImageSeries:
    """Fully sampled complex frames, [i, j, k] or [coil, i, j, k] each, the baseline first.

    `frames` is an array or any sequence, which may load each frame when it is asked for.
    Coil noise must be white. `noise_sd` is that of the real part, if a noise scan gave it.
    """

    frames: Sequence[np.ndarray] | np.ndarray
    noise_sd: float | None = None


@dataclass(frozen=True, eq=False)
class RawSeries:
    """Undersampled data: fully sampled `baseline` frames, and the lines of each heated frame.

    `baseline` is [frame, coil, i, j, k]. A dropped frame is None. Noise is as in `ImageSeries`.
    """

    baseline: np.ndarray
    frames: Sequence[KSpaceLines | None]
    noise_sd: float | None = None
