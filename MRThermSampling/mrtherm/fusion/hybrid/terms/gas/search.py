"""A matched filter for a bubble that the prediction of a frame lacks."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import fft, ndimage, signal

from mrtherm import tuning
from mrtherm.compute.window import Window, ends_of, window_at, window_of, within
from mrtherm.fusion.disturbances import plane_power
from mrtherm.fusion.hybrid.term import Prediction
from mrtherm.mr.dipole import Dipole
from mrtherm.mr.scan import Scan

_RADII_MM = (0.45, 0.6, 0.8, 1.05, 1.4, 1.85, 2.4)
_BESIDE_SLICE_MM = (0.3, 2.0)  # not 0, where one slice could never move it to a side
_DETAIL_MM, _COLD_LOBE_C = 2.5, 2.0
_TEMPLATE_RAD = 0.15


class BubbleSearch:
    """With t a sphere's factor less 1, the misfit falls by 2 Re⟨Eᴴ C⁻¹ r, image × t⟩ less
    |W E image × t|². The first is a correlation, so every place is tried at once."""

    def __init__(self, scan: Scan, dipole: Dipole) -> None:
        self._scan, self._dipole, self._spacing_mm = scan, dipole, np.array(scan.grid.spacing_mm)

    def likeliest(
        self, at: Prediction, where: Window, allowed: np.ndarray
    ) -> tuple[np.ndarray, float] | None:
        """The centre and a³ of the best sphere in an `allowed` voxel, if its void is seen too."""
        scan, residual = self._scan, at.residual
        excess = float((plane_power(residual)[where[0]] - 1).sum()) * 2 * residual[:, 0].size
        if excess < tuning.GAS_CHI2:
            return None
        reach = np.array(self._templates[-1][2].shape) // 2
        box = window_at(ends_of(where) + [-reach, reach], scan.grid.size)
        overlap = (at.back_projection(box) * at.image[(..., *box)].conj()).sum(axis=0)
        shape = [fft.next_fast_len(n) for n in np.maximum(overlap.shape, 2 * reach + 1).tolist()]
        spectrum, trials = fft.fftn(scan.device.get(overlap), shape), []
        for beside_mm, cube_mm3, factor in self._templates:
            matches = fft.ifftn(spectrum * fft.fftn(factor - 1, shape).conj()).real
            matches = np.roll(matches, np.array(factor.shape) // 2, (0, 1, 2))[within(where, box)]
            best = np.where(allowed, matches, -np.inf).argmax()
            voxel = ends_of(where)[0] + np.unravel_index(best, matches.shape)
            centre_mm = voxel * self._spacing_mm + beside_mm
            trials.append((_gain(at, factor, voxel), centre_mm, cube_mm3, factor, voxel))
        gain, centre_mm, cube_mm3, factor, voxel = max(trials, key=lambda trial: trial[0])
        if gain < max(tuning.GAS_CHI2, tuning.GAS_SHARE * excess):
            return None
        # Heat can mimic much of the phase, but leaves the signal.
        has_void = gain > _gain(at, np.exp(1j * np.angle(factor)), voxel)
        return (centre_mm, cube_mm3) if has_void else None

    def likeliest_in(
        self, rise_c: np.ndarray, allowed: np.ndarray, window: Window
    ) -> tuple[np.ndarray, float] | None:
        """The same for a bubble that has grown slowly, and been taken for this rise so far.

        Only the detail of both is compared, since smooth heating may lie under it.
        """
        sigmas, first = _DETAIL_MM / self._spacing_mm, ends_of(window)[0]
        detail_c = rise_c - ndimage.gaussian_filter(rise_c, sigmas)
        best: tuple[float, tuple[np.ndarray, float] | None] = 0.0, None
        if detail_c[allowed].min() > -_COLD_LOBE_C:
            return None
        for beside_mm, cube_mm3, factor in self._templates:
            lobes_c = np.angle(factor) * np.abs(factor) ** 2 / self._scan.radians_per_c
            lobes_c -= ndimage.gaussian_filter(lobes_c, sigmas, mode="constant")
            flipped = lobes_c[::-1, ::-1, ::-1]
            gains = 2 * signal.fftconvolve(detail_c, flipped, "same") - np.sum(lobes_c**2)
            voxel = np.array(
                np.unravel_index(np.where(allowed, gains, -np.inf).argmax(), gains.shape)
            )
            gain, reach = gains[tuple(voxel)], np.array(factor.shape) // 2
            there = np.sum(detail_c[window_of(voxel - reach, voxel + reach, gains.shape)] ** 2)
            if gain > max(best[0], tuning.GAS_DETAIL_SHARE * there, _COLD_LOBE_C**2):
                best = gain, ((first + voxel) * self._spacing_mm + beside_mm, cube_mm3)
        return best[1]

    @cached_property
    def _templates(self) -> list[tuple[np.ndarray, float, np.ndarray]]:
        """Each sphere's offset from a voxel's centre, its a³, and its factor around that voxel."""
        size, templates = np.array(self._scan.grid.size), []
        for radius_mm in _RADII_MM:
            reach_mm = self._dipole.reach_mm(radius_mm**3, _TEMPLATE_RAD)
            reach = np.minimum(np.ceil(reach_mm / self._spacing_mm), size - 1).astype(int)
            window = tuple(slice(-n, n + 1) for n in reach.tolist())
            for beside_mm in np.unique(np.outer(_BESIDE_SLICE_MM, size == 1), axis=0):
                factor = self._dipole.factor(beside_mm, radius_mm**3, window)
                templates.append((beside_mm, radius_mm**3, factor))
        return templates


def _gain(at: Prediction, factor: np.ndarray, voxel: np.ndarray) -> float:
    """By how much a factor on the image around a voxel lowers the misfit."""
    scan, reach = at.data.scan, np.array(factor.shape) // 2
    box = window_of(voxel - reach, voxel + reach, scan.grid.size)
    inside = factor[window_at(ends_of(box) - voxel + reach, factor.shape)]
    change = np.zeros_like(at.lines)
    image = at.image[(..., *box)] * scan.device.put((inside - 1).astype(np.complex64))
    change[:, box[0]] = at.data.encode(image, box)
    white = at.whitening.forward(at.data.masked(change))
    return float(np.vdot(white, 2 * at.residual - white).real)
