"""Greedy maximisation of the mutual information between Gaussian unknowns and noisy lines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_BATCH_EVERY = 7  # lines taken, for each further line in a batch
_SPENT = 0.003


class Channel:
    """Line l measures `factors[l]` [row, unknown] of standard normal unknowns, with unit noise.

    The channel stands for `repeats` independent copies of itself.
    """

    def __init__(self, factors: np.ndarray, repeats: float = 1.0) -> None:
        lines, rows, unknowns = factors.shape
        self._factors, self._repeats = factors, repeats
        self._flat = np.ascontiguousarray(factors.transpose(1, 0, 2)).reshape(
            rows * lines, unknowns
        )
        self._root = np.eye(unknowns, dtype=factors.dtype)  # of the unknowns' covariance
        # [row, row, line]: the covariance of each line's signal, given the lines taken.
        self._left = np.einsum("lru,lsu->rsl", factors, factors, dtype=np.float64, order="C")

    def gains(self) -> np.ndarray:
        """The nats that each line would add."""
        left = self._left
        if len(left) == 2:
            a, b = 1 + np.maximum(left[0, 0], 0), 1 + np.maximum(left[1, 1], 0)
            return self._repeats / 2 * np.log(np.maximum(a * b - left[0, 1] ** 2, a + b - 1))
        return self._repeats / 2 * np.linalg.slogdet(np.eye(len(left)) + left.transpose(2, 0, 1))[1]

    def take(self, lines: Sequence[int]) -> None:
        """Condition on lines. The square-root form cannot turn a variance negative."""
        seen = self._factors[list(lines)].reshape(-1, len(self._root)) @ self._root
        unit = np.eye(len(seen))
        spread = np.linalg.cholesky(unit + seen.astype(np.float64) @ seen.T)
        moved = self._root @ (np.linalg.inv(spread).astype(seen.dtype) @ seen).T
        told = (self._flat @ moved).reshape(len(self._left), -1, len(seen))
        self._left -= np.einsum("rlm,slm->rsl", told, told)
        self._root -= moved @ (np.linalg.inv(spread + unit).astype(seen.dtype) @ seen)


def most_informative(
    channels: Sequence[Channel], count: int, places: np.ndarray | None = None
) -> np.ndarray:
    """Lines in the order taken. Of equally good lines, the first is taken.

    Given the lines' `places` [line, 2] in k-space, in units of the distance at which they stop
    telling the same, a long choice takes a few distant lines at a time.
    """
    chosen: list[int] = []
    squares = np.zeros(0) if places is None else (places**2).sum(axis=1)
    while len(chosen) < count:
        each = np.array([channel.gains() for channel in channels])
        each[:, chosen] = -np.inf
        gains = each.sum(axis=0)
        # Gains only fall, so a channel that has next to nothing left to tell is done.
        is_spent = each.max(axis=1) < min(_SPENT, 0.5 / len(each)) * gains.max()
        channels = [channel for channel, spent in zip(channels, is_spent, strict=True) if not spent]
        batch = [int(gains.argmax())]
        least = 0.75 * gains[batch[0]]
        while places is not None and len(batch) < min(
            len(chosen) // _BATCH_EVERY, count - len(chosen)
        ):
            # Temperature is real, so a line also tells of its mirror image.
            gains[
                2 * np.abs(places @ places[batch[-1]]) > squares + squares[batch[-1]] - 1
            ] = -np.inf
            if gains.max() <= least:
                break
            batch.append(int(gains.argmax()))
        for channel in channels:
            channel.take(batch)
        chosen += batch
    return np.array(chosen)
