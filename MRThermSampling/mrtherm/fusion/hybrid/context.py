"""What the hybrid method works on: the whole study's part, and one frame's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.bioheat.voxels import Window
from mrtherm.fusion.hybrid.basis import Lattices, make_layers
from mrtherm.fusion.hybrid.belief import HybridBelief
from mrtherm.fusion.hybrid.knobs import K
from mrtherm.fusion.hybrid.physics import Heating, Layout
from mrtherm.mr.denoise import denoised
from mrtherm.mr.drift import Drift
from mrtherm.mr.encoding import line_indices
from mrtherm.mr.forward import ForwardModel
from mrtherm.uncertainty.surrogate import Snapshot

_LEAST_RISE_C = 1.0
_TALL_C = 0.7


@dataclass(frozen=True, eq=False)
class Stage:
    """The window in which a frame's residual is estimated."""

    now: Snapshot
    window: Window
    heating: Heating
    lattices: Lattices


class Context:
    """`images` is the baseline with its noise reduced, [coil, whole grid] on the device."""

    def __init__(self, model: ForwardModel) -> None:
        self.model, self.layout, self.drift = model, Layout(model), Drift(model)
        acquisition, grid = model.acquisition, model.problem.grid
        self.layers = make_layers(grid, slice_stack=acquisition.slice_stack)
        self.most_bumps = K.n3 if min(grid.size) > 1 else K.n2
        images = model.device.get(model.coil_images)
        left = np.full(grid.size[1:], 1 / model.baseline.frames)
        if model.baseline.is_measured and K.denoise:
            images, left = denoised(images, 1 / model.baseline.frames, acquisition)
        self.images = model.device.put(images)
        self.strength = (np.abs(images) ** 2).sum(axis=0)
        self._weights = ((1 + left) ** -0.5).astype(np.float32)

    def line_weights(self, lines: np.ndarray) -> np.ndarray:
        """1 / the SD that the frame's noise and the baseline's give each line."""
        first, second = line_indices(self.model.acquisition)
        return self._weights[lines[:, 0] - first[0], lines[:, 1] - second[0]]

    def heated_window(self, now: Snapshot, physical: np.ndarray, least_c: float) -> Window:
        return self.model.window_where(self.model.rise(now, physical[self.layout.unit]), least_c)

    def stage(self, now: Snapshot, belief: HybridBelief, also: np.ndarray | None = None) -> Stage:
        """Holds the heating, the bumps and the voxels `also` [voxel, 3], with room for more."""
        physical, bumps = belief.physical, belief.bumps
        grid, room = self.model.problem.grid, self.layers[-1].reach
        heated = self.heated_window(now, physical, _LEAST_RISE_C)
        shift = np.rint(physical[self.layout.shift] / grid.spacing_mm).astype(int)
        corners = [
            [part.start for part in heated] + shift - room,
            [part.stop - 1 for part in heated] + shift + room,
        ]
        if len(bumps):
            corners += list(bumps.extent())
            tall = bumps.voxels[np.abs(belief.heights) > _TALL_C]
            also = tall if also is None else np.concatenate([also, tall])
        if also is not None:
            corners += [*(also - 2 * room), *(also + 2 * room)]
        first, last = (
            np.clip(pick(corners, axis=0), 0, np.subtract(grid.size, 1))
            for pick in (np.min, np.max)
        )
        window = tuple(slice(int(a), int(b) + 1) for a, b in zip(first, last, strict=True))
        heating = Heating(self.model, self.layout, now, window, physical)
        return Stage(now, window, heating, Lattices(self.layers, window, self.model.device))
