"""From a method's map of one plane to the one that is shown: with full error bars, and marks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from mrtherm import tuning
from mrtherm.compute.filters import blurred, box_mean
from mrtherm.compute.window import around
from mrtherm.constants import SDS_95
from mrtherm.doubt import Doubt
from mrtherm.estimation import findings
from mrtherm.estimation.estimator import RiseMap
from mrtherm.estimation.quality.reliability import Reliability
from mrtherm.estimation.quality.source_position import coolant_rise_c, misplaced
from mrtherm.frame import Finding
from mrtherm.mr.noise import excess_variance
from mrtherm.mr.scan import Scan
from mrtherm.uncertainty.surrogate import Snapshot

_BELOW_START_MM, _BELOW_START_SDS = 1.5, 3.0  # a fall so wide and so sure is worth a finding


@dataclass(frozen=True, eq=False)
class Judge:
    """Of one plane. It never changes: `applied` gives the one for the next frame."""

    scan: Scan
    has_heat_model: bool
    reliability: Reliability
    has_had_power: bool
    misplaced: Finding | None = None

    @classmethod
    def of(cls, echoes: Sequence[Scan], *, has_heat_model: bool) -> Judge:
        return cls(echoes[0], has_heat_model, Reliability.of(echoes), echoes[0].is_warm)

    def applied(
        self, found: RiseMap, now: Snapshot, *, is_measured: bool
    ) -> tuple[Judge, RiseMap, list[Finding]]:
        scan, after, named = self.scan, self, []
        found = _with_voxels(found, scan)
        if is_measured:
            since_s = self.reliability.time_s
            has_had_power = self.has_had_power or any(
                log.joules(since_s, now.time_s) for log in now.powers
            )
            astray = misplaced(scan.study, scan.acquisition.grid, found) if has_had_power else None
            after = replace(
                self,
                reliability=self.reliability.after(found, now.time_s),
                has_had_power=has_had_power,
                misplaced=self.misplaced or astray,
            )
            named += [after.misplaced] if astray and after.misplaced else []
        doubt, sd_c = after.reliability.doubt, found.sd_c
        if found.removed is not None and not self.has_heat_model:
            typical_c, possible_c = found.removed.possible_heat_c(
                now.time_s - scan.series.baseline_s
            )
            wide_sd_c = possible_c / np.float32(SDS_95)
            if isinstance(wide_sd_c, np.ndarray):
                wide_sd_c = scan.in_image_order(wide_sd_c)
                doubt[(doubt == 0) & (wide_sd_c > tuning.NOISIEST_SD_C)] = Doubt.DRIFT
            sd_c = np.hypot(sd_c, wide_sd_c, dtype=np.float32)
            named += [findings.WIDE_CHANGE] * (typical_c > tuning.HEATED_C)
        found = replace(found, sd_c=sd_c, doubt=doubt)
        named += [findings.ALIASED] * found.is_aliased
        named += [findings.BELOW_START] * _is_below_start(found, scan)
        return after, found, named if is_measured else []


def _with_voxels(found: RiseMap, scan: Scan) -> RiseMap:
    if found.voxel_c is None or found.voxel_sd_c is None or found.voxel_c is found.rise_c:
        return found
    beyond_c, sd_c = found.voxel_c - found.rise_c, found.voxel_sd_c
    squares = (beyond_c / sd_c) ** 2
    widths = [min(3, size) for size in squares.shape]
    if scan.acquisition.slice_stack:
        widths[2] = 1
    excess = np.maximum(
        excess_variance(squares, 1), excess_variance(box_mean(squares, widths), prod(widths))
    )
    share = excess / (1 + excess) * (sd_c < 100)
    return replace(
        found, rise_c=found.rise_c + share * beyond_c, sd_c=np.sqrt(found.sd_c**2 + share * sd_c**2)
    )


def _is_below_start(found: RiseMap, scan: Scan) -> bool:
    """Cooling is no finding where the sign is stated and the study names no source of heat."""
    study = scan.study
    if not study.sources and scan.series.sequence.heating_raises_phase is not None:
        return False
    below_c = np.minimum(found.modelled_c, coolant_rise_c(study)) - found.rise_c
    below_c *= found.doubt == 0
    if found.known is not None:
        below_c *= found.known
    if (at := around(below_c > tuning.HEATED_C, tuning.NEIGHBOURHOOD_VOXELS)) is None:
        return False
    wide_c = blurred(below_c[at], _BELOW_START_MM / np.array(scan.acquisition.grid.spacing_mm))
    return bool((wide_c > tuning.HEATED_C + _BELOW_START_SDS * found.sd_c[at]).any())
