"""Whether a reconstruction shows any heating. The hottest of a million noisy voxels is no sign."""

from __future__ import annotations

import numpy as np

from mrtherm.pipeline.histories import PlaneOutcome
from mrtherm.pipeline.reconstruction import Reconstruction

_ONCE_SDS, _LASTING_SDS, _LASTING_FRAMES = 6.0, 4.0, 3
"""Gaussian noise passes 6 SDs once in 10⁹ readings. Three at 3 SDs would be as rare if it were
white, but breathing makes real errors last, so it takes 4."""
_LEAST_RISE_C = 1.0
"""Where the SD is tiny, a smaller change is within what a scanner's field drifts by."""


def heating_found(result: Reconstruction) -> bool:
    """In any plane."""
    body_c = result.study.body_c
    return _is_heated(result, body_c) or any(
        _is_heated(plane, body_c) for plane in result.more_planes
    )


def _is_heated(result: Reconstruction | PlaneOutcome, body_c: float) -> bool:
    peak = result.peak
    clear_peak = peak.temperature_c - body_c > max(_LEAST_RISE_C, _ONCE_SDS * peak.sd_c)
    if clear_peak or result.ablation.volume_ml > 0:
        return True
    frames_warm = np.zeros(result.peak_temperature_c.shape, np.uint8)
    for temperature_c, sd_c in zip(result.temperature_c, result.sd_c, strict=True):
        rise_c = np.where(temperature_c > body_c + _LEAST_RISE_C, temperature_c - body_c, 0)
        frames_warm = (frames_warm + 1) * (rise_c > _LASTING_SDS * sd_c)
        if frames_warm.max() >= _LASTING_FRAMES or (rise_c > _ONCE_SDS * sd_c).any():
            return True
    return False
