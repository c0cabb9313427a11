"""The paper's agar protocol: 256 × 256 × 26 at 3 T with a TE of 1.7 ms, and 1 W for 10 min.

It keeps one frame in ten, every 150 s, so that the scan is 70 MB. The paper's scan is not public,
so the beaker, the fibre's place and the true μ are our own.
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

_AGAR = Tissue(
    name="agar",
    mu_per_m=(0, 200),
    conductivity_w_per_m_k=0.6,
    perfusion_kg_per_m3_s=0.0,
    density_kg_per_m3=1000,
    specific_heat_j_per_kg_k=3900,
    t1_ms=2560,
    t1_change_per_c=0.1 / 2.56,
    t2star_ms=30,
)


def phantom() -> Phantom:
    beaker = centred_grid((240, 240, 16), (0.5, 0.5, 8.0))
    study = Study(
        acquisition=Acquisition(
            grid=centred_grid((256, 256, 26), (0.5, 0.5, 1.0)),
            frame_times_s=tuple(range(0, 601, 150)),
            readout_axis="k",
        ),
        sequence=PulseSequence(b0_t=3, te_ms=1.676, tr_ms=5, flip_deg=5, heating_raises_phase=True),
        source=Laser(
            tip_lps_mm=(-3.0, 4.0, 0.5),
            entry_lps_mm=(-7.0, -50.0, 0.5),
            power=PowerLog((0.0, 600.0), (1.0, 0.0)),
            catheter_radius_mm=0.0,
        ),
        tissues=(_AGAR,),
        labels=Volume(
            (ellipsoid(beaker, (0, 0, 0), (55, 55, np.inf)) < 1).astype(np.uint8), beaker
        ),
        body_c=19.0,
        blood_specific_heat_j_per_kg_k=0.0,
        target=ellipsoid_target((-3.4, -1.0, 0.5), (3.0, 6.0, 3.0)),
        limits=(LimitPoint(name="probe", position_lps_mm=(5, -1, 0.5), limit_c=35),),
    )
    surprises = surprises_for(study, seed=3)
    return Phantom(study=study, mu_per_m={"agar": 130.0}, snr=25, lines=100, surprises=surprises)
