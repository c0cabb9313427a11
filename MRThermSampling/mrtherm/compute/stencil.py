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
    """One field of a sweep. Fields are [x, y × z], and `row` is the number of cells along z.

    A banded product is one call, so a pass seldom has to wait for the interpreter's lock.
    """
    from scipy.sparse import dia_array

    cells, plane = state.size, state.shape[1]
    axes = [(links_x[..., None], plane, cells), (links_yz[:2], row, plane), (links_yz[2:], 1, row)]
    # Along an axis of one cell there are no neighbours.
    axes = [(links, step, extent) for links, step, extent in axes if step < extent]
    bands, offsets = np.zeros((1 + 2 * len(axes), cells), np.float32), [0]
    bands[0] = centre.ravel()
    for (lower, upper), step, _ in axes:
        bands[len(offsets), :-step] = (scale * lower).ravel()[step:]
        bands[len(offsets) + 1, step:] = (scale * upper).ravel()[:-step]
        offsets += [-step, step]
    stencil = dia_array((bands, offsets), shape=(cells, cells))
    inputs = np.array([state.ravel(), heat.ravel()])
    terms = np.column_stack([state_terms, heat_terms])
    newer, older = terms[-1] @ inputs, np.zeros(cells, np.float32)
    for order in range(len(terms) - 2, -1, -1):
        total = stencil @ newer
        if order == 0:
            total *= 0.5
        total -= older
        total += np.matmul(terms[order], inputs, out=older)
        newer, older = total, newer
    out[:] = newer.reshape(out.shape)
