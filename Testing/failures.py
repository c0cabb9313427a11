"""A scan whose frames earn an all-clear, and a way to make the linear algebra fail within it."""

from dataclasses import replace

import numpy as np

import mrtherm
from small_studies import small_study


def watched_study(off_s=1000):
    """Simulated. Its heated frames are at 8, 16 and 24 s, and its limit point stays cool."""
    study = small_study(size=(24, 20, 1), spacing_mm=(1.5, 1.5, 3), frame_times_s=(0, 8, 16, 24))
    far = tuple(np.add(study.source.tip_lps_mm, (0, 9, 0)))
    study = replace(
        study,
        source=replace(study.source, power=mrtherm.PowerLog((0, off_s), (3, 0))),
        limits=(mrtherm.LimitPoint(name="far", position_lps_mm=far, limit_c=70),),
        model=mrtherm.ModelSettings(cell_mm=1.2, reach_mm=12),
    )
    return mrtherm.simulate(study, snr=40).study


def failing(monkeypatch, owner, method, when):
    """The method raises a `LinAlgError` whenever `when` holds of its positional arguments."""
    sound = getattr(owner, method)

    def call(*given, **keywords):
        if when(*given):
            raise np.linalg.LinAlgError("Singular matrix")
        return sound(*given, **keywords)

    monkeypatch.setattr(owner, method, call)
