"""The compiled twin of `stencil.sweep_field_numpy`. Importing this needs numba."""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np

_CACHE_BYTES = 700_000
# A tile's four rows of links lie this far apart, so one register finds them all. The inner loop
# has hardly enough registers. It is no multiple of 1024, as rows would then share lines of cache.
_TILE = 4368


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    """numba caches beside the source, or else in the user's cache folder, or else refuses."""
    try:
        return numba.njit(function, nogil=True, fastmath=True, cache=True)
    except RuntimeError:
        return numba.njit(function, nogil=True, fastmath=True)


@_compiled
def sweep_field_numba(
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
    planes, plane = state.shape
    passes = len(state_terms)
    buffers = np.zeros((2, (planes + 2) * plane), np.float32)
    tiles = np.empty((plane // _TILE + 1, 4 * _TILE), np.float32)
    for side in range(4):
        for n in range(plane):
            tiles[n // _TILE, side * _TILE + n % _TILE] = links_yz[side, n]
    # Several passes cross the mesh together, each a plane behind the last, and share the cache.
    depth = max(1, _CACHE_BYTES // (24 * plane) - 2)
    for first in range(0, passes, depth):
        count = min(depth, passes - first)
        for front in range(planes + count - 1):
            for lag in range(max(0, front - planes + 1), min(count, front + 1)):
                x, done = front - lag, first + lag
                order = passes - 1 - done
                half = np.float32(0.5 if order == 0 else 1.0)
                x_low, x_high = links_x[0, x], links_x[1, x]
                of_state, of_heat = state_terms[order], heat_terms[order]
                for start in range(0, plane, _TILE):
                    newer, at = buffers[done % 2], (x + 1) * plane + start
                    target, along_z = buffers[1 - done % 2][at:], newer[at - 1 :]
                    behind, ahead = newer[at - plane :], newer[at + plane :]
                    below, above = newer[at - row :], newer[at + row :]
                    scales, centres = scale[x, start:], centre[x, start:]
                    states, heats, links = state[x, start:], heat[x, start:], tiles[start // _TILE]
                    for n in range(min(_TILE, plane - start)):
                        around = (
                            x_low * behind[n]
                            + x_high * ahead[n]
                            + links[n] * below[n]
                            + links[n + _TILE] * above[n]
                            + links[n + 2 * _TILE] * along_z[n]
                            + links[n + 3 * _TILE] * along_z[n + 2]
                        )
                        target[n] = (
                            half * (scales[n] * around + centres[n] * along_z[n + 1])
                            + of_state * states[n]
                            + of_heat * heats[n]
                            - target[n]
                        )
    for x in range(planes):
        final = buffers[passes % 2][(x + 1) * plane :]
        for n in range(plane):
            out[x, n] = final[n]
