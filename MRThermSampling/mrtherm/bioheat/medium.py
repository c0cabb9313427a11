"""Which tissue fills each cell of a mesh."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from mrtherm.bioheat.mesh import Mesh
from mrtherm.study.study import Study
from mrtherm.study.tissue import EVERYTHING_ELSE


class Medium:
    """`shares` [tissue, x, y, z] is the part of each cell that each tissue fills."""

    def __init__(self, study: Study, mesh: Mesh) -> None:
        self.shares = _tissue_shares(study, mesh)
        self.background = 1 - self.shares.sum(axis=0)

    def blend(self, values: Sequence[float]) -> np.ndarray:
        """A property in each cell. Background is given the tissues' mean, so it hides no heat."""
        table = np.array(values, np.float32)
        if np.ptp(table) == 0:
            return np.full(self.background.shape, table[0])
        return np.tensordot(table, self.shares, 1) + self.background * table.mean()


def _tissue_shares(study: Study, mesh: Mesh) -> np.ndarray:
    if study.labels is None:
        return np.ones((1, *mesh.shape), np.float32)
    counts = np.zeros((len(study.tissues), *mesh.shape), np.uint8)
    for offset in product((-0.25, 0.25), repeat=3):
        indices = mesh.indices_in(study.labels.grid, offset)
        # Beyond the label image the nearest label goes on: heat leaves an imaged slab.
        nearest = tuple(
            np.clip(np.rint(index), 0, size - 1).astype(np.intp)
            for index, size in zip(indices, study.labels.grid.size, strict=True)
        )
        labels = study.labels.array[nearest]
        for count, tissue in zip(counts, study.tissues, strict=True):
            count += labels == tissue.label
    for count, tissue in zip(counts, study.tissues, strict=True):
        if tissue.label == EVERYTHING_ELSE:
            count += 8 - counts.sum(axis=0, dtype=np.uint8)
    return counts / np.float32(8)
