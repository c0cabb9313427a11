"""Variable-density Poisson disk: random lines whose least spacing grows away from the centre."""

from __future__ import annotations

import numpy as np

from mrtherm.selection.request import Request

_CORE = 0.08  # of the way to the edge; here the spacing has doubled


def choose(request: Request) -> np.ndarray:
    """Throws darts, and shrinks the disks whenever none fits, until there are enough."""
    radius = request.radius()
    signed = request.signed(np.arange(len(radius))).astype(np.float32)
    dimensions = max(1, sum(size > 1 for size in request.shape))
    spacing = (1 + radius / _CORE) ** (2 / dimensions)
    spacing *= (np.sum(spacing**-dimensions) / request.count) ** (1 / dimensions)
    order = request.rng.exponential(size=len(radius)) * spacing**dimensions
    order[radius.argmin()] = 0
    room = np.full(len(radius), np.inf)  # to the nearest chosen line, in spacings
    chosen: list[int] = []
    least_room = 1.0
    while len(chosen) < request.count:
        fitting = np.flatnonzero(room >= least_room)
        if not fitting.size:
            least_room = 0.95 * room.max()
            continue
        chosen.append(fitting[order[fitting].argmin()])
        distance = np.hypot(*(signed - signed[chosen[-1]]).T)
        room = np.minimum(room, 2 * distance / (spacing + spacing[chosen[-1]]))
    flat = np.array(chosen)
    return flat[np.argsort(radius[flat], kind="stable")]
