"""A test pulse and two burns along one catheter, watched on two planes that cross in it.

The patient breathes, and jolts during the first burn.
"""

from __future__ import annotations

from mrtherm.phantoms import head
from mrtherm.phantoms.phantom import Phantom
from mrtherm.simulation import Surprises
from mrtherm.study.heating import Laser, PowerLog
from mrtherm.study.scan import Acquisition
from mrtherm.study.study import LimitPoint

_STILL = (0.0, 0.0, 0.0)


def phantom() -> Phantom:
    laser = Laser(
        tip_lps_mm=(13.0, -10.2, -1.35),
        entry_lps_mm=(73.0, -22.2, 7.65),
        power=PowerLog((46.0, 60.0, 76.0, 126.0, 146.0, 196.0), (4.0, 0.0, 12.0, 0.0, 12.0, 0.0)),
        pullback_mm=((136.0, 8.0),),
    )
    axial = head.slice_through_tumour((108, 120), laser.back, (0, 1, 0))
    coronal = head.slice_through_tumour((108, 96), laser.back, -axial.direction[:, 2])
    planes = {
        name: Acquisition(grid=grid, frame_times_s=tuple(range(0, 217, 8)), baseline_frames=6)
        for name, grid in (("axial", axial), ("coronal", coronal))
    }
    limits = (
        LimitPoint(name="internal capsule", position_lps_mm=(23, -1, 0), limit_c=48),
        LimitPoint(name="ventricle wall", position_lps_mm=(8, -9, -2), limit_c=50),
    )
    study = head.study_of(planes, laser, limits, tumour_radii_mm=(11.0, 6.0, 5.5))
    poses = ((106.0, _STILL, _STILL), (107.0, (1.6, -0.7, 0.5), (0.2, 0.0, 0.7)))
    return head.phantom_of(study, Surprises(breathing_c=1.0, poses=poses, texture=0.15), seed=6)
