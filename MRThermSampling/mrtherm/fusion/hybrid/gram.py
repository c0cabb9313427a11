"""The Gauss-Newton matrix of the bumps, built plane by plane along the readout.

A bump touches few planes, and all bumps of a layer share one small Fourier kernel, so this is a
handful of matrix products.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mrtherm.bioheat.voxels import Window
from mrtherm.compute.stencil import Array
from mrtherm.fusion.hybrid.basis import Bumps, Layer
from mrtherm.fusion.hybrid.gaussian import mirrored
from mrtherm.mr.encoding import LineEncoder

_LINES_AT_ONCE = 600


def gram_matrix(
    bumps: Bumps,
    sensitivities: Sequence[Array],
    window: Window,
    encoder: LineEncoder,
    weights: np.ndarray,
    physical: np.ndarray,
) -> np.ndarray:
    """Re(Jᴴ J) over the physical unknowns and then the bumps.

    `sensitivities[kind]` [coil, window] is the signal's change per unit of field, `weights` [line]
    whitens the lines, and `physical` [unknown, coil, plane, line] is already whitened.
    """
    device, xp, first = encoder.device, encoder.device.xp, len(physical)
    gram = xp.zeros((first + len(bumps),) * 2, np.float32)
    used = [n for n, points in enumerate(bumps.points) if len(points)]
    voxels = {n: bumps.voxels[bumps.parts[n]] for n in used}
    patches = {
        n: _patches(
            sensitivities[bumps.layers[n].kind], bumps.layers[n], voxels[n], window, encoder
        )
        for n in used
    }
    for start in range(0, len(weights) if used else 0, _LINES_AT_ONCE):
        some = slice(start, start + _LINES_AT_ONCE)
        rows = {
            n: _encoded(patches[n], bumps.layers[n], voxels[n], encoder, weights, some)
            for n in used
        }
        by_plane = device.put(physical[:, :, window[0], some].transpose(2, 0, 1, 3))
        for plane in range(window[0].start, window[0].stop):
            blocks, places = (
                [by_plane[plane - window[0].start].reshape(first, -1)],
                [slice(0, first)],
            )
            for n in used:
                reach, along = bumps.layers[n].reach[0], voxels[n][:, 0]
                low, high = np.searchsorted(along, (plane - reach, plane + reach + 1)).tolist()
                if high > low:
                    picks = np.arange(low, high) * (2 * reach + 1) + plane - along[low:high] + reach
                    blocks.append(xp.take(rows[n], device.put(picks), axis=0))
                    places.append(
                        slice(
                            first + bumps.parts[n].start + low, first + bumps.parts[n].start + high
                        )
                    )
            _add_products(gram, xp.concatenate(blocks).view(np.float32), places)
    total = mirrored(device.get(gram)).astype(np.float64)
    flat = physical.astype(np.complex128).reshape(first, -1).view(np.float64)
    total[:first, :first] = flat @ flat.T
    # Covers the rounding of single precision, which could leave the matrix indefinite.
    total[np.diag_indices_from(total)] *= 1 + 3e-6
    return total


def _add_products(gram: Array, rows: Array, places: list[slice]) -> None:
    """The upper blocks only."""
    products = rows @ rows.T
    ends = np.cumsum([0, *(place.stop - place.start for place in places)]).tolist()
    for i, here in enumerate(places):
        for j in range(i, len(places)):
            gram[here, places[j]] += products[ends[i] : ends[i + 1], ends[j] : ends[j + 1]]


def _patches(
    image: Array, layer: Layer, voxels: np.ndarray, window: Window, encoder: LineEncoder
) -> Array:
    """The image under each bump: [bump × plane of the bump, coil, voxel of that plane]."""
    device, reach = encoder.device, layer.reach.tolist()
    padded = device.xp.pad(image, [(0, 0), *[(r, r) for r in reach]])
    shape, widths = padded.shape[1:], [2 * r + 1 for r in reach]
    corners = np.ravel_multi_index(tuple((voxels - [part.start for part in window]).T), shape)
    offsets = np.ravel_multi_index(tuple(np.indices(widths)), shape).reshape(widths[0], 1, -1)
    offsets = offsets + np.arange(len(image))[:, None] * int(np.prod(shape))
    patches = device.xp.take(padded, device.put(corners)[:, None, None, None] + device.put(offsets))
    patches *= device.put(layer.profiles[0])[:, None, None]
    return patches.reshape(-1, *patches.shape[2:])


def _encoded(
    patches: Array,
    layer: Layer,
    voxels: np.ndarray,
    encoder: LineEncoder,
    weights: np.ndarray,
    some: slice,
) -> Array:
    """[bump × plane of the bump, coil × line]."""
    device, lines = encoder.device, encoder.lines[some]
    kernels, moves = [], []
    for axis in (1, 2):
        profile, k = layer.profiles[axis], lines[:, axis - 1]
        offsets = np.arange(len(profile)) - len(profile) // 2
        kernels.append(
            profile[:, None] * np.exp(-2j * np.pi * np.outer(offsets, k) / layer.image_size[axis])
        )
        moves.append(encoder.rows_by_voxel(axis - 1)[:, some][device.put(voxels[:, axis])])
    kernel = (kernels[0][:, None] * kernels[1] * weights[some]).reshape(-1, len(lines))
    rows = patches.reshape(-1, len(kernel)) @ device.put(kernel.astype(np.complex64))
    rows = rows.reshape(len(voxels), -1, len(lines))
    rows *= (moves[0] * moves[1])[:, None]
    return rows.reshape(len(patches), -1)
