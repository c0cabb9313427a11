"""A coronal slice, which holds B0, so that a bubble shows both its cold and its hot lobes."""

from __future__ import annotations

from mrtherm.phantoms import head
from mrtherm.phantoms.disturbances import disturbed
from mrtherm.phantoms.phantom import Phantom
from mrtherm.simulation import Surprises
from mrtherm.study.heating import Laser, PowerLog
from mrtherm.study.scan import Acquisition
from mrtherm.study.study import LimitPoint


def phantom() -> Phantom:
    acquisition = Acquisition(
        grid=head.slice_through_tumour((112, 96), (1, 0, 0), (0, 0, -1)),
        frame_times_s=tuple(range(0, 136, 5)),
        baseline_frames=2,
    )
    laser = Laser(
        tip_lps_mm=(18.0, -12.0, -3.0),
        entry_lps_mm=(58.0, -12.0, 27.0),
        power=PowerLog((7.0, 87.0), (19.0, 0.0)),
    )
    limits = (
        LimitPoint(name="optic tract", position_lps_mm=(23, -12, -7), limit_c=52),
        LimitPoint(name="ventricle wall", position_lps_mm=(9, -12, 0), limit_c=50),
    )
    study = head.study_of({"": acquisition}, laser, limits)
    return head.phantom_of(study, disturbed(study, {"gas": None}, Surprises(texture=0.15)), seed=5)
