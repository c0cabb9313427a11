"""The hottest and the coldest reading of a map, chosen so that noise does not become a peak."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mrtherm import tuning
from mrtherm.frame import Frame, PlaneMap

_FALSE_ALARMS = 0.001  # of the first frame; the nth has 1/n of it, so 1,000 frames have 0.007
_MOST_SAMPLED_VOXELS = 5000


class Extreme(NamedTuple):
    """A reading, with fields in the order in which readings outrank each other.

    One that `is_clear` of the noise is ranked by its change, and any other by the least change
    that its SD allows.
    """

    is_reliable: bool
    is_clear: bool
    rank_c: float
    voxel: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Search:
    """Of one map. A change is clear if it passes `clear_sds` × its SD, and `FAINT_C`.

    Among N readings of noise alone, the largest passes Φ⁻¹(1 − p / N) SDs with a chance of at most
    p (Bonferroni's bound). N is the reliable voxels times the frames so far.
    """

    maps: Frame | PlaneMap
    rise_c: np.ndarray
    clear_sds: float

    @classmethod
    def of(cls, maps: Frame | PlaneMap, start_c: float, frames: int) -> Search:
        readings = max(1, int(np.count_nonzero(maps.reliable))) * frames
        rise_c = maps.temperature_c - np.float32(start_c)
        return cls(maps, rise_c, float(-ndtri(_FALSE_ALARMS / readings)))

    def clear(self, sign: int) -> np.ndarray:
        """The reliable voxels that have clearly warmed, or for a `sign` of −1 cooled."""
        least_c = np.maximum(np.float32(self.clear_sds) * self.maps.sd_c, tuning.FAINT_C)
        return self.maps.reliable & (self.rise_c > least_c if sign > 0 else self.rise_c < -least_c)

    def extreme(self, sign: int) -> Extreme:
        """The hottest reading for a `sign` of 1, and the coldest for −1."""
        maps, change_c, clear = self.maps, self.rise_c * np.float32(sign), self.clear(sign)
        is_reliable = bool(maps.reliable.any())
        if is_clear := bool(clear.any()):
            rank_c = np.where(clear, change_c, -np.inf)
        else:
            among = maps.reliable if is_reliable else maps.known | ~maps.known.any()
            rank_c = np.where(among, change_c - np.float32(self.clear_sds) * maps.sd_c, -np.inf)
        voxel = tuple(map(int, np.unravel_index(np.argmax(rank_c), rank_c.shape)))
        return Extreme(is_reliable, is_clear, float(rank_c[voxel]), voxel)

    def detectable_c(self) -> float | None:
        """The least rise that would be clear in a typical reliable voxel. None if there is none."""
        sds_c = self.maps.sd_c[self.maps.reliable]
        if not len(sds_c):
            return None
        typical_c = float(np.median(sds_c[:: 1 + len(sds_c) // _MOST_SAMPLED_VOXELS]))
        return max(self.clear_sds * typical_c, tuning.FAINT_C)
