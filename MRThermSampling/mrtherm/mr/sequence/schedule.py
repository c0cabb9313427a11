"""Which repetitions acquire which frame. Pulses never pause, so the steady state holds."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, cos, exp, floor, inf, log, radians

from mrtherm.errors import InputError
from mrtherm.study.study import Study

_STEADY_WITHIN = 0.005


@dataclass(frozen=True)
class Schedule:
    """Each frame's first repetition. Repetition 0 has its echoes at `origin_s` on the log."""

    starts: tuple[int, ...]
    origin_s: float


def schedule(study: Study, lengths: list[int], tr_s: float) -> Schedule:
    """Centre each frame of `lengths` repetitions on its time.

    Baseline frames move earlier if they would run into the next frame or into the heating.
    """
    times_s, baseline = study.acquisition.frame_times_s, study.acquisition.baseline_frames
    played = [frame for frame in study.acquisition.heated_frames if lengths[frame]]
    if not played:
        raise InputError("There are no lines to play. Make them with `mrtherm plan`.")
    origin_s = times_s[played[0]] - (lengths[played[0]] - 1) / 2 * tr_s
    starts = [
        floor((time_s - origin_s) / tr_s - (length - 1) / 2 + 0.5 + 1e-6)
        for time_s, length in zip(times_s, lengths, strict=True)
    ]
    for earlier, later in zip(played, played[1:], strict=False):
        if starts[later] < starts[earlier] + lengths[earlier]:
            gap_s, lines = times_s[later] - times_s[earlier], max(lengths[earlier], lengths[later])
            raise InputError(
                f"Frames {earlier} and {later} are {gap_s:g} s apart, but {lines} lines take "
                f"{lines * tr_s:.4g} s at a TR of {1000 * tr_s:g} ms. Plan at most "
                f"{floor(gap_s / tr_s + 1e-6)} lines a frame, or shorten the TR."
            )
    heating_s = study.source.power.first_on_s if study.source else inf
    stop = floor(min(0, (heating_s - origin_s) / tr_s))
    for frame in reversed(range(baseline)):
        stop = starts[frame] = min(starts[frame], stop - lengths[frame])
    first = starts[0] - _run_in(study, tr_s)
    return Schedule(tuple(start - first for start in starts), origin_s + first * tr_s)


def _run_in(study: Study, tr_s: float) -> int:
    """Pulses until the tissue with the longest T1 has reached its steady state."""
    recovery = exp(-1000 * tr_s / max(tissue.t1_ms for tissue in study.tissues))
    kept = recovery * cos(radians(study.sequence.flip_deg))
    excess = (1 - kept) / (1 - recovery) - 1
    if excess <= _STEADY_WITHIN or abs(kept) < _STEADY_WITHIN:
        return 1
    return ceil(log(_STEADY_WITHIN / excess) / log(abs(kept)))
