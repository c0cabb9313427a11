"""The compiled twin of `stencil.sweep_field_numpy`. Importing this needs numba."""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np

_CACHE_BYTES = 700_000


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
    y_low, y_high, z_low, z_high = links_yz[0], links_yz[1], links_yz[2], links_yz[3]
    # Several passes cross the mesh together, each a plane behind the last, and share the cache.
    depth = max(1, _CACHE_BYTES // (24 * plane) - 2)
    for first in range(0, passes, depth):
        count = min(depth, passes - first)
        for front in range(planes + count - 1):
            for lag in range(max(0, front - planes + 1), min(count, front + 1)):
                x, done = front - lag, first + lag
                order = passes - 1 - done
                half = np.float32(0.5 if order == 0 else 1.0)
                newer, at = buffers[done % 2], (x + 1) * plane
                target, here = buffers[1 - done % 2][at:], newer[at:]
                behind, ahead = newer[at - plane :], newer[at + plane :]
                below, above = newer[at - row :], newer[at + row :]
                left, right = newer[at - 1 :], newer[at + 1 :]
                x_low, x_high = links_x[0, x], links_x[1, x]
                of_state, of_heat = state_terms[order], heat_terms[order]
                scale_x, centre_x, state_x, heat_x = scale[x], centre[x], state[x], heat[x]
                for n in range(plane):
                    around = (
                        x_low * behind[n]
                        + x_high * ahead[n]
                        + y_low[n] * below[n]
                        + y_high[n] * above[n]
                        + z_low[n] * left[n]
                        + z_high[n] * right[n]
                    )
                    target[n] = (
                        half * (scale_x[n] * around + centre_x[n] * here[n])
                        + of_state * state_x[n]
                        + of_heat * heat_x[n]
                        - target[n]
                    )
    final = buffers[passes % 2]
    for x in range(planes):
        for n in range(plane):
            out[x, n] = final[(x + 1) * plane + n]
