"""Places that must stay cool, watched frame by frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from mrtherm.frame import Frame
from mrtherm.study.scan import Acquisition
from mrtherm.study.study import LimitPoint, Study

_BAND_SD = 1.96


@dataclass(frozen=True)
class LimitReading:
    """One point in one frame. The band from `low_c` to `high_c` holds 95% of the belief."""

    point: LimitPoint
    temperature_c: float
    sd_c: float

    @property
    def low_c(self) -> float:
        return self.temperature_c - _BAND_SD * self.sd_c

    @property
    def high_c(self) -> float:
        return self.temperature_c + _BAND_SD * self.sd_c

    @property
    def may_have_passed(self) -> bool:
        limit_c = self.point.limit_c
        return limit_c is not None and not self.high_c < limit_c  # A NaN must not read as safe.


class LimitWatch:
    """Splits a study's limit points into the `monitored` and the `unmonitored`."""

    def __init__(self, study: Study) -> None:
        acquisition = study.acquisition
        self._grid = acquisition.grid
        self.monitored = tuple(p for p in study.limits if _is_imaged(p, acquisition))
        self.unmonitored = tuple(p for p in study.limits if not _is_imaged(p, acquisition))

    def read(self, frame: Frame) -> tuple[LimitReading, ...]:
        """A reading for each monitored point, interpolated between voxels."""
        if not self.monitored:
            return ()
        index = self._grid.to_index([point.position_lps_mm for point in self.monitored]).T
        temperatures_c, sds_c = (
            map_coordinates(volume, index, order=1, mode="nearest").tolist()
            for volume in (frame.temperature_c, frame.sd_c)
        )
        return tuple(map(LimitReading, self.monitored, temperatures_c, sds_c))


def _is_imaged(point: LimitPoint, acquisition: Acquisition) -> bool:
    grid = acquisition.grid
    index = grid.to_index(point.position_lps_mm)
    off_centre = np.abs(index - np.clip(np.rint(index), 0, np.array(grid.size) - 1))
    reach = np.full(3, 0.5)
    if acquisition.slice_thickness_mm and (acquisition.slice_stack or grid.size[2] == 1):
        reach[2] = acquisition.slice_thickness_mm / grid.spacing_mm[2] / 2
    return bool((off_centre <= reach + 1e-6).all())
