"""The outline of a mask, by marching squares (Lorensen and Cline 1987, in two dimensions)."""

from __future__ import annotations

import numpy as np

Place = tuple[float, float]

# A square's corners in turn, and the middle of the side that follows each.
_CORNERS = ((0, 0), (1, 0), (1, 1), (0, 1))
_MIDDLES = ((0.5, 0.0), (1.0, 0.5), (0.5, 1.0), (0.0, 0.5))


def outlines(mask: np.ndarray) -> np.ndarray:
    """[point, 2] in the indices of a 2D mask, halfway between true and false.

    A row of NaN ends each curve. One that meets the mask's edge is left open there.
    """
    rows, columns = mask.shape
    inside = np.stack([mask[i : rows - 1 + i, j : columns - 1 + j] for i, j in _CORNERS], -1) != 0
    following: dict[Place, Place] = {}
    for i, j in np.argwhere(inside.any(-1) & ~inside.all(-1)).tolist():
        corners = inside[i, j].tolist()
        for side in range(4):
            if corners[side] and not corners[side - 3]:
                other = next(n for n in range(side - 1, side - 4, -1) if not corners[n])
                (a, b), (c, d) = _MIDDLES[side], _MIDDLES[other]
                following[i + a, j + b] = (i + c, j + d)
    points: list[Place] = []
    open_ends = sorted(following.keys() - following.values())
    for place in [*open_ends, *following]:
        if place in following:
            points.append(place)
            while points[-1] in following:
                points.append(following.pop(points[-1]))
            points.append((np.nan, np.nan))
    return np.reshape(points, (-1, 2))
