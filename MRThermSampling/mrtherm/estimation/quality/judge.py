"""From a method's map of one plane to the one that is shown, with whole error bars and its marks.

1. In a fully sampled frame, the voxels' own readings show the physiological noise. Where they
   depart from a fit by more than all their noise, they correct it.
2. Each voxel is judged reliable or doubtful.
3. The SD allows for wide warming or cooling that may have been removed as drift.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.compute.filters import blurred
from mrtherm.compute.window import around
from mrtherm.constants import SDS_95
from mrtherm.doubt import Doubt
from mrtherm.estimation import findings
from mrtherm.estimation.estimator import RiseMap
from mrtherm.estimation.quality.drift import WideChange
from mrtherm.estimation.quality.neighbours import Neighbours
from mrtherm.estimation.quality.physiological_noise import PhysiologicalNoise
from mrtherm.estimation.quality.reliability import Reliability
from mrtherm.estimation.quality.source_position import coolant_rise_c, misplaced
from mrtherm.estimation.quality.voxel_correction import corrected
from mrtherm.frame import Finding
from mrtherm.mr.scan import Scan
from mrtherm.uncertainty.surrogate import Snapshot

_BELOW_START_MM = 1.5  # a fall so wide is worth a finding


@dataclass(frozen=True, eq=False)
class Judge:
    """Of one plane. It never changes: `measured` gives the one for the next frame.

    `wide_change` is None where a heat model or fat says how wide the heating is. `misplaced` is
    kept as it was first found.
    """

    scan: Scan
    noise: PhysiologicalNoise
    reliability: Reliability
    wide_change: WideChange | None
    has_had_power: bool
    misplaced: Finding | None = None

    @classmethod
    def of(cls, echoes: Sequence[Scan], *, has_heat_model: bool, has_fat_reference: bool) -> Judge:
        scan, wide_change = echoes[0], None if has_heat_model or has_fat_reference else WideChange()
        noise = PhysiologicalNoise(Neighbours(scan.acquisition.grid))
        return cls(
            scan,
            noise,
            Reliability.of(echoes, has_heat_model=has_heat_model),
            wide_change,
            scan.is_warm,
        )

    def measured(self, found: RiseMap, now: Snapshot) -> tuple[Judge, RiseMap, list[Finding]]:
        """The judge after a frame that had lines, the map to show, and the findings."""
        scan, after = self.scan, self
        if found.voxel_c is not None and found.voxel_sd_c is not None:
            used = self._gives_phase(found.voxel_sd_c) & (self.reliability.by_baseline == 0)
            if found.known is not None:
                used &= found.known
            after = replace(self, noise=self.noise.after(found.voxel_c, found.voxel_sd_c, used))
        elif found.gain is not None:
            found = _with_unseen_detail(found, self.reliability.excess_c)
        found = after._with_voxels(found)
        since_s = self.reliability.time_s
        powered = self.has_had_power or any(log.joules(since_s, now.time_s) for log in now.powers)
        after = replace(
            after, reliability=self.reliability.after(found, now.time_s), has_had_power=powered
        )
        if self.wide_change is not None and found.removed is not None:
            after = replace(after, wide_change=self.wide_change.after(found.removed, now.time_s))
        shown, named = after._marked(found), []
        if powered and (astray := misplaced(scan.study, scan.acquisition.grid, shown)):
            after = replace(after, misplaced=self.misplaced or astray)
            named.append(self.misplaced or astray)
        if after.wide_change is not None and after.wide_change.typical_c > tuning.HEATED_C:
            named.append(findings.WIDE_CHANGE)
        named += [findings.NOT_HEAT] * after.reliability.has_fallen
        named += [findings.ALIASED] * found.is_aliased
        named += [findings.BELOW_START] * _is_below_start(shown, scan)
        return after, shown, named

    def predicted(self, found: RiseMap) -> RiseMap:
        """The map to show of a frame without lines. It keeps the last one's noise and marks."""
        return self._marked(self._with_voxels(found))

    def _with_voxels(self, found: RiseMap) -> RiseMap:
        """With what the voxels of a fully sampled frame show by themselves."""
        if found.voxel_c is None or found.voxel_sd_c is None:
            is_plain = isinstance(found.of_body_c2, float)
            return (
                found
                if is_plain
                else replace(found, sd_c=np.sqrt(found.sd_c**2 + found.of_body_c2))
            )
        rise_c, variance_c2 = found.rise_c, found.sd_c**2
        if found.voxel_c is not rise_c:
            rise_c, variance_c2 = corrected(
                (rise_c, variance_c2),
                (found.voxel_c, found.voxel_sd_c**2),
                self._gives_phase(found.voxel_sd_c),
                self.noise.variance_c2,
                self.noise.near,
            )
        variance_c2 = variance_c2 + self.noise.variance_c2 + found.of_body_c2
        return replace(found, rise_c=rise_c, sd_c=np.sqrt(variance_c2))

    def _gives_phase(self, sd_c: np.ndarray) -> np.ndarray:
        """Whether a voxel's own reading says more than a random phase would."""
        return sd_c * abs(self.scan.radians_per_c) < 1 / tuning.LEAST_SNR

    def _marked(self, found: RiseMap) -> RiseMap:
        doubt, sd_c = self.reliability.doubt, found.sd_c
        if found.doubt is not None:
            doubt = np.where(found.doubt > 0, found.doubt, doubt)
        if self.wide_change is not None and (wide_sd_c := self.wide_change.sd_c):
            sd_c = np.sqrt(sd_c**2 + np.float32(wide_sd_c**2))
            if wide_sd_c > tuning.NOISIEST_SD_C:
                doubt = np.where(doubt > 0, doubt, np.uint8(Doubt.DRIFT))
        return replace(found, sd_c=sd_c, doubt=doubt)


def _with_unseen_detail(found: RiseMap, last_excess_c: np.ndarray) -> RiseMap:
    """Few lines show only the broad part of a new spot. Its sharp part may be as large again."""
    growth_c = found.rise_c - found.modelled_c - last_excess_c
    if (at := around(growth_c > SDS_95 * found.sd_c)) is None:
        return found
    growth_c, sd_c = np.maximum(growth_c[at], 0), found.sd_c.copy()
    new_share = growth_c / np.maximum(found.rise_c[at], growth_c + 1e-6)
    added_c2 = np.maximum(growth_c**2 - (SDS_95 * sd_c[at]) ** 2, 0) * new_share**2
    sd_c[at] = np.sqrt(sd_c[at] ** 2 + np.minimum(added_c2, tuning.HEATED_C**2))
    return replace(found, sd_c=sd_c)


def _is_below_start(found: RiseMap, scan: Scan) -> bool:
    """Cooling is no finding where the sign is stated and the study names no source of heat."""
    study = scan.study
    if not study.sources and scan.series.sequence.heating_raises_phase is not None:
        return False
    below_c = np.minimum(found.modelled_c, coolant_rise_c(study)) - found.rise_c
    if (at := around(below_c > tuning.HEATED_C, tuning.NEIGHBOURHOOD_VOXELS)) is None:
        return False
    spacing_mm = np.array(scan.acquisition.grid.spacing_mm)
    wide_c = blurred(below_c[at] * found.reliable_in(at), _BELOW_START_MM / spacing_mm)
    sd_c = found.sd_c[at]
    margin_c = np.maximum(tuning.HEATED_C + tuning.NOISE_SDS * sd_c, tuning.DETECTION_SDS * sd_c)
    return bool((wide_c > margin_c).any())
