"""Heat that gives no clear peak, but lasts: it is weak, or it lies in doubtful voxels."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import minimum_filter

from mrtherm import tuning
from mrtherm.doubt import Doubt
from mrtherm.mr.noise import tissue_mask
from mrtherm.pipeline.histories import PlaneOutcome
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.pipeline.records import Peak
from mrtherm.study.scan import Acquisition

_SDS, _FRAMES = 4.0, 3
"""White noise passes 3 SDs three times running once in 10⁹ tries. Breathing makes real errors
last, so it takes 4."""
_PATCH_VOXELS = 3  # Noise is no warmer all over so wide a square.


def lasting_peak(
    plane: Reconstruction | PlaneOutcome, acquisition: Acquisition, start_c: float
) -> Peak | None:
    """The highest reading that ends a run of three reliable ones, each 4 SDs above `start_c`.

    None if there is no such run, or if the plane's own peak is clear of the noise.
    """
    if plane.peak.is_clear:
        return None
    recent: deque[np.ndarray] = deque(maxlen=_FRAMES)
    found: list[Peak] = []
    maps: Sequence[Sequence[np.ndarray]] = plane.temperature_c, plane.sd_c, plane.reliable
    for number, read_c, sd_c, reliable in zip(acquisition.heated_frames, *maps, strict=False):
        recent.append(reliable & (read_c - start_c > np.maximum(_SDS * sd_c, tuning.FAINT_C)))
        if len(recent) == _FRAMES and (lasts := np.logical_and.reduce(recent)).any():
            voxel = np.unravel_index(np.where(lasts, read_c, -np.inf).argmax(), lasts.shape)
            peak = Peak(
                temperature_c=float(read_c[voxel]),
                sd_c=float(sd_c[voxel]),
                frame=number,
                time_s=acquisition.frame_times_s[number],
                position_lps_mm=tuple(acquisition.grid.to_lps(voxel).tolist()),
            )
            found.append(peak)
    return max(found, key=lambda peak: peak.temperature_c, default=None)


def doubtful_rise_c(plane: Reconstruction | PlaneOutcome, start_c: float) -> float | None:
    """The highest rise that a patch of doubtful tissue keeps for three frames, whatever its SD.

    It says that heat may hide there. Fat is left out, since its readings say nothing. None if the
    plane's own peak is clear of the noise.
    """
    if plane.peak.is_clear:
        return None
    tissue = tissue_mask(plane.baseline)
    width = [1 if axis == np.argmin(tissue.shape) else _PATCH_VOXELS for axis in range(3)]
    recent: deque[np.ndarray] = deque(maxlen=_FRAMES)
    highest_c = 0.0
    for read_c, doubt in zip(plane.temperature_c, plane.doubt, strict=True):
        recent.append(np.where(tissue & (doubt > 0) & (doubt != Doubt.FAT), read_c - start_c, 0))
        if len(recent) == min(_FRAMES, len(plane.doubt)):
            highest_c = max(highest_c, float(minimum_filter(np.min(recent, axis=0), width).max()))
    return highest_c
