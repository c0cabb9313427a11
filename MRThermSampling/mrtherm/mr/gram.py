"""The Gram matrix Re(Jᴴ J) of many small image patches, without forming J.

A patch touches few planes along the readout, and patches of one shape share a small Fourier
kernel, so on lines this is a handful of matrix products in each plane.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mrtherm.compute.device import Device
from mrtherm.compute.linalg import mirrored
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.mr.whitening import MOST_MIXED_LINES, Whitening


@dataclass(frozen=True, eq=False)
class Atoms:
    """Patches of `image` [coil, window] under the product of three `profiles`.

    They are centred on `voxels` [atom, 3], which are in ascending order along the readout.
    """

    image: Array
    profiles: tuple[np.ndarray, ...]
    voxels: np.ndarray

    @property
    def reach(self) -> list[int]:
        return [len(profile) // 2 for profile in self.profiles]


def line_gram(
    atoms: Sequence[Atoms],
    window: Window,
    lines: np.ndarray,
    rows_by_voxel: Sequence[Array],
    whitening: Whitening,
    columns: np.ndarray,
    device: Device,
) -> np.ndarray:
    """See `Encoding.gram`. `rows_by_voxel` is each phase axis's encoding, [voxel, line]."""
    xp, first, coils = device.xp, len(columns), columns.shape[1]
    starts = np.cumsum([first, *(len(group.voxels) for group in atoms)]).tolist()
    gram = xp.zeros((starts[-1],) * 2, np.float32)
    patches = [_patches(group, window, device) for group in atoms]
    for begin in range(0, len(lines), MOST_MIXED_LINES):
        some = slice(begin, begin + MOST_MIXED_LINES)
        rows = [
            _encoded(patch, group, lines[some], [r[:, some] for r in rows_by_voxel], device)
            for patch, group in zip(patches, atoms, strict=True)
        ]
        by_plane = device.put(columns[:, :, window[0], some].transpose(2, 0, 1, 3))
        scale = device.put(whitening.scale[window[0], some])
        for at, plane in enumerate(range(window[0].start, window[0].stop)):
            blocks, places = [], [slice(0, first)]
            for group, encoded, start in zip(atoms, rows, starts, strict=False):
                reach, along = group.reach[0], group.voxels[:, 0]
                low, high = np.searchsorted(along, (plane - reach, plane + reach + 1)).tolist()
                if high > low:
                    picks = np.arange(low, high) * (2 * reach + 1) + plane - along[low:high] + reach
                    blocks.append(xp.take(encoded, device.put(picks), axis=0))
                    places.append(slice(start + low, start + high))
            if not blocks:
                continue
            white = xp.concatenate(blocks).reshape(-1, scale.shape[1]) * scale[at]
            if plane in whitening.mixing:
                white = white @ device.put(whitening.mixing[plane].T)
            both = xp.concatenate([by_plane[at].reshape(-1, scale.shape[1]), white])
            _add_products(gram, both.reshape(len(both) // coils, -1).view(np.float32), places)
    return mirrored(device.get(gram))[first:].astype(np.float64)


def voxel_gram(
    atoms: Sequence[Atoms],
    window: Window,
    size: tuple[int, ...],
    whitening: Whitening,
    columns: np.ndarray,
    device: Device,
) -> np.ndarray:
    """The same where all lines are acquired, and the lines are voxels: a sparse product."""
    scale = whitening.scale.reshape(size)[window]
    boxed = columns.reshape(*columns.shape[:2], *size)[:, :, window[0], window[1], window[2]]
    blocks = []
    for group in atoms:
        offsets = np.indices([len(p) for p in group.profiles]).reshape(3, -1).T - group.reach
        at = group.voxels[:, None] + offsets - [part.start for part in window]
        atom, tap = np.nonzero(((at >= 0) & (at < scale.shape)).all(axis=-1))
        voxel = np.ravel_multi_index(tuple(at[atom, tap].T), scale.shape)
        x, y, z = np.ix_(*group.profiles)
        image = (device.get(group.image) * scale).reshape(boxed.shape[1], -1)
        values = image[:, voxel] * (x * y * z).ravel()[tap]
        places = np.tile(atom, len(image)), (voxel + scale.size * np.c_[: len(image)]).ravel()
        blocks.append(sparse.csr_array((values.ravel(), places), (len(group.voxels), image.size)))
    rows = sparse.vstack(blocks, format="csr")
    with_columns = rows.conj() @ boxed.reshape(len(boxed), rows.shape[1]).T
    return np.hstack([with_columns.real, (rows.conj() @ rows.T).toarray().real], dtype=np.float64)


def _add_products(gram: Array, rows: Array, places: list[slice]) -> None:
    """The upper blocks only."""
    products = rows @ rows.T
    ends = np.cumsum([0, *(place.stop - place.start for place in places)]).tolist()
    for i, here in enumerate(places):
        for j in range(i, len(places)):
            gram[here, places[j]] += products[ends[i] : ends[i + 1], ends[j] : ends[j + 1]]


def _patches(atoms: Atoms, window: Window, device: Device) -> Array:
    """The image under each atom: [atom × plane of the atom, coil, voxel of that plane]."""
    padded = device.xp.pad(atoms.image, [(0, 0), *[(r, r) for r in atoms.reach]])
    shape, widths = padded.shape[1:], [len(profile) for profile in atoms.profiles]
    corners = np.ravel_multi_index(tuple((atoms.voxels - [p.start for p in window]).T), shape)
    offsets = np.ravel_multi_index(tuple(np.indices(widths)), shape).reshape(widths[0], 1, -1)
    offsets = offsets + np.arange(len(padded))[:, None] * int(np.prod(shape))
    patches = device.xp.take(padded, device.put(corners)[:, None, None, None] + device.put(offsets))
    patches *= device.put(atoms.profiles[0])[:, None, None]
    return patches.reshape(-1, *patches.shape[2:])


def _encoded(
    patches: Array, atoms: Atoms, lines: np.ndarray, rows_by_voxel: list[Array], device: Device
) -> Array:
    """[atom × plane of the atom, coil × line], by the shift theorem."""
    kernels, moves = [], []
    for axis, rows in enumerate(rows_by_voxel, 1):
        profile = atoms.profiles[axis]
        offsets = np.arange(len(profile)) - len(profile) // 2
        turns = np.outer(offsets, lines[:, axis - 1]) / len(rows)
        kernels.append(profile[:, None] * np.exp(-2j * np.pi * turns))
        moves.append(rows[device.put(atoms.voxels[:, axis])])
    kernel = (kernels[0][:, None] * kernels[1]).reshape(-1, len(lines))
    encoded = patches.reshape(-1, len(kernel)) @ device.put(kernel.astype(np.complex64))
    encoded = encoded.reshape(len(atoms.voxels), -1, len(lines))
    encoded *= (moves[0] * moves[1])[:, None]
    return encoded.reshape(len(patches), -1)
