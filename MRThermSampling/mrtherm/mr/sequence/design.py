"""A plan as a train of repetitions: what each acquires, and when."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from mrtherm.errors import InputError
from mrtherm.mr.sequence.counters import counters_of, lines_by_frame, scanner_axes
from mrtherm.mr.sequence.repetition import OVERSAMPLING, Designer, Repetition
from mrtherm.mr.sequence.scanner import ScannerLimits
from mrtherm.mr.sequence.schedule import schedule
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Point
from mrtherm.study.study import Study

MAX_EXCITATIONS = 500_000
_BANDWIDTH = Plausible(10, 20_000, "Hz/pixel")

Steps = dict[int, tuple[int, int]]
"""The phase step and partition of each slice that one TR acquires."""


@dataclass(frozen=True, kw_only=True)
class SequenceTiming:
    """What the file really plays, and where to put it. From `export_sequence`.

    Args:
        te_ms, tr_ms: The echo and repetition times, on the scanner's raster.
        bandwidth_hz_per_pixel: The readout's bandwidth.
        duration_s: How long the whole sequence runs.
        clock_zero_s: How far into the sequence the power log's clock reads 0.
        frame_times_s: The middles of the frames, on that clock.
        frame_durations_s: The time that each frame's lines take.
        centre_lps_mm: Where the sequence's origin belongs.
        axes_lps: The unit vectors of its x, y and z.
    """

    te_ms: float
    tr_ms: float
    bandwidth_hz_per_pixel: float
    duration_s: float
    clock_zero_s: float
    frame_times_s: tuple[float, ...]
    frame_durations_s: tuple[float, ...]
    centre_lps_mm: Point
    axes_lps: tuple[Point, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """`noise_scans` readouts without RF, then `repetitions` TRs.

    Those that are keys of `acquired` take a frame's steps; the others keep the steady state.
    """

    designer: Designer
    repetition: Repetition
    noise_scans: int
    repetitions: int
    acquired: dict[int, tuple[int, Steps]]
    timing: SequenceTiming


def design_sequence(
    study: Study,
    lines: Mapping[int, np.ndarray],
    limits: ScannerLimits,
    bandwidth_hz_per_pixel: float | None = None,
    noise_scans: int = 0,
) -> Design:
    """The full baseline, then each heated frame's `lines` at its time."""
    acquisition, grid = study.acquisition, study.acquisition.grid
    noise_scans = checks.whole("noise_scans", noise_scans, 0, 10_000)
    designer = Designer(study, checks.instance("limits", limits, ScannerLimits))
    played = designer.design(_BANDWIDTH.optional("The bandwidth", bandwidth_hz_per_pixel))
    _check_length(acquisition.baseline_frames * acquisition.full_line_count * designer.slices)
    frames = [counters_of(chosen, acquisition) for chosen in lines_by_frame(acquisition, lines)]
    lengths = [int(np.bincount(counters[:, 2], minlength=1).max()) for counters in frames]
    tr_s = designer.tr_us / 1e6
    planned = schedule(study, lengths, tr_s)
    spans = list(zip(planned.starts, lengths, strict=True))
    total = max(start + length for start, length in spans if length)
    _check_length(total * designer.slices)

    lead_us = noise_scans and noise_scans * played.block_us[2] + 2 * designer.raster_us
    middle_slot_us = (designer.slices - 1) / 2 * designer.slot_us
    echo_us = played.pulse_start_us + played.select.flat_us / 2 + played.te_us + middle_slot_us
    centre = np.array(grid.size) // 2 * 1.0
    if acquisition.slice_stack:
        centre[2] = (designer.slices - 1) / 2
    timing = SequenceTiming(
        te_ms=round(played.te_us / 1000, 3),
        tr_ms=designer.tr_us / 1000,
        bandwidth_hz_per_pixel=1e9 / (OVERSAMPLING * designer.size[0] * played.dwell_ns),
        duration_s=lead_us / 1e6 + total * tr_s,
        clock_zero_s=(lead_us + echo_us) / 1e6 - planned.origin_s,
        frame_times_s=tuple(
            round(planned.origin_s + (start + (length - 1) / 2) * tr_s, 6)
            for start, length in spans
        ),
        frame_durations_s=tuple(length * tr_s for length in lengths),
        centre_lps_mm=checks.triple("centre", grid.to_lps(centre)),
        axes_lps=tuple(
            checks.triple("axis", grid.direction[:, a]) for a in scanner_axes(acquisition)
        ),
    )
    acquired = {
        start + place: (frame, steps)
        for frame, (start, counters) in enumerate(zip(planned.starts, frames, strict=True))
        for place, steps in enumerate(_by_repetition(counters, designer.slices))
    }
    return Design(
        designer=designer,
        repetition=played,
        noise_scans=noise_scans,
        repetitions=total,
        acquired=acquired,
        timing=timing,
    )


def _check_length(excitations: int) -> None:
    if excitations > MAX_EXCITATIONS:
        raise InputError(
            f"The sequence would have at least {excitations:,} excitations; the limit is "
            f"{MAX_EXCITATIONS:,}. Lengthen the TR, or export fewer frames."
        )


def _by_repetition(counters: np.ndarray, slices: int) -> list[Steps]:
    """One line of each slice goes into a TR, for as long as the slice has lines left."""
    queues = [counters[counters[:, 2] == index].tolist() for index in range(slices)]
    return [
        {line[2]: (line[0], line[1]) for line in together if line}
        for together in zip_longest(*queues)
    ]
