"""An axial slice of a patient who breathes, creeps and jolts, with vessels that pulse."""

from __future__ import annotations

from mrtherm.phantoms import head
from mrtherm.phantoms.disturbances import disturbed
from mrtherm.phantoms.phantom import Phantom
from mrtherm.study.heating import Laser, PowerLog
from mrtherm.study.scan import Acquisition
from mrtherm.study.study import LimitPoint


def phantom() -> Phantom:
    acquisition = Acquisition(
        grid=head.slice_through_tumour((112, 128), (1, 0, 0), (0, 1, 0)),
        frame_times_s=tuple(range(0, 156, 5)),
        baseline_frames=8,
        readout_axis="j",
    )
    laser = Laser(
        tip_lps_mm=(17.5, -10.0, 0.0),
        entry_lps_mm=(62.5, -30.0, 0.0),
        power=PowerLog((37.0, 127.0), (11.0, 0.0)),
    )
    limits = (
        LimitPoint(name="internal capsule", position_lps_mm=(23, 1, 0), limit_c=48),
        LimitPoint(name="ventricle wall", position_lps_mm=(9, -8, 0), limit_c=50),
    )
    study = head.study_of({"": acquisition}, laser, limits)
    return head.phantom_of(study, disturbed(study, {"restless": None}), seed=4)
