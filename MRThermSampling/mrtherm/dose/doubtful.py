"""The doubtful voxels that touch the heating, and so may be ablated although that is not shown."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.compute.window import Window, around
from mrtherm.constants import BREATH_S
from mrtherm.doubt import Doubt
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.geometry import Grid


class DoubtfulVoxels:
    """Remembers, for each voxel [i, j, k], whether it was `ever` doubted, and if it is `fat`."""

    def __init__(self, grid: Grid, start_c: float, start_s: float) -> None:
        self._grid, self._start_c = grid, start_c
        self.ever, self._spoilt, self._unknown, self._read_warm = np.zeros((4, *grid.size), bool)
        self.fat, self._was_warm = np.zeros((2, *grid.size), bool)
        self._cool_s = np.full(grid.size, start_s, np.float32)  # when each was last not warm

    def add(self, maps: Frame | PlaneMap) -> np.ndarray:
        """Returns the voxels whose heat has vanished within a breath or two of its coming."""
        doubted, is_warm = ~maps.reliable, maps.temperature_c > self._start_c + tuning.HEATED_C
        self.ever |= doubted
        self._spoilt |= maps.doubt > Doubt.NO_SIGNAL
        self._unknown |= ~maps.known
        self.fat |= maps.doubt == Doubt.FAT
        self._was_warm |= ~doubted & is_warm
        # Noise in fat would join a whole layer of it to the heating.
        self._read_warm |= doubted & maps.known & is_warm & ~self.fat
        was_brief = (maps.doubt == Doubt.ERRATIC) & (self._cool_s > maps.time_s - 2 * BREATH_S)
        self._read_warm |= was_brief
        np.copyto(self._cool_s, maps.time_s, where=~(is_warm | self._read_warm))
        return was_brief

    def touching(
        self, zone: np.ndarray, reads_lethal: np.ndarray, heated: np.ndarray
    ) -> np.ndarray:
        """Those outside the `zone` of reliable readings that may belong to it.

        They are the lethal readings in doubtful, warm patches that lie beside `heated` voxels; the
        spoilt ones within `HEAT_MARGIN_MM` of all that; and whatever it encloses and could not be
        read, as a boiling core. So the air beside a body does not count. Fat counts beside any
        heat, lethal or not, since the hottest place may lie within it.
        """
        found, spacing_mm = self._fat_beside(heated & self._was_warm), self._grid.spacing_mm
        box = self._box_around(zone | reads_lethal)
        if box is None or not self.ever[box].any():
            return found
        beside_heat = patches_with(self._read_warm[box], ndimage.binary_dilation(heated[box]))
        hot = zone[box] | beside_heat & reads_lethal[box]
        if hot.any():
            near = ndimage.distance_transform_edt(~hot, spacing_mm) <= tuning.HEAT_MARGIN_MM
            near = ndimage.binary_fill_holes(near.squeeze()).reshape(near.shape)
            enclosed = near.all() | (
                ndimage.distance_transform_edt(near, spacing_mm) > tuning.HEAT_MARGIN_MM
            )
            found[box] |= hot | near & self._spoilt[box] | enclosed & self._unknown[box]
        return found & ~zone

    def _fat_beside(self, warm: np.ndarray) -> np.ndarray:
        """The fat within `HEAT_MARGIN_MM` of the `warm` voxels, or next to them if that is more."""
        found = np.zeros(warm.shape, bool)
        box = self._box_around(warm) if self.fat.any() else None
        if box is not None and self.fat[box].any():
            distance_mm = ndimage.distance_transform_edt(~warm[box], self._grid.spacing_mm)
            near = (distance_mm <= tuning.HEAT_MARGIN_MM) | ndimage.binary_dilation(warm[box])
            found[box] = near & self.fat[box]
        return found

    def _box_around(self, voxels: np.ndarray) -> Window | None:
        margin = np.ceil(tuning.HEAT_MARGIN_MM / np.array(self._grid.spacing_mm)).astype(int)
        return around(voxels, margin + 1)


def patches_with(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of a mask [i, j, k] that hold one of the `seeds`."""
    kept = np.zeros(mask.shape, bool)
    if (box := around(mask)) is not None:
        patches, _ = ndimage.label(mask[box])
        kept[box] = np.isin(patches, patches[seeds[box] & mask[box]])
    return kept
