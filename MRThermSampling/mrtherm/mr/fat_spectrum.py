"""The proton spectrum of fat, and the signal that it gives at an echo time.

The six peaks are Hamilton's, as `fat_basis.m` of github.com/marcsous/pdff lists them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.mr.gradient_echo import GAMMA_MHZ_PER_T

WATER_PPM = 4.7
PEAKS_PPM = (0.9, 1.3, 2.1, 2.75, 4.2, 5.3)
PEAK_SHARES = (0.088, 0.700, 0.120, 0.006, 0.039, 0.047)


def rad_per_ms_per_ppm(b0_t: float) -> float:
    """How fast an offset of 1 ppm turns the phase."""
    return 2e-3 * np.pi * GAMMA_MHZ_PER_T * b0_t


def fat_signal(te_ms: ArrayLike, b0_t: float, heating_raises_phase: bool = True) -> np.ndarray:
    """Fat's complex signal at each echo time, over that of as many protons of water.

    Heating lowers water's frequency and fat lies below water, so both turn the phase the same way.
    """
    below_ppm = WATER_PPM - np.array(PEAKS_PPM)
    turn = np.multiply.outer(te_ms, below_ppm) * rad_per_ms_per_ppm(b0_t)
    return np.exp(1j * (turn if heating_raises_phase else -turn)) @ PEAK_SHARES
