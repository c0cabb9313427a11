"""The doubtful voxels that touch the heating, and so may be ablated although that is not shown."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.compute.window import around
from mrtherm.doubt import Doubt
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.geometry import Grid


class DoubtfulVoxels:
    """Remembers, for each voxel [i, j, k], whether any frame doubted it (`ever`)."""

    def __init__(self, grid: Grid, start_c: float) -> None:
        self._grid, self._start_c = grid, start_c
        self.ever, self._unread, self._heated, self._read_warm = np.zeros((4, *grid.size), bool)

    def add(self, maps: Frame | PlaneMap) -> None:
        doubted = ~maps.reliable
        self.ever |= doubted
        # A dark voxel that is known has the heat model's temperature, or a noisy one of its own.
        self._unread |= doubted & ~(maps.known & (maps.doubt == Doubt.NO_SIGNAL))
        least_c = maps.temperature_c - np.float32(tuning.DETECTION_SDS) * maps.sd_c
        warm_c = self._start_c + tuning.HEATED_C
        self._heated |= maps.reliable & (least_c > warm_c)
        self._read_warm |= doubted & maps.known & (maps.temperature_c > warm_c)

    def touching(self, zone: np.ndarray, reads_lethal: np.ndarray) -> np.ndarray:
        """Those outside the `zone` of reliable readings that may belong to it.

        They are the lethal readings in doubtful, warm patches that lie beside reliable heat; and
        whatever was unread within `HEAT_MARGIN_MM` of all that, or is enclosed by it, as a boiling
        core is.
        """
        found = np.zeros(zone.shape, bool)
        spacing_mm = np.array(self._grid.spacing_mm)
        reach = np.ceil(tuning.HEAT_MARGIN_MM / spacing_mm).astype(int)
        box = around(zone | reads_lethal, reach)
        if box is None or not self.ever[box].any():
            return found
        patches, _ = ndimage.label(self._read_warm[box])
        beside_heat = np.unique(patches[ndimage.binary_dilation(self._heated[box])])
        hot = zone[box] | np.isin(patches, beside_heat[beside_heat > 0]) & reads_lethal[box]
        if hot.any():
            near = ndimage.distance_transform_edt(~hot, spacing_mm) <= tuning.HEAT_MARGIN_MM
            enclosed = ndimage.binary_fill_holes(near.squeeze()).reshape(near.shape)
            found[box] = (hot | enclosed & self._unread[box]) & ~zone[box]
        return found
