"""Write the spoiled gradient echo that acquires a plan."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.paths import PathLike, staged
from mrtherm.files.pulseq.player import Player
from mrtherm.files.pulseq.reader import FORMAT
from mrtherm.files.pulseq.scan_study import write_scan_study
from mrtherm.mr.sequence.counters import scanner_axes
from mrtherm.mr.sequence.design import SequenceTiming, design_sequence
from mrtherm.mr.sequence.repetition import OVERSAMPLING
from mrtherm.mr.sequence.scanner import ScannerLimits
from mrtherm.progress import Progress, silent
from mrtherm.study import checks
from mrtherm.study.scan import Acquisition
from mrtherm.study.study import Study


def export_sequence(
    path: PathLike,
    study: Study,
    lines: Mapping[int, np.ndarray],
    limits: ScannerLimits | None = None,
    *,
    bandwidth_hz_per_pixel: float | None = None,
    noise_scans: int = 0,
    pulseq_version: str = "1.4",
    raw: PathLike | None = None,
    progress: Progress = silent,
) -> SequenceTiming:
    """Write a .seq file that plays the full baseline, then each heated frame's lines at its time.

    Args:
        path: NAME.seq. Beside it goes NAME-study/study.toml, which reads the scan.
        study: Of several series it plays the first, and says so to the logger "mrtherm".
        lines: By frame number, such as `Plan.lines`.
        limits: The scanner's. None takes modest ones.
        bandwidth_hz_per_pixel: None takes nearly the lowest that fits, down to 130.
        noise_scans: How many readouts without RF come ahead of the first pulse.
        pulseq_version: "1.4", or "1.5" for an interpreter that is at least as new.
        raw: Where the written study looks for the scan. None is NAME.dat.
        progress: Is told the share done and the activity.
    """
    path = Path(path)
    if path.suffix != ".seq":
        raise InputError(f"The name of a Pulseq file must end in .seq, unlike {path.name}.")
    older_format = checks.choice("pulseq_version", pulseq_version, ("1.4", "1.5")) == "1.4"
    limits = limits or ScannerLimits()
    if study.more_series:
        logging.getLogger("mrtherm").warning(one_series_note(study))
        study = replace(study, more_series=())
    design = design_sequence(study, lines, limits, bandwidth_hz_per_pixel, noise_scans)

    player = Player(design.designer, design.repetition)
    player.noise_scans(design.noise_scans)
    for repetition in range(design.repetitions):
        if repetition % 200 == 0:
            progress(0.7 * repetition / design.repetitions, "Building the sequence")
        player.repeat(*design.acquired.get(repetition, (0, {})))
    progress(0.7, "Writing the sequence")
    _define(player, study.acquisition, design.timing)
    with staged(path.parent) as scratch:
        player.sequence.write(
            str(scratch / path.name), check_timing=False, v141_compat=older_format
        )
        write_scan_study(scratch, path, study, Path(raw or path.with_suffix(".dat")))
    progress(1.0, "Writing the sequence")
    return design.timing


def one_series_note(study: Study) -> str:
    return (
        f"The sequence plays only the first of the study's {len(study.series)} series: one plane "
        f"at TE {study.sequence.te_ms:g} ms."
    )


def _define(player: Player, acquisition: Acquisition, timing: SequenceTiming) -> None:
    """The definitions that interpreters know, and those that the way back needs besides."""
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
        "MrthermFormat": FORMAT,
        "MrthermMatrix": [nx, ny, designer.partitions],
        "MrthermAxes": "".join("ijk"[axis] for axis in scanner_axes(acquisition)),
        "MrthermB0": designer.sequence.b0_t,
        "MrthermFlipAngle": designer.sequence.flip_deg,
        "MrthermBaselineFrames": acquisition.baseline_frames,
        "MrthermClockZero": timing.clock_zero_s,
        "MrthermCentre": list(timing.centre_lps_mm),
        "MrthermDirections": np.ravel(timing.axes_lps).round(6).tolist(),
    }
    if designer.partitions > 1:
        definitions["kSpaceCenterPartition"] = designer.partitions // 2
    if designer.slices > 1:
        sign = -1 if "z" in designer.limits.reversed_axes else 1
        definitions["SlicePositions"] = [sign * offset for offset in player.slice_offsets_m]
        definitions["SliceGap"] = dz - designer.thickness_m
    for name, value in definitions.items():
        player.sequence.set_definition(name, value)
