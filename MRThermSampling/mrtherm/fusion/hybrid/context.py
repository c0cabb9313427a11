"""What the hybrid method works on: the whole study's part, and one frame's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.bioheat.voxels import Window
from mrtherm.fusion.hybrid.basis import Lattices, make_layers
from mrtherm.fusion.hybrid.belief import HybridBelief
from mrtherm.fusion.hybrid.physics import Heating, Layout
from mrtherm.mr.denoise import denoised
from mrtherm.mr.drift import Drift
from mrtherm.mr.encoding import line_indices
from mrtherm.mr.forward import ForwardModel
from mrtherm.uncertainty.surrogate import Snapshot

_LEAST_RISE_C = 1.0
_TALL_C = 0.7
_MOST_BUMPS_IN_A_SLICE, _MOST_BUMPS = 550, 850  # a frame's time grows as their cube


@dataclass(frozen=True, eq=False)
class Stage:
    """The window in which a frame's residual is estimated."""

    now: Snapshot
    window: Window
    heating: Heating
    lattices: Lattices


class Context:
    """`images` is the baseline with its noise reduced, [coil, whole grid] on the device.

    `strength` is its squared SNR, and `visible` marks where that is enough to see anything.
    """

    def __init__(self, model: ForwardModel) -> None:
        self.model, self.layout, self.drift = model, Layout(model), Drift.of(model)
        acquisition, grid = model.acquisition, model.problem.grid
        self.layers = make_layers(grid, slice_stack=acquisition.slice_stack)
        self.is_volume = min(grid.size) > 1
        self.most_bumps = _MOST_BUMPS if self.is_volume else _MOST_BUMPS_IN_A_SLICE
        images = model.device.get(model.coil_images)
        left = np.full(grid.size[1:], 1 / model.baseline.frames)
        if model.baseline.is_measured:
            images, left = denoised(images, 1 / model.baseline.frames, acquisition)
        self.images = model.device.put(images)
        self.strength = (np.abs(images) ** 2).sum(axis=0)
        self.visible = self.strength > 2**2
        self._last: tuple[HybridBelief, Stage] | None = None  # choosing and fusing share a stage
        self._weights = ((1 + left) ** -0.5).astype(np.float32)

    def line_weights(self, lines: np.ndarray) -> np.ndarray:
        """1 / the SD that the frame's noise and the baseline's give each line."""
        first, second = line_indices(self.model.acquisition)
        return self._weights[lines[:, 0] - first[0], lines[:, 1] - second[0]]

    def heated_window(self, now: Snapshot, physical: np.ndarray, least_c: float) -> Window:
        return self.model.window_where(self.model.rise(now, physical[self.layout.unit]), least_c)

    def window(
        self, now: Snapshot, belief: HybridBelief, spots: np.ndarray | None = None
    ) -> Window:
        """Holds the heating, the bumps and the voxels `spots` [spot, 3], with room for more."""
        grid, room = self.model.problem.grid, self.layers[-1].reach
        heated = self.heated_window(now, belief.physical, _LEAST_RISE_C)
        ends = np.transpose([(part.start, part.stop - 1) for part in heated])
        ends += np.rint(belief.physical[self.layout.shift] / grid.spacing_mm).astype(int)
        tall = belief.bumps.voxels[np.abs(belief.heights) > _TALL_C]
        if spots is not None:
            tall = np.concatenate([tall, spots])
        voxels, reach = (
            belief.bumps.voxels,
            belief.bumps.each([layer.reach for layer in self.layers]),
        )
        first = np.concatenate([ends - room, tall - 2 * room, voxels - reach]).min(axis=0)
        last = np.concatenate([ends + room, tall + 2 * room, voxels + reach]).max(axis=0)
        first, last = np.clip([first, last], 0, np.subtract(grid.size, 1)).tolist()
        return tuple(slice(a, b + 1) for a, b in zip(first, last, strict=True))

    def stage(self, now: Snapshot, belief: HybridBelief, window: Window | None = None) -> Stage:
        if window is None and self._last and self._last[0] is belief:
            return self._last[1]
        area = window or self.window(now, belief)
        heating = Heating(self.model, self.layout, now, area, belief.physical)
        stage = Stage(now, area, heating, Lattices(self.layers, area, self.model.device))
        self._last = (belief, stage) if window is None else None
        return stage
