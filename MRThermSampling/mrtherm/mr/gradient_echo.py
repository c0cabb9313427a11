"""The steady state of a spoiled gradient echo, and the PRF shift."""

from __future__ import annotations

import numpy as np

from mrtherm.study.scan import PulseSequence
from mrtherm.study.tissue import Tissue

GAMMA_MHZ_PER_T = 42.58


def radians_per_c(sequence: PulseSequence) -> float:
    """The change of phase with temperature, with the scanner's sign."""
    size = (
        2 * np.pi * GAMMA_MHZ_PER_T * abs(sequence.prf_ppm_per_c) * sequence.b0_t * sequence.te_ms
    )
    return 1e-3 * (-size if sequence.heating_raises_phase is False else size)


def cold_signal(tissue: Tissue, sequence: PulseSequence) -> complex:
    """The signal at body temperature, for an equilibrium magnetisation of 1 in water."""
    recovery, flip = np.exp(-sequence.tr_ms / tissue.t1_ms), np.radians(sequence.flip_deg)
    steady = np.sin(flip) * (1 - recovery) / (1 - np.cos(flip) * recovery)
    # Heating lowers the frequency, so a positive offset turns the phase the other way.
    turn = (
        -np.sign(radians_per_c(sequence)) * 2e-3 * np.pi * tissue.off_resonance_hz * sequence.te_ms
    )
    decay = np.exp(-sequence.te_ms / tissue.t2star_ms + 1j * turn)
    return complex(tissue.proton_density * steady * decay)
