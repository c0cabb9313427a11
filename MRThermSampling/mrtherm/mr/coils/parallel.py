"""Parallel imaging: the lines that a frame skips, from its neighbours in all coils.

This is GRAPPA (Griswold et al. 2002, doi 10.1002/mrm.10171). A missing sample is a weighted sum
of acquired ones nearby. For each arrangement of neighbours, the weights W minimise
‖S W − T‖² + λ‖W‖² over the places where calibration lines hold both the sources S and the target T.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy import linalg, ndimage
from scipy.spatial import KDTree

MOST_COILS = 12
"""More add little, at a cost that grows with their square."""
WIDEST_REACH = 4
"""How many steps a missing line may be from an acquired one."""

_READOUT_WIDTH = 5
_NEIGHBOURS_IN_A_ROW, _NEIGHBOURS_IN_A_PLANE = 4, 6
_EQUATIONS_PER_WEIGHT = (2, 20)
_RIDGE = 1e-5
"""λ over the mean power of a source. The calibration's own noise regularises too."""

Offsets = tuple[tuple[int, int], ...]


class UncalibratedError(Exception):
    """The calibration lines are too few to bridge a gap."""


def spanned(acquired: np.ndarray) -> np.ndarray:
    """The lines [phase, partition] that a pattern stands for: those between its own.

    It reaches an edge of k-space that it misses by less than its gaps, unlike in partial Fourier.
    """
    inside = acquired
    for axis in (0, 1, 0):
        after = np.flip(np.logical_or.accumulate(np.flip(inside, axis), axis), axis)
        inside = np.logical_or.accumulate(inside, axis) & after
    gap = int(2 * reach(acquired, inside))
    for axis in (0, 1):
        lines = np.moveaxis(inside, axis, 0)
        for ordered in (lines, lines[::-1]):
            if (first := int(ordered.any(axis=1).argmax())) <= gap:
                ordered[:first] = ordered[first]
    return inside


def reach(acquired: np.ndarray, wanted: np.ndarray) -> float:
    """The steps from the remotest wanted line to an acquired one."""
    return float(ndimage.distance_transform_edt(~acquired)[wanted].max())


class Grappa:
    """Learns from `calibration` [coil, readout, phase, partition], of which `lines` are acquired.

    It needs the frames' steps in k-space, but neither their matrix nor their contrast.
    """

    def __init__(self, calibration: np.ndarray, lines: np.ndarray) -> None:
        self._calibration, self._lines = _by_line(calibration), lines
        self._kernels: dict[Offsets, tuple[np.ndarray, np.ndarray]] = {}

    def filled(self, kspace: np.ndarray, acquired: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """`kspace` with the `wanted` lines that are not `acquired` filled in."""
        lines, result = _by_line(kspace), kspace.copy()
        have, missing = np.argwhere(acquired), np.argwhere(wanted & ~acquired)
        most = _NEIGHBOURS_IN_A_ROW if 1 in acquired.shape else _NEIGHBOURS_IN_A_PLANE
        # The nudge settles ties alike everywhere, so that arrangements repeat.
        ranks = range(1, min(most, len(have)) + 1)
        nearest = KDTree(have).query(missing + (1e-2, 1e-3), list(ranks))[1]
        alike = defaultdict(list)
        for target, offsets in zip(missing, have[nearest] - missing[:, None], strict=True):
            alike[tuple(map(tuple, offsets.tolist()))].append(target)
        for arrangement, targets in alike.items():
            if arrangement not in self._kernels:
                self._kernels[arrangement] = self._fitted(np.array(arrangement))
            offsets, weights = self._kernels[arrangement]
            for target in targets:
                sources = _sources(lines, target[None], offsets)
                result[..., target[0], target[1]] = (sources @ weights).T
        return result

    def _fitted(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The farthest neighbours are dropped until the calibration holds enough examples."""
        *_, samples, coils = self._calibration.shape
        margin = np.abs(offsets).max()
        padded, places = np.pad(self._lines, margin), np.argwhere(self._lines)
        present = padded[tuple(np.moveaxis(places[:, None] + offsets + margin, -1, 0))]
        for count in range(len(offsets), 0, -1):
            fewest, most = (n * count * coils * _READOUT_WIDTH for n in _EQUATIONS_PER_WEIGHT)
            usable = places[present[:, :count].all(axis=1)]
            if len(usable) * samples >= fewest:
                break
        else:
            raise UncalibratedError
        usable = usable[:: max(1, len(usable) * samples // most)]
        sources = _sources(self._calibration, usable, offsets[:count]).astype(complex)
        targets = self._calibration[tuple(usable.T)].reshape(-1, coils)
        normal = sources.conj().T @ sources
        if not (power := normal.trace().real / len(normal)):
            raise UncalibratedError
        normal += _RIDGE * power * np.eye(len(normal))
        weights = linalg.cho_solve(linalg.cho_factor(normal), sources.conj().T @ targets)
        return offsets[:count], weights.astype(np.complex64)


def _by_line(kspace: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(kspace.transpose(2, 3, 1, 0))


def _sources(lines: np.ndarray, targets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """[target and sample, source] from `lines` [phase, partition, readout, coil]."""
    near = lines[tuple(np.moveaxis(targets[:, None] + offsets, -1, 0))]
    near = np.pad(near, [(0, 0), (0, 0), (_READOUT_WIDTH // 2,) * 2, (0, 0)])
    windows = np.lib.stride_tricks.sliding_window_view(near, _READOUT_WIDTH, axis=2)
    return windows.swapaxes(1, 2).reshape(len(targets) * lines.shape[2], -1)
