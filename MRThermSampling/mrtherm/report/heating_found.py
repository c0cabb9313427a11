"""Whether a reconstruction shows any heating. The hottest of a million noisy voxels is no sign."""

from __future__ import annotations

from mrtherm.pipeline.reconstruction import Reconstruction

NOISE_SDS = 6.0
"""Gaussian noise passes this once in 10⁹ readings, more than a long 3D series has."""
LEAST_RISE_C = 1.0
"""Where the SD is tiny, a smaller change is within what a scanner's field drifts by."""


def heating_found(result: Reconstruction) -> bool:
    body_c, peak = result.study.body_c, result.peak
    if peak.temperature_c - body_c > max(LEAST_RISE_C, NOISE_SDS * peak.sd_c):
        return True
    if result.ablation.volume_ml > 0:
        return True
    return any(
        (temperature_c - body_c > (NOISE_SDS * sd_c).clip(LEAST_RISE_C)).any()
        for temperature_c, sd_c in zip(result.temperature_c, result.sd_c, strict=True)
    )
