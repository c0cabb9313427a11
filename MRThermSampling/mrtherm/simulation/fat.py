"""The signal of fat, from the protons of a mean triglyceride molecule."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.mr.gradient_echo import cold_signal, radians_per_c
from mrtherm.simulation.surprises import Surprises
from mrtherm.study import checks
from mrtherm.study.geometry import Grid
from mrtherm.study.scan import PulseSequence
from mrtherm.study.study import Study
from mrtherm.study.tissue import Tissue

# The carbons of each of its three chains; its double bonds; and the CH₂ between two of those.
_CARBONS, _DOUBLE_BONDS, _BETWEEN_BONDS = 17.5, 2.8, 0.75
_PROTONS_AT_PPM = {
    0.90: 9,  # CH₃ at a chain's end
    1.30: 6 * (_CARBONS - 4) - 8 * _DOUBLE_BONDS + 2 * _BETWEEN_BONDS,  # all other CH₂
    1.60: 6,  # CH₂ second from the carboxyl
    2.02: 4 * (_DOUBLE_BONDS - _BETWEEN_BONDS),  # CH₂ beside one double bond
    2.24: 6,  # CH₂ beside the carboxyl
    2.75: 2 * _BETWEEN_BONDS,
    4.20: 4,  # glycerol's CH₂
    5.19: 1,  # glycerol's CH
    5.29: 2 * _DOUBLE_BONDS,  # CH=CH
}
_WATER_PPM, _WATER_AT_C = 4.7, 37.0
_T2STAR_MS = 35.0
_LEAST_UNCANCELLED = 0.1


def t1_ms(sequence: PulseSequence) -> float:
    """290 ms at 1.5 T, and 370 ms at 3 T."""
    return 290 * (sequence.b0_t / 1.5) ** 0.35


def true_fractions(study: Study, surprises: Surprises, grid: Grid) -> list[np.ndarray | float]:
    """For each tissue, fat's share of its signal at TE = 0: one number, or a map [i, j, k]."""
    hidden, names = dict(surprises.fat_fractions), [tissue.name for tissue in study.tissues]
    for name in hidden:
        checks.choice("A tissue in fat_fractions", name, names)
    mapped = None if study.fat_fraction is None else study.stated_fat_fraction(grid)
    return [
        hidden.get(tissue.name, (tissue.fat_fraction or 0.0) if mapped is None else mapped)
        for tissue in study.tissues
    ]


def water_and_fat(
    study: Study, sequence: PulseSequence, shares: np.ndarray, fractions: list[np.ndarray | float]
) -> tuple[np.ndarray, np.ndarray]:
    """The two unheated images [i, j, k] of the tissues' `shares` [tissue, i, j, k]."""
    water, fat = np.zeros((2, *shares.shape[1:]), np.complex64)
    spectrum = _spectrum(sequence, study.body_c)
    for tissue, share, fraction in zip(study.tissues, shares, fractions, strict=True):
        as_fat = replace(tissue, t1_ms=t1_ms(sequence), t2star_ms=_T2STAR_MS)
        # Fat recovers sooner, so it has a smaller share of the protons than of the signal.
        brighter = _steady_signal(as_fat, sequence) / _steady_signal(tissue, sequence)
        protons = fraction / (fraction + (1 - fraction) * brighter)
        water += share * (1 - protons) * cold_signal(tissue, sequence)
        fat += share * protons * (cold_signal(as_fat, sequence) * spectrum)
    return water, fat


def fat_within(measured: np.ndarray, water: np.ndarray, fat: np.ndarray) -> np.ndarray:
    """The fat of a measured image, if it holds water and fat in the ratio of these two.

    Where they nearly cancel, the image tells little of either, so less of it is called fat.
    """
    least = _LEAST_UNCANCELLED * (np.abs(water) + np.abs(fat)) + 1e-12
    total = water + fat
    return measured * fat * total.conj() / np.maximum(np.abs(total), least) ** 2


def _steady_signal(tissue: Tissue, sequence: PulseSequence) -> float:
    """In proportion to what the tissue's T1 alone leaves of the signal."""
    return abs(cold_signal(Tissue(t1_ms=tissue.t1_ms), sequence))


def _spectrum(sequence: PulseSequence, body_c: float) -> complex:
    """The sum of the peaks at the echo time, relative to water at body temperature."""
    water_ppm = _WATER_PPM + sequence.prf_ppm_per_c * (body_c - _WATER_AT_C)
    ppm, protons = np.transpose(list(_PROTONS_AT_PPM.items()))
    radians = (ppm - water_ppm) / sequence.prf_ppm_per_c * radians_per_c(sequence)
    return complex(np.average(np.exp(1j * radians), weights=protons))
