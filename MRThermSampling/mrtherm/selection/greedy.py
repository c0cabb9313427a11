"""Greedy maximisation of the mutual information between Gaussian unknowns and noisy lines."""

from __future__ import annotations

import numpy as np


def most_informative(added: np.ndarray, count: int) -> np.ndarray:
    """Lines in the order taken. Of equally good lines, the first is taken.

    The unknowns are standard normal, and line l adds `added[l]` to their precision. With H the
    precision given the lines so far, the next one maximises log det(H + added[l]).
    """
    precision = np.eye(added.shape[2])
    chosen: list[int] = []
    for _ in range(count):
        gains = np.linalg.slogdet(precision + added)[1]
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
        precision += added[chosen[-1]]
    return np.array(chosen)
