"""What breathing and fat add to a map that was read as still water: its errors, and its marks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.compute.filters import blurred, widened
from mrtherm.constants import DARKENING_PER_C
from mrtherm.doubt import Doubt
from mrtherm.estimation import findings
from mrtherm.estimation.estimator import RiseMap
from mrtherm.estimation.still_water import Pose, StillWater
from mrtherm.frame import Estimate, Finding
from mrtherm.mr.body import Body
from mrtherm.mr.breathing import Breathing
from mrtherm.mr.deformation import slopes
from mrtherm.mr.noise import magnitude_of, tissue_mean
from mrtherm.mr.scan import with_signal
from mrtherm.mr.water_fat import WaterFat


def in_the_body(model: StillWater, pose: Pose, found: RiseMap) -> tuple[RiseMap, list[Finding]]:
    """With the wide warming that fat shows, a whole SD and the `doubt` of the body."""
    body, scan, named = model.body, model.body.echoes[0], []
    variance_c2, doubt = np.zeros(scan.grid.size, np.float32), np.zeros(scan.grid.size, np.uint8)
    if model.has_fat_reference:
        found, variance_c2 = _with_wide_warming(model, pose, found)
    if body.breathing is not None:
        breath, warp = pose.values[model.parts["breath"]], model.deformation(pose.values)
        assert warp is not None
        of_breath_c2, off_voxels = _of_breathing(body, body.breathing, pose, breath)
        variance_c2 += of_breath_c2
        is_lost = (of_breath_c2 > tuning.NOISIEST_SD_C**2) | (off_voxels > 1) | pose.is_lost
        doubt[(is_lost | warp.has_left) & scan.has_signal] = Doubt.MOVED
        is_off = pose.is_lost or (off_voxels * body.breathing.organ).sum() > 1 / 2
        named += [findings.BREATHING] * bool(is_off)
    if body.fat is not None:
        variance_c2 += _of_fat_c2(body, body.fat, pose)
        doubt[body.fat.may_be_swapped] = Doubt.SWAPPED
        # Where fat outweighs water, its own changes with heat outweigh the water's phase.
        is_fat = body.fat.fraction > 1 / 2
        is_dark_rim = widened(is_fat, np.array(scan.is_encoded, int)) & ~with_signal(body.echoes)
        doubt[is_fat | is_dark_rim] = Doubt.FAT
        shown_rising, taken_rising = body.fat.heating_raises_phase, scan.radians_per_c > 0
        if shown_rising is not None and shown_rising != taken_rising:
            named.append(findings.FAT_SIGN)
    doubt = scan.in_image_order(doubt)
    known = found.known
    if known is not None and body.fat is not None:
        known = known & scan.in_image_order(1 - body.fat.fraction > tuning.TISSUE_SHARE)
    of_body_c2 = scan.in_image_order(variance_c2)
    return replace(found, known=known, doubt=doubt, of_body_c2=of_body_c2), named


def displacement(model: StillWater, pose: Pose) -> dict[str, Estimate]:
    """Of the organ, under the names of `Frame.parameters`."""
    scan, breathing = model.body.echoes[0], model.body.breathing
    if breathing is None:
        return {}
    per_unit = np.tensordot(breathing.fields_voxels, breathing.organ, 3)
    voxels = np.concatenate([per_unit, np.eye(3)[scan.moving_axes]])
    to_lps, used = scan.grid.direction @ (voxels * scan.grid.spacing_mm).T, slice(len(voxels))
    sds = np.sqrt(np.diag(to_lps @ pose.covariance[used, used] @ to_lps.T).clip(0))
    prefix = f"plane_{scan.plane + 1}." if scan.plane else ""
    return {
        f"{prefix}breathing_{axis}_mm": Estimate(float(mean), float(sd))
        for axis, mean, sd in zip("lps", to_lps @ pose.values[used], sds, strict=True)
    }


def _with_wide_warming(model: StillWater, pose: Pose, found: RiseMap) -> tuple[RiseMap, np.ndarray]:
    """The map with what the method took for drift though fat lacks it, and that variance [grid]."""
    scan, wide, has_water = (
        model.body.echoes[0],
        model.parts["wide"],
        with_signal(model.body.echoes),
    )
    seen_c = scan.field_basis.field(pose.values[wide], Device()) * has_water
    # Fat that is itself warmed can mimic a faint one, so that counts only in part.
    mean_c2 = tissue_mean(seen_c**2, has_water)
    share = mean_c2 / (mean_c2 + tuning.FAINT_C**2)
    variance_c2 = scan.field_basis.variance(share * pose.covariance[wide, wide]) * has_water
    variance_c2 += ((1 - share) * seen_c) ** 2
    wide_c, removed = scan.in_image_order(share * seen_c), found.removed
    rise_c = voxel_c = found.rise_c + wide_c
    if found.voxel_c is not found.rise_c:
        voxel_c = None if found.voxel_c is None else found.voxel_c + wide_c
    if removed is not None:
        removed = replace(removed, drift_c=removed.drift_c - share * pose.values[wide])
    return replace(found, rise_c=rise_c, voxel_c=voxel_c, removed=removed), variance_c2


def _of_breathing(
    body: Body, breathing: Breathing, pose: Pose, breath: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The variance in °C², and the error of the place in voxels that it follows from, each [grid].

    Tissue that is read at a wrong place is wrong by the slope of the temperature, and by that of
    the breath's phase. Beyond the baseline's breaths, a share of both is unchecked.
    """
    scan, known = body.echoes[0], breathing.within_baseline(breath)
    beyond = magnitude_of(breathing.deformation(breath - known).voxels)
    travel = magnitude_of(breathing.fields_voxels[0])
    typical = float((travel * breathing.organ).sum())
    off_voxels = np.hypot(tuning.UNCHECKED_SD_SHARE * beyond, pose.missed_voxels * travel / typical)
    power = abs(scan.baseline_model.mean) ** 2 + np.float32(1e-6)

    def as_c(exponent: np.ndarray) -> np.ndarray:
        return (exponent.imag * power).sum(axis=0) / power.sum(axis=0) / scan.radians_per_c

    beyond_c = as_c(
        breathing.exponent(scan.number, breath) - breathing.exponent(scan.number, known)
    )
    per_voxel_c = as_c(breathing.exponents[scan.number][0]) / typical
    slope_c = magnitude_of(slopes(blurred(pose.rise_c, scan.is_encoded), scan.moving_axes))
    variance_c2 = (off_voxels * slope_c) ** 2 + (pose.missed_voxels * per_voxel_c) ** 2
    return variance_c2 + (tuning.UNCHECKED_SD_SHARE * beyond_c) ** 2, off_voxels


def _of_fat_c2(body: Body, fat: WaterFat, pose: Pose) -> np.ndarray:
    """Fat that is taken for water does not turn with the heat, and fat may darken unlike water."""
    information, total = np.full((2, *fat.fraction.shape), 1e-9, np.float32)
    darkening = np.float32(tuning.UNCHECKED_SD_SHARE * DARKENING_PER_C) * pose.rise_c
    for scan, image, sd in zip(body.echoes, fat.fat, fat.fat_sd, strict=True):
        of_echo = scan.quiet_snr2 * np.float32(scan.radians_per_c**2)
        turn = 2 * np.sin(pose.rise_c * np.float32(scan.radians_per_c / 2))
        error2 = (sd * turn) ** 2 + (magnitude_of(image) * darkening) ** 2 / 2
        information += of_echo
        total += of_echo * error2 / scan.baseline_model.voxel_variance.min()
    return np.minimum(total / information**2, np.float32(tuning.NOISIEST_SD_C**2))
