"""The paper's 2D protocol: one 5 mm slice of brain every 5 s, with 11.85 W for 94 s.

The paper's scan is not public, so the head, the fibre's place and the true μ are our own.
"""

from __future__ import annotations

import numpy as np

from mrtherm.phantoms.phantom import Phantom
from mrtherm.phantoms.shapes import centred_grid, ellipsoid, ellipsoid_target
from mrtherm.phantoms.surprises import surprises_for
from mrtherm.study.geometry import Volume
from mrtherm.study.heating import Laser, PowerLog
from mrtherm.study.scan import Acquisition, PulseSequence
from mrtherm.study.study import LimitPoint, Study
from mrtherm.study.tissue import Tissue


def phantom() -> Phantom:
    head = centred_grid((160, 190, 41), (1.0, 1.0, 2.0))
    study = Study(
        acquisition=Acquisition(
            grid=centred_grid((256, 256, 1), (260 / 256, 260 / 256, 5.0)),
            frame_times_s=tuple(range(0, 151, 5)),
        ),
        sequence=PulseSequence(
            b0_t=1.5, te_ms=20, tr_ms=38, flip_deg=30, heating_raises_phase=True
        ),
        source=Laser(
            tip_lps_mm=(-22.0, 17.0, 0.0),
            entry_lps_mm=(-58.0, 44.0, 0.0),
            power=PowerLog((12.0, 106.0), (11.85, 0.0)),
        ),
        tissues=(Tissue(name="brain", mu_per_m=(100, 400), t1_change_per_c=0.01),),
        labels=Volume((ellipsoid(head, (0, 0, 0), (72, 90, 75)) < 1).astype(np.uint8), head),
        target=ellipsoid_target((-26.0, 20.0, 0.0), (7.0, 6.5, 5.0)),
        limits=(
            LimitPoint(name="optic radiation", position_lps_mm=(-18, 31, 0), limit_c=48),
            LimitPoint(name="thalamus", position_lps_mm=(-15, 11, 0), limit_c=50),
        ),
    )
    surprises = surprises_for(study, seed=2)
    return Phantom(study=study, mu_per_m={"brain": 205.0}, snr=25, lines=20, surprises=surprises)
