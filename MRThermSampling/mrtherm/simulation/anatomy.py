"""What the tissue looks like apart from its heat: texture, pulsation, and the first frames."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mrtherm.simulation.places import along, offsets_mm, squared
from mrtherm.study.geometry import Grid, Point

_WAVES, _WAVELENGTHS_MM = 300, (3.0, 40.0)
_VESSEL_RADIUS_MM = 2.0
_PULSE_SHARE, _PULSE_RADIANS = 0.4, 0.8
_SETTLING_FRAMES = 0.7


def texture(grid: Grid, voxel_mm: np.ndarray, relative_sd: float, seed: int) -> np.ndarray:
    """A factor around 1, from random plane waves in patient space, so that all planes agree."""
    rng = np.random.default_rng([seed, 1])
    heading = rng.normal(size=(_WAVES, 3))
    shortest, longest = np.log(_WAVELENGTHS_MM)
    wavelength_mm = np.exp(rng.uniform(shortest, longest, (_WAVES, 1)))
    per_mm = heading / np.linalg.norm(heading, axis=1, keepdims=True) / wavelength_mm
    on_axes = per_mm @ grid.direction
    start = np.exp(2j * np.pi * (rng.uniform(size=_WAVES) + per_mm @ grid.origin_lps_mm))
    start *= np.sinc(on_axes * voxel_mm).prod(axis=1) * (2 / _WAVES) ** 0.5
    i, j, k = (
        np.exp(2j * np.pi * np.outer(np.arange(size) * step_mm, cycles)).astype(np.complex64)
        for size, step_mm, cycles in zip(grid.size, grid.spacing_mm, on_axes.T, strict=True)
    )
    waves = np.stack([((i * (start * row).astype("c8")) @ j.T).real for row in k], axis=-1)
    return np.exp(relative_sd * waves - relative_sd**2 / 2)


def vessel_shares(grid: Grid, voxel_mm: np.ndarray, centres: Sequence[Point]) -> list[np.ndarray]:
    """How much of each voxel's signal each pulsing vessel gives. It crosses its whole slice."""
    shares = []
    for centre in centres:
        offsets = offsets_mm(grid, centre)
        across = np.abs(along(offsets, grid.direction[:, 2]))
        squares = squared(offsets) - across**2 + np.maximum(across - float(voxel_mm[2]) / 2, 0) ** 2
        shares.append(np.exp(-np.minimum((squares / _VESSEL_RADIUS_MM**2) ** 2, 30)))
    return shares


def pulsation(shares: Sequence[np.ndarray], time_s: float, seed: int) -> np.ndarray:
    """A factor on the image. Frames are slower than the pulse, so each meets it at random."""
    rng = np.random.default_rng([seed, 2, round(1000 * time_s) % 2**32])
    factor = np.ones((), np.complex64)
    for share in shares:
        inflow, flow = rng.uniform(-1, 1, 2)
        blood = (1 + _PULSE_SHARE * inflow) * np.exp(1j * _PULSE_RADIANS * flow)
        factor = factor * (1 + share * np.complex64(blood - 1))
    return factor


def unsteadiness(slowness: np.ndarray, share: float, frame: int) -> np.ndarray:
    """A factor on the image. Tissue with a `slowness` over 1 is brighter, and for longer."""
    return 1 + share * slowness * np.exp(-np.minimum(frame / (_SETTLING_FRAMES * slowness), 30))
