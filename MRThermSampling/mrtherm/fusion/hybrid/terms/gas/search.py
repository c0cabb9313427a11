"""A matched filter for a bubble that the prediction of a frame lacks."""

from __future__ import annotations

import numpy as np
from scipy import fft

from mrtherm import tuning
from mrtherm.compute.window import Window, ends_of, window_of, within
from mrtherm.fusion.disturbances import plane_power
from mrtherm.fusion.hybrid.term import Prediction
from mrtherm.mr.dipole import Dipole

_RADII_MM = (0.45, 0.6, 0.8, 1.05, 1.4, 1.85, 2.4)
_BESIDE_SLICE_MM = (0.3, 2.0)  # not 0, where one slice could never move it to a side
_TEMPLATE_RAD = 0.1


def likeliest_bubble(
    at: Prediction, dipole: Dipole, where: Window, allowed: np.ndarray
) -> tuple[np.ndarray, float] | None:
    """The centre and a³ of the sphere that lowers the misfit most, if its void is seen too.

    With t the sphere's factor less 1, the misfit falls by 2 Re⟨Eᴴ C⁻¹ r, image × t⟩ less
    |W E image × t|². The first is a correlation, so every `allowed` voxel of `where` is tried.
    """
    scan, residual = at.data.scan, at.residual
    excess = float((plane_power(residual)[where[0]] - 1).sum()) * 2 * residual[:, 0].size
    if excess < tuning.GAS_CHI2:
        return None
    spacing_mm = np.array(scan.grid.spacing_mm)
    reach = np.ceil(dipole.reach_mm(_RADII_MM[-1] ** 3, _TEMPLATE_RAD) / spacing_mm)
    box = window_of(*(ends_of(where) + [-reach, reach]), scan.grid.size)
    image = at.image[(..., *box)]
    overlap = scan.device.get((at.back_projection(box) * image.conj()).sum(axis=0))
    spectrum, middle = fft.fftn(overlap), np.array(overlap.shape) // 2
    middle_mm, is_flat = (ends_of(box)[0] + middle) * spacing_mm, np.equal(scan.grid.size, 1)
    best = None
    for beside_mm in _BESIDE_SLICE_MM if is_flat.any() else (0.0,):
        for radius_mm in _RADII_MM:
            template = dipole.factor(middle_mm + beside_mm * is_flat, radius_mm**3, box) - 1
            matches = fft.ifftn(spectrum * fft.fftn(fft.ifftshift(template)).conj()).real
            matches = np.where(allowed, matches[within(where, box)], -np.inf)
            voxel = ends_of(where)[0] + np.unravel_index(matches.argmax(), matches.shape)
            centre_mm = voxel * spacing_mm + beside_mm * is_flat
            factor = dipole.factor(centre_mm, radius_mm**3, box)
            gain = _gain(at, factor, box)
            if best is None or gain > best[0]:
                best = gain, centre_mm, radius_mm**3, factor
    assert best is not None
    gain, centre_mm, cube_mm3, factor = best
    # Heat can mimic much of the phase, but leaves the signal.
    of_void = gain - _gain(at, np.exp(1j * np.angle(factor)), box)
    is_gas = gain > max(tuning.GAS_CHI2, tuning.GAS_SHARE * excess) and of_void > 0
    return (centre_mm, cube_mm3) if is_gas else None


def _gain(at: Prediction, factor: np.ndarray, box: Window) -> float:
    """By how much a factor on the image lowers the misfit."""
    change, put = np.zeros_like(at.lines), at.data.scan.device.put
    change[:, box[0]] = at.data.encode(at.image[(..., *box)] * put((factor - 1).astype("c8")), box)
    white = at.whitening.forward(at.data.masked(change))
    return float(np.vdot(white, 2 * at.residual - white).real)
