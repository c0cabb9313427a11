"""The unheated image after the patient has moved: Coils · Warp · tissue, made quick.

The image is given as seen from a frame that shifts along with the patient. In that frame the
tissue only rotates, and the coils shift the other way. The shift itself is then a phase ramp on
the data, which is exact and costs next to nothing.

Rotating a volume is slow. So the tissue is rotated to the nearest of a ladder of angles, which is
kept, and is linear in the angle from there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.compute.linalg import real_mix
from mrtherm.compute.recent import Recent
from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.mr.coils.sensitivities import sensitivities
from mrtherm.mr.operators.coils import Coils
from mrtherm.mr.operators.warp import ROTATION_PLANES, Warp
from mrtherm.study.geometry import Grid

_RUNG_VOXELS = 0.3  # how far the outermost tissue moves from one angle of the ladder to the next


@dataclass(frozen=True, eq=False)
class Rung:
    """The tissue [grid] rotated by `angles_rad`, and its change per radian [plane, grid]."""

    angles_rad: np.ndarray
    tissue: Array
    per_rad: Array


class MovedBaseline:
    """For a baseline `images` [coil, grid], in which `tissue_box` [first or last, axis] has signal.

    Motion is followed along `axes`, and in the `planes` of `ROTATION_PLANES` between them.
    `radius_mm` is half the tissue's extent, and `coils` is None for a single coil.
    """

    def __init__(
        self,
        images: np.ndarray,
        grid: Grid,
        is_encoded: list[bool],
        axes: list[int],
        tissue_box: np.ndarray,
        device: Device,
    ) -> None:
        self._grid, self._device = grid, device
        self.axes = axes
        self.planes = [n for n, pair in enumerate(ROTATION_PLANES) if set(pair) <= set(self.axes)]
        self.tissue_box_mm = tissue_box * grid.spacing_mm
        self.radius_mm = max(np.ptp(self.tissue_box_mm, axis=0).max() / 2, *grid.spacing_mm)
        self.tissue, self.coils = images[0], None
        if len(images) > 1:
            one_voxel = np.array(is_encoded, float)
            wide = one_voxel * tuning.SMOOTH_MM / grid.spacing_mm
            coils = Coils(sensitivities(images, one_voxel, wide))
            self.tissue = coils.adjoint(images)
            # What smooth sensitivities miss is kept, so that without motion nothing is lost.
            self._remainder = device.put(images - coils.forward(self.tissue))
            self.coils = Coils(device.put(coils.sensitivities))
        self._rungs: Recent[Rung] = Recent(2)

    def nearest_rung(self, warp: Warp) -> Rung:
        """The rotated tissue that serves for warps near this one."""
        reach_mm = max(np.abs(self.tissue_box_mm - warp.centre_mm).max(), self.radius_mm)
        step_rad = _RUNG_VOXELS * min(self._grid.spacing_mm) / reach_mm
        rungs = np.rint(warp.angles_rad / step_rad).astype(int)

        def rotated() -> Rung:
            rotation = replace(warp, angles_rad=rungs * step_rad, shift_mm=np.zeros(3))
            tissue = rotation.forward(self.tissue)
            per_rad = rotation.rotation_derivatives(tissue, self.planes)
            return Rung(rotation.angles_rad, *map(self._device.put, (tissue, per_rad)))

        return self._rungs(self, rungs.tobytes(), rotated)

    def image(self, warp: Warp, rung: Rung) -> Array:
        """[coil, grid], on the device."""
        tissue = self._rotated(warp, rung)
        if self.coils is None:
            return tissue[None]
        return self._shifted_coils(warp.shift_mm).forward(tissue) + self._remainder

    def per_rad(self, warp: Warp, rung: Rung) -> Array:
        """The image's derivatives by the angles, [plane, coil, grid]."""
        if self.coils is None:
            return rung.per_rad[:, None]
        return self._shifted_coils(warp.shift_mm).forward(rung.per_rad)

    def per_mm(self, warp: Warp, rung: Rung) -> Array | None:
        """The same by the shift, as the tissue slides under the coils; None with one coil."""
        if self.coils is None or not self.axes:
            return None
        tissue = self._rotated(warp, rung)
        slopes = [self._shifted_coils(warp.shift_mm, axis).forward(tissue) for axis in self.axes]
        return self._device.xp.stack(slopes)

    def _rotated(self, warp: Warp, rung: Rung) -> Array:
        further_rad = (warp.angles_rad - rung.angles_rad)[self.planes]
        if not further_rad.any():
            return rung.tissue
        tissue = real_mix(further_rad, rung.per_rad, self._device)
        tissue += rung.tissue
        return tissue

    def _shifted_coils(self, shift_mm: np.ndarray, slope_axis: int | None = None) -> Coils:
        """The sensitivities where each voxel's tissue now lies, or their slope per mm."""
        assert self.coils is not None
        matrices = []
        for axis, (size, mm) in enumerate(zip(self._grid.size, self._grid.spacing_mm, strict=True)):
            weights, slopes = _cubic_interpolation(size, shift_mm[axis] / mm)
            matrices.append((slopes / mm if axis == slope_axis else weights).astype(np.complex64))
        on_device = self._device.put_all(*matrices)
        moving = [matrix if axis in self.axes else None for axis, matrix in enumerate(on_device)]
        return Coils(along_axes(self.coils.sensitivities, moving))


def _cubic_interpolation(size: int, voxels: float) -> np.ndarray:
    """[out, in]: reads a row so many voxels further on by a Catmull-Rom spline; and its slope.

    Beyond the row, its end values go on.
    """
    whole, t = divmod(voxels, 1)
    spline = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
    taps = np.array([[1, t, t**2, t**3], [0, 1, 2 * t, 3 * t**2]]) @ spline
    matrices, rows = np.zeros((2, size, size)), np.arange(size)
    for offset, weights in enumerate(taps.T, int(whole) - 1):
        matrices[:, rows, (rows + offset).clip(0, size - 1)] += weights[:, None]
    return matrices
