"""The temperature map of the hybrid method, and its error bars.

The variance in each voxel is the sum of

1. the filter's own, aᵀ P a, which holds what the terms can trade with each other;
2. the prior of the residual's functions that are not being estimated;
3. that of the B0 drift, which may have absorbed as much heat;
4. a share of the rise wherever the data cannot check it: without signal, under a bubble, in a
   disturbed frame, or where it was there already in the baseline;
5. the residual itself, at every place that the lines cannot tell from its own;
6. a floor for the error of the mesh, or without a heat model for heat too faint to have been found.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.bioheat.voxels import Sampler
from mrtherm.compute.filters import box_mean, widened
from mrtherm.compute.window import Window, ends_of, window_at
from mrtherm.constants import SDS_95
from mrtherm.estimation.aliases import alias_variance_c2
from mrtherm.estimation.detectors.relevance import Relevance, determined
from mrtherm.estimation.estimator import RiseMap
from mrtherm.estimation.maps import Maps
from mrtherm.estimation.quality.drift import RemovedField
from mrtherm.estimation.state import Belief
from mrtherm.estimation.terms.background_field import BackgroundField
from mrtherm.estimation.terms.broad_heating import BroadHeating
from mrtherm.estimation.terms.heat_model import HeatModel
from mrtherm.estimation.terms.motion import Motion
from mrtherm.estimation.terms.residual import Residual
from mrtherm.mr.heated_field import PlacedField
from mrtherm.mr.operators.warp import Warp
from mrtherm.mr.scan import Scan
from mrtherm.uncertainty.surrogate import Snapshot, combine

_NEGLIGIBLE_VOXELS = 0.05  # a map that would move by less is not resampled


class PlaneTemperature:
    """Of one imaging plane or volume, with all its `echoes`."""

    def __init__(self, echoes: Sequence[Scan]) -> None:
        self._scan = echoes[0]
        self._unfound_c2: np.ndarray | None = None
        by_echo = [scan.snr2 * np.float32(scan.radians_per_c**2) for scan in echoes]
        self._information_per_c2 = sum(by_echo[1:], by_echo[0])
        # Gaps in the signal as narrow as a catheter are spanned by the residual's functions.
        reach = [round(tuning.FINEST_MM / mm) for mm in self._scan.grid.spacing_mm]
        far_from_signal = ~widened(
            np.sum([scan.own_snr2 for scan in echoes], axis=0) > tuning.LEAST_SNR**2, reach
        )
        self._is_unseen = widened(far_from_signal, reach)
        if self._scan.study.sources:
            # Beside tissue, they also correct the model better than nothing does.
            self._is_unseen = far_from_signal
            snr2 = box_mean(np.sum([scan.snr2 for scan in echoes], axis=0), (3, 3, 3))
            darkness = 1 / (1 + (snr2 / tuning.DETECTION_SDS**2) ** 2)
            self._unchecked_share2 = (tuning.UNCHECKED_SD_SHARE * darkness) ** 2

    def rise(self, belief: Belief, now: Snapshot) -> RiseMap:
        """In the pose of the last baseline frame."""
        scan, maps = self._scan, Maps(belief, now, self._scan)
        fields = np.zeros((4, *scan.grid.size), np.float32)
        rise_c, variance_c2, modelled_c, residual_c = fields
        heat = next(iter(belief.each(HeatModel)), None)

        def add_rises() -> None:
            for term, part_c in maps.rises_c(scan.everywhere).items():
                np.add(rise_c, part_c := scan.device.get(part_c), out=rise_c)
                if term is heat:
                    modelled_c[:] = part_c
                elif heat is None and isinstance(term, Residual):
                    residual_c[:] = part_c

        added = scan.device.task(add_rises)
        window = self._add_variance(variance_c2, maps, belief)
        added.result()
        is_aliased = self._add_aliases(variance_c2, belief)
        if heat is None:
            variance_c2 += self._unfound_variance_c2(residual_c, belief)
        by_voxel = belief.voxels[scan.plane].maps(rise_c) if scan.plane in belief.voxels else {}
        for term, factor in maps.factors.items():
            if factor.error_rad is not None:
                darkness = factor.error_rad / tuning.SHAPE_SD_SHARE
                unchecked_c = tuning.UNCHECKED_SD_SHARE * darkness * rise_c[factor.window]
                variance_c2[factor.window] += unchecked_c**2
            turned = scan.everywhere if "voxel_c" in by_voxel else window
            if isinstance(term, Motion) and turned is not None:
                warp = term.warp(belief.of(term))
                rotate_back([rise_c, by_voxel.get("voxel_c")], warp, turned, order=3)
                others = [by_voxel.get(name) for name in ("gain", "voxel_sd_c")]
                rotate_back([variance_c2, modelled_c, *others], warp, turned, order=1)
        # The residual's functions reach into the air, where nothing holds them.
        np.copyto(rise_c, modelled_c, where=self._is_unseen)
        if belief.noise[scan.number].is_disturbed:
            variance_c2 += (tuning.UNCHECKED_SD_SHARE * rise_c) ** 2
        if heat is not None:
            variance_c2 += self._unchecked_share2 * modelled_c**2
            if (warm := heat.warm_baselines.get(scan.plane)) is not None:
                warm_c = heat.factor(belief.of(heat), warm, scan).rise_c(
                    belief.of(heat), scan.everywhere
                )
                variance_c2 += (tuning.UNCHECKED_SD_SHARE * scan.device.get(warm_c)) ** 2
        np.sqrt(variance_c2, out=variance_c2)
        rise_c, sd_c, modelled_c = scan.device.each(scan.in_image_order, fields[:3])
        return RiseMap(
            rise_c,
            sd_c,
            modelled_c,
            known=scan.in_image_order(~self._is_unseen) if heat is None else None,
            removed=self._removed(belief),
            is_aliased=is_aliased,
            **{name: scan.in_image_order(values) for name, values in by_voxel.items()},
        )

    def _drift(self, belief: Belief) -> BackgroundField:
        return next(term for term in belief.each(BackgroundField) if self._scan in term.scans)

    def _removed(self, belief: Belief) -> RemovedField:
        drift, gains = self._drift(belief), slice(len(self._scan.field_basis), None)
        phase_rad, log_gain = belief.of(drift).reshape(2, -1)
        drift_c, covariance = phase_rad / self._scan.radians_per_c, belief.covariance_of(drift)
        return RemovedField(self._scan, drift_c, log_gain, covariance[gains, gains])

    def _add_aliases(self, variance_c2: np.ndarray, belief: Belief) -> bool:
        """Returns whether some heat has an alias."""
        scan, residual = self._scan, belief.each(Residual)[self._scan.plane]
        line_counts = belief.noise[scan.number].line_counts
        if line_counts is None or not len(residual.basis):
            return False
        added = alias_variance_c2(scan, residual.basis, belief.of(residual), line_counts)
        if added is None:
            return False
        variance_c2 += added
        return bool(SDS_95**2 * added.max() > tuning.HEATED_C**2)

    def _unfound_variance_c2(self, found_c: np.ndarray, belief: Belief) -> np.ndarray:
        """Of heat that may be there, but too faint for the search to have found.

        The search needs `DETECTION_SDS` of its own noise, and undersampling spreads a spot's height
        over its aliases. As the residual finds heat, the filter's own variance takes over.
        """
        layer = belief.each(Residual)[self._scan.plane].basis.layers[tuning.LEVELS - 1]
        if self._unfound_c2 is None:
            widths = [max(1, round(float(profile @ profile))) for profile in layer.profiles]
            information = box_mean(self._information_per_c2, widths) * np.float32(layer.energy)
            self._unfound_c2 = (tuning.DETECTION_SDS / tuning.NOISE_SDS) ** 2 / (information + 1e-9)
        on_lines = 1.0
        if (counts := belief.noise[self._scan.number].line_counts) is not None:
            on_lines = float(layer.spectrum(counts.shape).sum(where=counts >= 1))
        variance_c2 = np.minimum(
            self._unfound_c2 / np.float32(on_lines**2 + 1e-9), tuning.NOISIEST_SD_C**2
        )
        return variance_c2 / (1 + found_c**2 / (tuning.DETECTION_SDS * variance_c2))

    def _add_variance(self, variance_c2: np.ndarray, maps: Maps, belief: Belief) -> Window | None:
        """Adds the parts that follow from the filter, and returns the box of the heating."""
        scan, window = self._scan, maps.window
        of_filter = None
        if window is not None:
            of_filter = scan.device.task(partial(maps.variance_c2, belief.covariance, window))
        drift = self._drift(belief)
        phases = slice(len(scan.field_basis))
        drift_c2 = belief.covariance_of(drift)[phases, phases] / scan.radians_per_c**2
        np.multiply(scan.field_basis.variance(drift_c2), scan.has_signal, out=variance_c2)
        variance_c2 += tuning.LEAST_SD_C**2
        residual = belief.each(Residual)[scan.plane]
        relevance = Relevance(residual, belief, determined(residual, belief), maps)
        for term in belief.each(BroadHeating):
            if scan in term.scans:
                broad_c2 = term.basis.variance(belief.covariance_of(term)) * term.ramp**2
                if maps.window is not None:
                    broad_c2[maps.window] = 0  # there, the joint covariance holds it
                variance_c2 += broad_c2
        if relevance.window is not None:
            variance_c2[relevance.window] += relevance.left_out_variance_c2(
                self._information_per_c2, belief.noise[scan.number].coverage
            )
        if of_filter is not None:
            variance_c2[window] += of_filter.result()
        return relevance.window


def rotate_back(maps: Iterable[np.ndarray | None], warp: Warp, window: Window, order: int) -> None:
    """Takes maps [grid] from the rotated pose to the baseline's within a window, by splines."""
    spacing_mm, ends = np.array(warp.grid.spacing_mm), ends_of(window)
    reach_mm = np.abs(ends * spacing_mm - warp.centre_mm).max()
    voxels = np.abs(warp.angles_rad).max() * reach_mm / spacing_mm.min()
    if voxels < _NEGLIGIBLE_VOXELS:
        return
    window = window_at(ends + np.array([[-1], [1]]) * int(np.ceil(voxels)), warp.grid.size)
    matrix = warp.rotation_matrix() * spacing_mm / spacing_mm[:, None]
    centre = warp.centre_mm / spacing_mm - ends_of(window)[0]
    for rotated in (values for values in maps if values is not None):
        rotated[window] = ndimage.affine_transform(
            rotated[window], matrix, centre - matrix @ centre, order=order, mode="nearest"
        )


def modelled_rise(belief: Belief, now: Snapshot, sampler: Sampler) -> tuple[np.ndarray, np.ndarray]:
    """The heat model's rise and its variance on any voxels, on the host."""
    (term,) = belief.each(HeatModel)
    device, values, covariance = term.heat.device, belief.of(term), belief.covariance_of(term)
    for first in term.power_places.values():
        for unseen in first + 1 + np.flatnonzero(term.is_through_slice):
            covariance[unseen, unseen] += values[unseen] ** 2 + tuning.SHIFT_SD_MM**2
    field, placement = PlacedField(term.heat, now, sampler, in_voxels=True), term.placement(values)
    root = device.put(np.linalg.cholesky(covariance).T.astype(np.float32))
    errors_c = combine(root, field.derivatives(placement))
    return device.get(field.rise_c(placement)), device.get((errors_c**2).sum(axis=0))
