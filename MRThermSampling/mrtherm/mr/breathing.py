"""An organ that moves with each breath, and the phase that goes with it, learnt from the baseline.

A breath is a few coordinates s, which are 0 in the last baseline frame. With them, a frame is

    Warp(Σₖ sₖ uₖ) · [ image at rest × exp(Σⱼ fⱼ(s) Φⱼ) ]

The displacements u come from `registration`. The complex maps Φ are a regression of the registered
frames on the terms f, which are the coordinates and the square of the first. They hold the field of
the lung, and the phase and gain of the coils that the tissue moves through.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.compute.filters import blurred
from mrtherm.compute.threads import each
from mrtherm.mr.deformation import Deformation
from mrtherm.mr.noise import magnitude_of, tissue_mask
from mrtherm.mr.registration import registered, travel_voxels
from mrtherm.mr.scan import Scan
from mrtherm.mr.smooth_basis import exponential

_FEWEST_FRAMES = 3
_FRAMES_FOR_CURVATURE = 12  # fewer cannot tell the square, or a drift, from the breath
_REGRESSION_STEPS, _SMOOTHED_VOXELS = 3, 1.5  # each step takes back most of the smoothing's bias


def shows_motion(scan: Scan) -> bool:
    """Whether the baseline's tissue moves. Of a volume, only the middle slice is looked at."""
    if scan.series.data is None or len(frames := scan.unheated_images) < 2:
        return False
    thinnest = int(np.argmin(scan.grid.size))
    middle = frames.take([scan.grid.size[thinnest] // 2], axis=thinnest - 3)
    axes = [axis for axis in scan.moving_axes if axis != thinnest]
    magnitudes = np.array([magnitude_of(frame) for frame in middle])
    return bool(axes) and travel_voxels(magnitudes, axes) > tuning.LEAST_TRAVEL_VOXELS


@dataclass(frozen=True, eq=False)
class Breathing:
    """Of one plane, in scan order.

    Args:
        coordinates: [frame, field], of the unheated frames.
        fields_voxels: u, [field, axis, grid].
        organ: [grid]: weights that add up to 1, on the tissue that moves most.
        exponents: By place in `Study.series`, Φ [term, coil, grid].
    """

    coordinates: np.ndarray
    fields_voxels: np.ndarray
    organ: np.ndarray
    exponents: dict[int, np.ndarray]

    @classmethod
    def learnt(cls, echoes: Sequence[Scan]) -> Breathing | None:
        """None if the frames are too few, or if motion does not explain how they vary."""
        scan, count = echoes[0], len(echoes[0].unheated_images)
        if count < _FEWEST_FRAMES or any(len(echo.unheated_images) != count for echo in echoes):
            return None
        magnitudes = np.array([magnitude_of(frame) for frame in scan.unheated_images])
        spacing_mm = np.array(scan.grid.spacing_mm)
        found = registered(magnitudes, spacing_mm, scan.moving_axes, scan.last_baseline_image)
        voxels = found.fields_mm / spacing_mm.astype(np.float32)[:, None, None, None]
        tissue = tissue_mask(magnitudes[scan.last_baseline_image])
        organ = (voxels[0] ** 2).sum(axis=0) * tissue
        is_still = organ.sum() < tuning.LEAST_TRAVEL_VOXELS**2 * tissue.sum()
        if is_still or found.explained < tuning.MINOR_SHARE:
            return None
        breathing = cls(found.coordinates, voxels, organ / organ.sum(), {})
        for echo in echoes:
            breathing.exponents[echo.number] = breathing._regressed(echo.unheated_images)
        return breathing

    @cached_property
    def breaths(self) -> float:
        """How many the baseline held: half of the swings from one side of its mean to the other."""
        depth = self.coordinates[:, 0] - self.coordinates[:, 0].mean()
        return int(np.count_nonzero(np.diff(np.sign(depth[abs(depth) > tuning.MINOR_SHARE])))) / 2

    def deformation(
        self, breath: np.ndarray, shift_voxels: np.ndarray | None = None
    ) -> Deformation:
        """For the coordinates of a `breath`, and a shift [axis] of everything."""
        voxels = np.tensordot(breath.astype(np.float32), self.fields_voxels, 1)
        if shift_voxels is not None:
            voxels += shift_voxels.astype(np.float32)[:, None, None, None]
        return Deformation(voxels)

    def exponent(self, series: int, breath: np.ndarray) -> np.ndarray:
        """Σ f Φ, [coil, grid]."""
        return np.tensordot(self._terms(breath).astype(np.complex64), self.exponents[series], 1)

    def within_baseline(self, breath: np.ndarray) -> np.ndarray:
        """The nearest coordinates that the baseline spans."""
        return breath.clip(self.coordinates.min(axis=0), self.coordinates.max(axis=0))

    def at_rest(self, scan: Scan) -> np.ndarray:
        """A scan's unheated images, without their breaths.

        Only what their mean does not explain is interpolated twice, which keeps them sharp.
        """
        frames, warps = scan.unheated_images, self._warps
        factors = [factor_of(self.exponent(scan.number, breath)) for breath in self.coordinates]
        numbers = range(len(frames))
        mean = np.mean(each(lambda n: warps[n].at_rest(frames[n]) / factors[n], numbers), axis=0)

        def sharp(n: int) -> np.ndarray:
            left = frames[n] - warps[n].moved(mean * factors[n])
            return mean + warps[n].at_rest(left) / factors[n]

        return np.array(each(sharp, numbers))

    @property
    def _warps(self) -> list[Deformation]:
        return list(map(self.deformation, self.coordinates))

    def _terms(self, breaths: np.ndarray) -> np.ndarray:
        """[..., term]."""
        has_square = len(self.coordinates) >= _FRAMES_FOR_CURVATURE
        return np.concatenate([breaths, breaths[..., : int(has_square)] ** 2], axis=-1)

    def _regressed(self, frames: np.ndarray) -> np.ndarray:
        """Φ. The phase starts from the steps between frames of like depth, which do not wrap."""
        count, warps, terms = len(frames), self._warps, self._terms(self.coordinates)
        frames = np.array(each(lambda n: warps[n].at_rest(frames[n]), range(count)))
        others = np.vander(np.linspace(-1, 1, count), 1 + (count >= _FRAMES_FOR_CURVATURE))
        solver = np.linalg.pinv(np.c_[terms, others])[: terms.shape[1]].astype(np.float32)
        sigmas = np.where(self.fields_voxels.any(axis=(0, 2, 3, 4)), _SMOOTHED_VOXELS, 0)
        order = np.argsort(self.coordinates[:, 0])
        steps = _blurred((frames[order[1:]] * frames[order[:-1]].conj()).sum(axis=1), sigmas)
        phases = np.cumsum(np.angle(steps), axis=0) * (abs(steps).mean(axis=0) > tuning.LEAST_SNR)
        exponents = np.zeros((len(solver), *frames.shape[1:]), np.complex64)
        exponents.imag = np.tensordot(solver[:, order[1:]], phases, 1)[:, None]
        for _ in range(_REGRESSION_STEPS):
            left = frames / factor_of(np.tensordot(terms.astype(np.float32), exponents, 1))
            mean = left.mean(axis=0)
            power = blurred(abs(mean) ** 2, sigmas) + np.float32(tuning.LEAST_SNR**2)
            exponents += _blurred(np.tensordot(solver, left, 1) * mean.conj(), sigmas) / power
        return exponents


def factor_of(exponent: np.ndarray) -> np.ndarray:
    """exp of a complex map, with a gain that stays moderate where there is no signal to fit."""
    return exponential(exponent.real.clip(-1, 1), exponent.imag.copy(), Device())


def _blurred(images: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    return blurred(images.real, sigmas) + np.complex64(1j) * blurred(images.imag, sigmas)
