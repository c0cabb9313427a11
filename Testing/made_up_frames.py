"""Frames whose values a test states, and the study and the recorder to read them with."""

import numpy as np

import mrtherm as mt
from mrtherm.pipeline.points import PointRecorder

GRID = mt.Grid((9, 9, 1), (1, 1, 2), (-4, -4, 0))
SEQUENCE = mt.PulseSequence(b0_t=1.5, te_ms=20, tr_ms=38, flip_deg=30, heating_raises_phase=True)
LINE, NO_LINES = np.zeros((1, 2), int), np.zeros((0, 2), int)


def laser(*rows, **more):
    power = mt.PowerLog(*zip(*rows or [(0, 10)], strict=True))
    return mt.Laser(tip_lps_mm=(0, 0, 0), entry_lps_mm=(40, 0, 0), power=power, **more)


def point(name="nerve", at=(0, 2, 0), limit_c=50):
    return mt.LimitPoint(name=name, position_lps_mm=at, limit_c=limit_c)


def study_with(times_s=(0, 5, 10), **changes):
    acquisition = mt.Acquisition(grid=GRID, frame_times_s=times_s)
    parts = {"sequence": SEQUENCE, "source": laser(), "limits": (point(),)}
    return mt.Study(acquisition=acquisition, **parts | changes)


def shown(time_s, temperature_c, sd_c=0.5, size=GRID.size, lines=LINE, **marks):
    values = {"temperature_c": np.float32(temperature_c), "sd_c": np.float32(sd_c)}
    maps = {key: np.broadcast_to(value, size) for key, value in (values | marks).items()}
    return {"time_s": time_s, "lines": lines, **maps}


def frame(*args, findings=(), more_planes=(), **more):
    rest = {"mu_per_m": {}, "parameters": {}, "misfit": 1.0, "more_planes": more_planes}
    return mt.Frame(**shown(*args, **more), findings=findings, **rest)


def recorded(frames, **changes):
    recorder = PointRecorder(study_with((0, *(f.time_s for f in frames)), **changes), None)
    for number, one in enumerate(frames, 1):
        recorder.add(one, None, {0: number})
    return recorder


def history(frames, **changes):
    return recorded(frames, **changes).limits()[0]
