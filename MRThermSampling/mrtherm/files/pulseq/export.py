"""Write the spoiled gradient echo that acquires a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.paths import PathLike, staged
from mrtherm.files.pulseq.player import Player
from mrtherm.files.pulseq.repetition import OVERSAMPLING, Designer
from mrtherm.files.pulseq.scanner import ScannerLimits
from mrtherm.files.pulseq.schedule import schedule
from mrtherm.files.raw.counters import counters_of, lines_by_frame, scanner_axes
from mrtherm.progress import Progress, silent
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Point
from mrtherm.study.study import Study

MAX_EXCITATIONS = 500_000
_BANDWIDTH = Plausible(10, 20_000, "Hz/pixel")


@dataclass(frozen=True, kw_only=True)
class SequenceTiming:
    """What the file really plays, and where to put it.

    `frame_times_s` are the middles of the frames on the power log's clock, which reads 0 at
    `clock_zero_s` into the sequence. `frame_durations_s` is the time that each one's lines take.
    The sequence's x, y and z are `axes_lps`, and its origin belongs at `centre_lps_mm`.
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


def export_sequence(
    path: PathLike,
    study: Study,
    lines: Mapping[int, np.ndarray],
    limits: ScannerLimits | None = None,
    *,
    bandwidth_hz_per_pixel: float | None = None,
    noise_scans: int = 0,
    pulseq_version: str = "1.5",
    progress: Progress = silent,
) -> SequenceTiming:
    """Write a .seq file that plays the full baseline, then each heated frame's `lines` at its time.

    Without a bandwidth, the lowest that fits is taken, down to 130 Hz/pixel.
    """
    path, acquisition = Path(path), study.acquisition
    if path.suffix != ".seq":
        raise InputError(f"The name of a Pulseq file must end in .seq, unlike {path.name}.")
    older_format = checks.choice("pulseq_version", pulseq_version, ("1.4", "1.5")) == "1.4"
    noise_scans = checks.whole("noise_scans", noise_scans, 0, 10_000)
    designer = Designer(study, checks.instance("limits", limits or ScannerLimits(), ScannerLimits))
    timing = designer.design(_BANDWIDTH.optional("The bandwidth", bandwidth_hz_per_pixel))
    frames = [counters_of(chosen, acquisition) for chosen in lines_by_frame(acquisition, lines)]
    lengths = [int(np.bincount(counters[:, 2], minlength=1).max()) for counters in frames]
    tr_s = designer.tr_us / 1e6
    planned = schedule(study, lengths, tr_s)
    spans = list(zip(planned.starts, lengths, strict=True))
    total = max(start + length for start, length in spans if length)
    if total * designer.slices > MAX_EXCITATIONS:
        raise InputError(
            f"The sequence would have {total * designer.slices:,} excitations; the limit is "
            f"{MAX_EXCITATIONS:,}. Lengthen the TR, or export fewer frames."
        )

    player = Player(designer, timing)
    player.noise_scans(noise_scans)
    lead_s = sum(player.sequence.block_durations.values())
    acquired = {
        start + place: (frame, steps)
        for frame, (start, counters) in enumerate(zip(planned.starts, frames, strict=True))
        for place, steps in enumerate(_by_repetition(counters, designer.slices))
    }
    for repetition in range(total):
        if repetition % 200 == 0:
            progress(0.7 * repetition / total, "Building the sequence")
        player.repeat(*acquired.get(repetition, (0, {})))
    progress(0.7, "Writing the sequence")
    _define(player)
    with staged(path.parent) as scratch:
        player.sequence.write(
            str(scratch / path.name), check_timing=False, v141_compat=older_format
        )
    progress(1.0, "Writing the sequence")

    middle_slot_us = (designer.slices - 1) / 2 * designer.slot_us
    echo_us = timing.pulse_start_us + timing.select.flat_us / 2 + timing.te_us + middle_slot_us
    grid, centre = acquisition.grid, np.array(acquisition.grid.size) // 2 * 1.0
    if acquisition.slice_stack:
        centre[2] = (designer.slices - 1) / 2
    return SequenceTiming(
        te_ms=round(timing.te_us / 1000, 3),
        tr_ms=designer.tr_us / 1000,
        bandwidth_hz_per_pixel=1e9 / (timing.samples * timing.dwell_ns),
        duration_s=lead_s + total * tr_s,
        clock_zero_s=lead_s + echo_us / 1e6 - planned.origin_s,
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


def _by_repetition(counters: np.ndarray, slices: int) -> list[dict[int, tuple[int, int]]]:
    """One line of each slice goes into a TR, for as long as the slice has lines left."""
    queues = [counters[counters[:, 2] == index].tolist() for index in range(slices)]
    return [
        {line[2]: (line[0], line[1]) for line in together if line}
        for together in zip_longest(*queues)
    ]


def _define(player: Player) -> None:
    """The definitions from which an interpreter fills in the raw data's header."""
    designer = player.designer
    (nx, ny, _), (dx, dy, dz) = designer.size, designer.voxel_m
    definitions = {
        "Name": "mrtherm",
        "FOV": [nx * dx, ny * dy, (designer.slices - 1) * dz + designer.thickness_m],
        "TE": player.timing.te_us / 1e6,
        "TR": designer.tr_us / 1e6,
        "ReadoutOversamplingFactor": OVERSAMPLING,
        "kSpaceCenterSample": player.timing.samples // 2,
        "kSpaceCenterLine": ny // 2,
        "kSpacePhaseEncodingLines": ny,
        "SliceThickness": designer.thickness_m,
    }
    if designer.partitions > 1:
        definitions["kSpaceCenterPartition"] = designer.partitions // 2
    if designer.slices > 1:
        sign = -1 if "z" in designer.limits.reversed_axes else 1
        definitions["SlicePositions"] = [sign * offset for offset in player.slice_offsets_m]
        definitions["SliceGap"] = dz - designer.thickness_m
    for name, value in definitions.items():
        player.sequence.set_definition(name, value)
