"""The hybrid method as a Kalman filter: predict, update, and say what is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.compute.window import Window
from mrtherm.frame import NOT_KNOWN_SD_C
from mrtherm.fusion import findings
from mrtherm.fusion.estimator import Fit, Parameters, RiseMap
from mrtherm.fusion.hybrid import prior
from mrtherm.fusion.hybrid.belief import Belief
from mrtherm.fusion.hybrid.maps import Maps
from mrtherm.fusion.hybrid.next_image import covariance_factors
from mrtherm.fusion.hybrid.noise_level import NoiseLevel
from mrtherm.fusion.hybrid.power_check import against_power_log
from mrtherm.fusion.hybrid.terms import terms_of
from mrtherm.fusion.hybrid.terms.heat_model import heat_model_in
from mrtherm.fusion.hybrid.update import Update
from mrtherm.mr.encoding import to_scan_order
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.scan import Scan
from mrtherm.mr.study_model import StudyModel
from mrtherm.selection.request import CovarianceFactors
from mrtherm.uncertainty.surrogate import Snapshot

_DARK_SNR = 6.0
_BRIDGED_MM = 2.5
_DISTURBED_SD_SHARE = 0.1  # of the rise: about what 1 mm of uncorrected motion does to it


class HybridEstimator:
    def __init__(self, model: StudyModel) -> None:
        self._model, self.terms = model, terms_of(model)
        self._heat = heat_model_in(self.terms)
        self._unseen = [_unseen(echoes) for echoes in model.planes]
        self._darkness = [_darkness(echoes) for echoes in model.planes]

    def start(self) -> Belief:
        return prior.first_belief(self.terms, (NoiseLevel(),) * len(self._model.scans))

    def predict(self, belief: Belief, before: Snapshot, now: Snapshot) -> Belief:
        return prior.predict(self.terms, belief, before, now)

    def covariance(
        self, belief: Belief, now: Snapshot, plane: int, rng: np.random.Generator
    ) -> CovarianceFactors | None:
        return covariance_factors(self.terms, belief, now, self._model.planes[plane][0], rng)

    def update(
        self, belief: Belief, now: Snapshot, frame: Sequence[Measurement]
    ) -> tuple[Belief, Fit]:
        update = Update(self.terms, belief, now, frame)
        if frame[0].values is None:
            return update.planned(), Fit({})
        after, residuals = update.run()
        acting = [term for term in self.terms if any(data.scan in term.scans for data in frame)]
        found = [finding for term in acting for finding in term.findings(belief, after, now)]
        for scan in (self._model.planes[plane][0] for plane in {d.scan.plane for d in frame}):
            if self._heat and (
                one := against_power_log(self.terms, self._heat, belief, after, now, scan)
            ):
                found.append(one)
        if any(after.noise[data.scan.number].is_disturbed for data in frame):
            found.append(findings.MOTION)
        return after, Fit(
            {d.scan.number: r for d, r in zip(frame, residuals, strict=True)}, tuple(found)
        )

    def distrust(self, belief: Belief, plane: int, artefact_c: np.ndarray) -> Belief:
        """They count as noise, and so no longer alias into the heat or use up the basis."""
        noise = list(belief.noise)
        for scan in self._model.planes[plane]:
            variance = None
            if tuning.ARTEFACTS_ARE_NOISE and artefact_c.any():
                radians = to_scan_order(artefact_c, scan.acquisition) * np.float32(
                    scan.radians_per_c
                )
                variance = np.minimum(radians**2, 1) * np.mean(
                    np.abs(scan.variation.mean) ** 2, axis=0
                )
            noise[scan.number] = replace(noise[scan.number], artefact_variance=variance)
        return replace(belief, noise=tuple(noise))

    def rise(self, belief: Belief, now: Snapshot, plane: int) -> RiseMap:
        scan = self._model.planes[plane][0]
        maps, fields = Maps(self.terms, now, scan), np.zeros((3, *scan.grid.size), np.float32)
        rise_c, sd_c, modelled_c = fields
        for term, own_c in maps.rises_c(belief, scan.everywhere).items():
            rise_c += scan.device.get(own_c)
            if term is self._heat:
                modelled_c[:] = scan.device.get(own_c)
        # The basis reaches into the air, where nothing holds it.
        np.copyto(rise_c, modelled_c, where=self._unseen[plane])
        share = _DISTURBED_SD_SHARE if belief.noise[scan.number].is_disturbed else 0.0
        variance = (share * rise_c) ** 2 + (tuning.MESH_SD_SHARE * modelled_c) ** 2
        variance += (tuning.DARK_SD_SHARE * self._darkness[plane] * modelled_c) ** 2
        np.sqrt(maps.variance_c2(belief) + variance, out=sd_c)
        if self._heat is None:
            sd_c[self._unseen[plane]] = NOT_KNOWN_SD_C
        return RiseMap(*map(scan.in_image_order, maps.to_baseline_pose(belief, fields)))

    def modelled(
        self, belief: Belief, now: Snapshot, voxels: VoxelMeans, window: Window
    ) -> tuple[np.ndarray, np.ndarray]:
        assert self._heat is not None
        return self._heat.anywhere(belief, now, voxels.sampler(window))

    def parameters(self, belief: Belief) -> Parameters:
        others = {name: one for term in self.terms for name, one in term.estimates(belief).items()}
        found = Parameters() if self._heat is None else self._heat.parameters(belief)
        return replace(found, others=others)


def _darkness(echoes: Sequence[Scan]) -> np.ndarray:
    """1 where the baseline has no signal around a voxel, falling to 0 as that rises."""
    around = ndimage.uniform_filter(np.sum([scan.strength for scan in echoes], axis=0), 3)
    return 1 / (1 + (around / _DARK_SNR**2) ** 2)


def _unseen(echoes: Sequence[Scan]) -> np.ndarray:
    """The voxels without signal, but for gaps as narrow as a catheter, which the basis spans."""
    has_signal, spacing_mm = (
        np.any([scan.has_signal for scan in echoes], axis=0),
        echoes[0].grid.spacing_mm,
    )
    width = [1 + 2 * round(_BRIDGED_MM / 2 / mm) for mm in spacing_mm]
    return ~ndimage.minimum_filter(ndimage.maximum_filter(has_signal, width), width)
