"""The seven-point heat stencil, summed as a Chebyshev series by Clenshaw's recurrence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any
"""A NumPy or a CuPy array, as the device has it."""


@dataclass(frozen=True, eq=False)
class Stencil:
    """A batch of float32 operators on one mesh, S v = `scale` × Σ link × neighbour + `centre` × v.

    `links[axis]` is [2, cells along the axis], the weights of the lower and the upper neighbour,
    0 where there is none. `scale` and `centre` are [operator, x, y, z].
    """

    links: tuple[Array, Array, Array]
    scale: Array
    centre: Array


@dataclass(frozen=True, eq=False)
class Sweep:
    """For each field f: Σ_n T_n(S / 2) (`state_terms`[n] × state[f] + `heat_terms`[n] × heat[f]).

    S is operator `operator_of[f]` of the stencil. `state` and `heat` are [field, x, y, z]. The
    terms and `operator_of` stay on the host.
    """

    stencil: Stencil
    operator_of: np.ndarray
    state: Array
    heat: Array
    state_terms: np.ndarray
    heat_terms: np.ndarray


def plane_links(stencil: Stencil) -> np.ndarray:
    """The y and z links of every cell of an x plane, [4, y × z], so a plane is one flat loop."""
    _, along_y, along_z = stencil.links
    return np.concatenate(
        [np.repeat(along_y, along_z.shape[1], axis=1), np.tile(along_z, along_y.shape[1])]
    )


def sweep_field_numpy(
    links_x: np.ndarray,
    links_yz: np.ndarray,
    row: int,
    scale: np.ndarray,
    centre: np.ndarray,
    state: np.ndarray,
    heat: np.ndarray,
    state_terms: np.ndarray,
    heat_terms: np.ndarray,
    out: np.ndarray,
) -> None:
    """One field of a sweep. Fields are [x, y × z], and `row` is the number of cells along z."""
    planes, plane = state.shape
    newer, older = np.zeros((2, (planes + 2) * plane), np.float32)
    # Slabs this small stay in the cache through the dozen array operations of a pass.
    slab = max(1, 40_000 // plane)
    total, term = np.empty((2, slab, plane), np.float32)
    inputs = [(v, terms) for v, terms in ((state, state_terms), (heat, heat_terms)) if terms.any()]

    def shifted(flat: np.ndarray, rows: slice, by: int) -> np.ndarray:
        start, stop = (rows.start + 1) * plane + by, (rows.stop + 1) * plane + by
        return flat[start:stop].reshape(-1, plane)

    for order in range(len(state_terms) - 1, -1, -1):
        for first in range(0, planes, slab):
            rows = slice(first, min(first + slab, planes))
            acc, part = total[: rows.stop - first], term[: rows.stop - first]
            np.multiply(shifted(newer, rows, -plane), links_x[0, rows, None], out=acc)
            others = (links_x[1, rows, None], *links_yz)
            for link, by in zip(others, (plane, -row, row, -1, 1), strict=True):
                acc += np.multiply(shifted(newer, rows, by), link, out=part)
            acc *= scale[rows]
            acc += np.multiply(shifted(newer, rows, 0), centre[rows], out=part)
            if order == 0:
                acc *= 0.5
            for values, terms in inputs:
                acc += np.multiply(values[rows], terms[order], out=part)
            target = shifted(older, rows, 0)
            np.subtract(acc, target, out=target)
        newer, older = older, newer
    out[:] = shifted(newer, slice(0, planes), 0)
