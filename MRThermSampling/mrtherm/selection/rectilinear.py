"""Evenly spaced lines that include the centre of k-space."""

from __future__ import annotations

import numpy as np

from mrtherm.selection.request import Request


def choose(request: Request) -> np.ndarray:
    """Rows of lines. Where the count does not divide, the inner rows hold one line more."""
    (first, second), count = request.shape, request.count
    fewest_rows = -(-count // second)
    rows = int(np.clip(round((count * first / second) ** 0.5), fewest_rows, min(first, count)))
    inner_first = sorted(_spaced(rows, first), key=lambda row: abs(row - first // 2))
    flat = np.concatenate(
        [
            row * second + _spaced(count // rows + (rank < count % rows), second)
            for rank, row in enumerate(inner_first)
        ]
    )
    return flat[np.argsort(request.radius()[flat], kind="stable")]


def _spaced(count: int, size: int) -> np.ndarray:
    return ((np.arange(count) - count // 2) * size // count + size // 2) % size
