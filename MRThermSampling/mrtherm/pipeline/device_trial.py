"""One study reconstructed on the CPU and on the GPU side by side, from the same lines."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from mrtherm.frame import Frame
from mrtherm.monitor import Monitor
from mrtherm.mr.encoding import extract_lines
from mrtherm.pipeline.replay import without_heated_frames
from mrtherm.progress import Progress, silent
from mrtherm.study.scan import ImageSeries
from mrtherm.study.study import Study

_DEVICES = ("cpu", "cuda")
_TOLERANCE_C = 0.05
_HYBRID_TOLERANCE_SDS = 2.0


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Times are by device; a frame's is the median, and includes choosing its lines."""

    preparing_s: dict[str, float]
    frame_s: dict[str, float]
    largest_difference_c: float
    agrees: bool


def try_devices(study: Study, *, lines: int, method: str, progress: Progress = silent) -> Trial:
    """The study must be fully sampled. Each timed step ends in a download, so the GPU is done."""
    assert isinstance(study.data, ImageSeries)
    acquisition, monitors, preparing_s = study.acquisition, {}, {}
    progress(0.0, "Building the model")
    for device in _DEVICES:
        started = perf_counter()
        monitors[device] = Monitor(
            without_heated_frames(study), lines=lines, method=method, device=device
        )
        monitors[device].forecast()
        preparing_s[device] = perf_counter() - started

    frames_s: dict[str, list[float]] = {device: [] for device in _DEVICES}
    differences_c, agrees, heated = [], True, acquisition.heated_frames
    for done, number in enumerate(heated):
        progress((done + 1) / (len(heated) + 1), f"Frame {done + 1} of {len(heated)}")
        time_s, data, frames = acquisition.frame_times_s[number], None, []
        for device, monitor in monitors.items():
            started = perf_counter()
            chosen = monitor.next_lines(time_s)
            choosing_s = perf_counter() - started
            # Rounding may break a tie between lines either way, so both get the CPU's.
            data = data or extract_lines(study.data.frames[number], acquisition, chosen)
            started = perf_counter()
            frames.append(monitor.update(time_s, data))
            frames_s[device].append(choosing_s + perf_counter() - started)
        on_cpu, on_gpu = frames
        differences_c.append(np.abs(on_gpu.temperature_c - on_cpu.temperature_c).max())
        agrees = agrees and frames_agree(on_cpu, on_gpu, method)
    return Trial(
        preparing_s=preparing_s,
        frame_s={device: float(np.median(seconds)) for device, seconds in frames_s.items()},
        largest_difference_c=float(np.max(differences_c)),
        agrees=agrees,
    )


def frames_agree(first: Frame, second: Frame, method: str) -> bool:
    """In every voxel, as closely as rounding allows.

    Rounding can tip which parts of its residual field the hybrid method estimates, so there the
    stated SD is the measure.
    """
    difference_c = np.abs(first.temperature_c - second.temperature_c)
    if method == "hybrid":
        difference_c -= _HYBRID_TOLERANCE_SDS * np.maximum(first.sd_c, second.sd_c)
    else:
        difference_c = np.maximum(difference_c, np.abs(first.sd_c - second.sd_c))
    return bool((difference_c <= _TOLERANCE_C).all())
