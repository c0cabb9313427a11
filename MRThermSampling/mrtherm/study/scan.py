"""The MR side of a study: the sequence, how frames are encoded, and their data.

k-space is the centred orthonormal DFT, `fftshift(fftn(ifftshift(image), norm="ortho"))`, over the
encoded axes. A line is a row of an integer array [line, 2]: its signed index, 0 at the centre,
along each of `Acquisition.phase_axes`. In a slice stack the second number is the slice, from 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Grid

MAX_FRAMES = 100_000
_SEQUENCE = {
    "b0_t": Plausible(0.02, 25, "T"),
    "te_ms": Plausible(0.2, 500, "ms"),
    "tr_ms": Plausible(1, 60_000, "ms"),
    "flip_deg": Plausible(1, 179, "degrees"),
    "prf_ppm_per_c": Plausible(-0.05, -0.001, "ppm/°C (heating_raises_phase sets the sign)"),
}
_DURATION = Plausible(0.001, 6 * 3600, "s")
_SNR = Plausible(0.1, 1e12)
_NOISE_SD = Plausible(0, 1e30)


@dataclass(frozen=True, kw_only=True)
class PulseSequence:
    """A spoiled gradient echo.

    Args:
        b0_t: The field strength.
        te_ms: The echo time.
        tr_ms: The repetition time, which is the time that one line takes.
        flip_deg: The flip angle.
        prf_ppm_per_c: How the proton resonance shifts with temperature. Always negative.
        heating_raises_phase: The sign of the phase, which differs between scanners. With None, True
            is assumed and warned of.
    """

    b0_t: float
    te_ms: float
    tr_ms: float
    flip_deg: float
    prf_ppm_per_c: float = -0.0102
    heating_raises_phase: bool | None = None

    def __post_init__(self) -> None:
        checks.settle(self, **{k: fit(k, getattr(self, k)) for k, fit in _SEQUENCE.items()})
        if self.heating_raises_phase is not None:
            raises = checks.flag("heating_raises_phase", self.heating_raises_phase)
            checks.settle(self, heating_raises_phase=raises)
        if self.te_ms >= self.tr_ms:
            raise InputError(f"te_ms ({self.te_ms:g}) must be less than tr_ms ({self.tr_ms:g}).")


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """Where and when frames are taken.

    Args:
        grid: The voxels of each frame.
        frame_times_s: The time of every frame, the baseline's too, on the power log's clock.
        baseline_frames: How many frames at the start are unheated and fully sampled.
        readout_axis: "i", "j" or "k".
        slice_stack: Whether each k slice has its own 2D k-space.
        slice_thickness_mm: For a stack or one slice. None is the spacing; with gaps it is less.
        snr: Mean tissue signal over the noise SD of the real part. None estimates the noise.
        acquired_size: In zero-filled images, how many samples were really acquired along i, j and
            k: n of them have the signed indices -(n // 2) to (n - 1) // 2. None means all.
    """

    grid: Grid
    frame_times_s: tuple[float, ...]
    baseline_frames: int = 1
    readout_axis: str = "i"
    slice_stack: bool = False
    slice_thickness_mm: float | None = None
    snr: float | None = None
    acquired_size: tuple[int, int, int] | None = None

    def __post_init__(self) -> None:
        grid = checks.instance("grid", self.grid, Grid)
        times = checks.increasing("frame_times_s", self.frame_times_s)
        thickness = Plausible(0.01, 100, "mm")
        checks.settle(
            self,
            frame_times_s=times,
            baseline_frames=checks.whole("baseline_frames", self.baseline_frames, 1),
            readout_axis=checks.choice("readout_axis", self.readout_axis, "ijk"),
            slice_stack=checks.flag("slice_stack", self.slice_stack),
            slice_thickness_mm=thickness.optional("slice_thickness_mm", self.slice_thickness_mm),
            snr=_SNR.optional("snr", self.snr),
        )
        if self.acquired_size is not None:
            checks.settle(self, acquired_size=self._checked_acquired_size())
        if len(times) > MAX_FRAMES:
            raise InputError(f"There are {len(times):,} frame times; the limit is {MAX_FRAMES:,}.")
        if len(times) <= self.baseline_frames:
            raise InputError(
                f"baseline_frames is {self.baseline_frames} and frame_times_s has {len(times)} "
                "times, which leaves no heated frame. Times cover every frame, the baseline too."
            )
        _DURATION("The span of frame_times_s", times[-1] - times[0])
        if grid.size[self.readout_index] == 1 or (self.slice_stack and self.readout_axis == "k"):
            raise InputError(
                f'readout_axis is "{self.readout_axis}", which runs across the slice, not along it.'
            )

    def _checked_acquired_size(self) -> tuple[int, ...]:
        counts = checks.triple("acquired_size", self.acquired_size)
        size = tuple(
            checks.whole(f"acquired_size along {axis}", count, 1, stored)
            for axis, count, stored in zip("ijk", counts, self.grid.size, strict=True)
        )
        if self.slice_stack and size[2] != self.grid.size[2]:
            raise InputError(
                f"acquired_size along k is {size[2]}, but a slice stack has no k-space along k. "
                f"Give its {self.grid.size[2]} slices."
            )
        return size

    @property
    def readout_index(self) -> int:
        """The readout's axis as 0, 1 or 2."""
        return "ijk".index(self.readout_axis)

    @property
    def phase_axes(self) -> tuple[int, int]:
        """The two other axes, in ascending order."""
        first, second = (axis for axis in range(3) if axis != self.readout_index)
        return first, second

    @property
    def heated_frames(self) -> range:
        """The numbers of the frames after the baseline. Frames count from 0."""
        return range(self.baseline_frames, len(self.frame_times_s))

    @property
    def full_line_count(self) -> int:
        """Lines in a fully sampled frame; in a stack, in each slice. Zero-filled ones are not."""
        size = self.acquired_size or self.grid.size
        first, second = (size[axis] for axis in self.phase_axes)
        return first if self.slice_stack else first * second


@dataclass(frozen=True, eq=False)
class KSpaceLines:
    """The lines of one frame. k-space is the centred, orthonormal DFT of the image.

    Args:
        lines: Integers [line, 2]: the signed index, 0 at the centre, along each of
            `Acquisition.phase_axes`. In a stack the second is the slice, from 0.
        samples: Complex [coil, line, readout], or [line, readout] for one coil.
        measured: For a partial echo, [readout]: False where samples were filled with zeros.
    """

    lines: np.ndarray
    samples: np.ndarray
    measured: np.ndarray | None = None

    def __post_init__(self) -> None:
        lines, samples = np.asarray(self.lines), complex_array("samples", self.samples)
        if lines.size == 0:
            lines = np.empty((0, 2), int)
        if (
            lines.shape[1:] != (2,)
            or lines.dtype.kind not in "iuf"
            or np.any(lines != lines.round())
        ):
            raise InputError(f"lines must be whole numbers [line, 2], not {checks.shown(lines)}.")
        if samples.ndim == 2:
            samples = samples[None]
        if samples.ndim != 3 or samples.shape[1] != len(lines):
            raise InputError(
                f"samples must be [coil, line, readout] with {len(lines)} lines, "
                f"not of shape {samples.shape}."
            )
        measured = None if self.measured is None else np.asarray(self.measured, bool)
        if measured is not None and measured.shape != samples.shape[2:]:
            raise InputError(f"measured must have one flag for each of {samples.shape[2]} samples.")
        checks.settle(self, lines=lines.astype(int, copy=False), samples=samples, measured=measured)


@dataclass(frozen=True, eq=False)
class ImageSeries:
    """Fully sampled complex frames, [i, j, k] or [coil, i, j, k] each, the baseline first.

    `frames` is an array or any sequence, which may load each frame when it is asked for.
    Coil noise must be white. `noise_sd` is that of the real part, if a noise scan gave it.
    """

    frames: Sequence[np.ndarray] | np.ndarray
    noise_sd: float | None = None

    def __post_init__(self) -> None:
        checks.settle(self, noise_sd=_NOISE_SD.optional("noise_sd", self.noise_sd))
        if not hasattr(self.frames, "__getitem__") or not len(self.frames):
            raise InputError("frames must be an array or a sequence of at least one frame.")
        if self.in_memory:
            frames = [complex_array(f"Frame {n}", frame) for n, frame in enumerate(self.frames)]
            for index, frame in enumerate(frames):
                if frame.shape != frames[0].shape:
                    raise InputError(
                        f"Frame {index} has shape {frame.shape}, but frame 0 {frames[0].shape}."
                    )
            if not isinstance(self.frames, np.ndarray):
                checks.settle(self, frames=frames)

    @property
    def in_memory(self) -> bool:
        """False if frames load on demand. Whatever loads them must then check them."""
        return isinstance(self.frames, np.ndarray | list | tuple)


@dataclass(frozen=True, eq=False)
class RawSeries:
    """Undersampled data. Coil noise must be white.

    Args:
        baseline: The fully sampled frames as complex images, [frame, coil, i, j, k].
        frames: The lines of each heated frame; None for one that was dropped.
        noise_sd: That of the real part, in the images' units, if a noise scan gave it.
    """

    baseline: np.ndarray
    frames: Sequence[KSpaceLines | None]
    noise_sd: float | None = None

    def __post_init__(self) -> None:
        baseline = complex_array("The baseline", self.baseline)
        if baseline.ndim != 5:
            raise InputError(f"baseline must be [frame, coil, i, j, k], not {baseline.shape}.")
        noise_sd = _NOISE_SD.optional("noise_sd", self.noise_sd)
        checks.settle(self, baseline=baseline, noise_sd=noise_sd)


def complex_array(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array.") from None
    if array.dtype.kind != "c":
        raise InputError(
            f"{name} must be complex, such as magnitude × exp(1j × phase), not {array.dtype}."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values.")
    return array
