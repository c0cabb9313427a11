"""What a live run was started with, and what a link needs of the study to read a scan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from mrtherm.files.frame_clock import FrameClock
from mrtherm.files.paths import PathLike
from mrtherm.files.pulseq.reader import ExportedSequence, read_sequence
from mrtherm.files.study.unscanned import UnscannedStudy
from mrtherm.study.geometry import Point


class RunSettings(Protocol):
    """What the runner reads of a `LiveRun`, which describes each of these."""

    study: PathLike | None
    out: PathLike
    watch: PathLike | None
    mrd_port: int | None
    host: str
    rehearse: bool
    demo: str | None
    speed: float
    idle_s: float | None
    reconnect_s: float
    ignore_existing: bool
    power: str | None
    every_frame: bool
    integer_replies: bool
    delay_s: float
    method: str
    seed: int
    drift: str
    dose: str
    settings: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class ScanSettings:
    """What the study says about how to read the scan, by its keys. None leaves it to the scan."""

    clock: FrameClock
    focus: Point | None = None
    te_ms: float | None = None
    baseline_frames: int | None = None
    echo: int | None = None
    plane: Any = None
    series: Any = None
    phase_units: str | None = None
    readout_axis: str | None = None
    pulseq: ExportedSequence | None = None

    @classmethod
    def of(cls, study: UnscannedStudy) -> ScanSettings:
        images = study.images
        return cls(
            clock=FrameClock.of(images),
            focus=study.focus,
            te_ms=study.te_ms,
            baseline_frames=images.whole("baseline_frames"),
            pulseq=read_sequence(images.path("pulseq")) if "pulseq" in images else None,
            echo=images.whole("echo"),
            **images.pick("plane", "series", "phase_units", "readout_axis"),
        )
