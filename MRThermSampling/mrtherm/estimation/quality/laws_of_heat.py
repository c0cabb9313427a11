"""What the laws of heat rule out, in the readings of one frame.

Each test gives a mask of the voxels that fail it. Maps are [i, j, k], within a window.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.compute.filters import blurred, gaussian
from mrtherm.compute.window import around
from mrtherm.constants import HOT_C, SDS_95, TISSUE_DIFFUSIVITY_MM2_PER_S
from mrtherm.estimation.quality.neighbours import Neighbours

_FIELD_REACH_MM = 24.0  # limits the work: a field from outside is not followed further


@dataclass(frozen=True, eq=False)
class Readings:
    """The rise and its SD, and the `excess_c` of it that no heat model accounts for.

    Both are 0 where a voxel has no signal, and so not `is_read`.
    """

    near: Neighbours
    rise_c: np.ndarray
    excess_c: np.ndarray
    sd_c: np.ndarray
    is_read: np.ndarray

    def fell_too_fast(self, last_excess_c: np.ndarray, interval_s: float) -> np.ndarray:
        """Below what would be left of the last frame's heat, had it cooled as fast as can be."""
        spread_mm = (2 * TISSUE_DIFFUSIVITY_MM2_PER_S * interval_s) ** 0.5
        spread_c = blurred(np.maximum(last_excess_c, 0), spread_mm / self.near.spacing_mm)
        left_c = spread_c * np.float32(np.exp(-interval_s / tuning.FASTEST_COOLING_S))
        return self.is_read & (left_c - np.maximum(self.rise_c, 0) > self._margin_c)

    def may_have_wrapped(self, half_turn_c: float) -> np.ndarray:
        """Half a turn of phase from a neighbour, so that either may be a whole turn off."""
        wrapped = np.zeros_like(self.is_read)
        for signed_c in (
            (self.excess_c, -self.excess_c) if np.ptp(self.excess_c) > half_turn_c else ()
        ):
            highest_c = self.near.most(np.where(self.is_read, signed_c, -np.inf))
            wrapped |= highest_c - signed_c > half_turn_c
        return wrapped

    def too_sharp(self) -> np.ndarray:
        """Sharper than conduction allows.

        The sharpest spot is the Gaussian of variance D τ, which cools in the time τ. A blur by that
        same Gaussian g leaves Σg² / g(0) of its peak, and more of anything wider. A large voxel
        could hold such a spot alone, but its mean is `HOT_C` only if the spot all but boils.
        """
        if not self._has_changed.any():
            return self._has_changed
        sharpest_mm = (TISSUE_DIFFUSIVITY_MM2_PER_S * tuning.FASTEST_COOLING_S) ** 0.5
        sigmas, kept = sharpest_mm / self.near.spacing_mm, 1.0
        for size, sigma in zip(self.rise_c.shape, sigmas.tolist(), strict=True):
            kernel = gaussian(size, sigma).matrix[size // 2]
            kept *= float(kernel @ kernel / kernel.max())
        size_c, sign = abs(self.rise_c), np.sign(self.rise_c)
        most_c = np.maximum(blurred(self.rise_c, sigmas) * sign, 0) / kept
        # Any reading that stands out enough to be the peak is judged.
        stands_out = self._has_changed & (self._change_c > tuning.DETECTION_SDS * self.sd_c)
        is_sharp = stands_out & (size_c > most_c + tuning.HEATED_C)
        is_hot = self._has_changed & (size_c > HOT_C)
        for axis in np.flatnonzero(self.near.reach(1)).tolist() if is_hot.any() else ():
            before, after = (np.roll(self.rise_c, step, axis) * sign for step in (1, -1))
            is_sharp |= is_hot & (np.maximum(before, after) < tuning.MINOR_SHARE * size_c)
        return is_sharp

    def only_at_an_edge(self, is_sound: np.ndarray) -> np.ndarray:
        """A change at the edge of the sound voxels, of which those further in show little.

        An edge voxel mixes tissues, and the least motion changes that mix. Heat would spread.
        """
        is_inner, alone = ~self.near.most(~is_sound), np.zeros_like(is_sound)
        for signed_c in (self.rise_c, -self.rise_c) if self._has_changed.any() else ():
            inner_c = self.near.most(np.maximum(signed_c, 0) * is_inner)
            alone |= inner_c < tuning.MINOR_SHARE * signed_c
        return alone & self._has_changed

    def from_outside(self, is_faulty: np.ndarray, is_suspect: np.ndarray) -> np.ndarray:
        """The field of gas or an organ that has moved, beside the `is_faulty` voxels it changed.

        Heat has its maximum inside the tissue, or encloses a core that boils. A field from outside
        obeys Laplace's equation, and so is strongest at the edge. It is followed downhill from
        there, as long as a voxel `is_suspect`.
        """
        near, is_sound = self.near, self.is_read & ~is_faulty
        is_outside = ~is_sound & ~self._filled(self._is_warm & is_sound)
        is_open = is_sound & is_suspect
        found = is_open & self._has_changed & near.most(is_outside)
        found &= near.most(is_faulty & is_outside, near.WIDE)
        steps = round(_FIELD_REACH_MM / near.spacing_mm.min())
        if (at := around(found, steps)) is None:
            return found
        sums_c, shares = near.mean(np.array([self.rise_c[at] * is_sound[at], is_sound[at]]))
        signed_c = np.array([sums_c, -sums_c]) / np.maximum(shares, 1e-3)
        reached, is_open = np.array([found[at]] * 2), is_open[at] & (signed_c > 0)
        for _ in range(steps):
            lower = is_open & ~reached & (near.most(signed_c * reached) > signed_c)
            if not lower.any():
                break
            reached |= lower
        found[at] = reached.any(axis=0)
        return found & self._has_changed

    def amid_heat(self) -> np.ndarray:
        """Well inside a warm patch, or inside a gap that one encloses."""
        return ~self.near.most(~self._filled(self._is_warm), self.near.CLOSE + 1)

    def _filled(self, patches: np.ndarray) -> np.ndarray:
        """With their holes in each slice, as of a boiling core, and gaps such as a catheter's."""
        gap = round(2 * tuning.FINEST_MM / self.near.spacing_mm.min())
        closed = self.near.most(patches, gap).copy()
        if (at := around(closed, 1)) is not None:
            in_slice = np.zeros((3, 3, 3), bool)
            np.moveaxis(in_slice, int(np.argmin(self.near.size)), 0)[1] = True
            closed[at] = ndimage.binary_fill_holes(closed[at], in_slice)
        return patches | ~self.near.most(~closed, gap)

    @cached_property
    def _change_c(self) -> np.ndarray:
        """The size of the rise, as far as the heat model did not expect it."""
        return np.minimum(abs(self.excess_c), abs(self.rise_c))

    @cached_property
    def _has_changed(self) -> np.ndarray:
        return self._change_c > tuning.HEATED_C + SDS_95 * self.sd_c

    @cached_property
    def _is_warm(self) -> np.ndarray:
        return self.rise_c > tuning.HEATED_C + SDS_95 * self.sd_c

    @cached_property
    def _margin_c(self) -> np.ndarray:
        """By which a law must be broken, so that noise never does."""
        return tuning.HEATED_C + tuning.DETECTION_SDS * self.sd_c
