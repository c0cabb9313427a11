"""How the power of an image's errors is shared among the phase encodes."""

from __future__ import annotations

import numpy as np

from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.mr.encoding import scan_axes
from mrtherm.selection.request import CovarianceFactors, Request

_LEAST_NODES = 64


def error_spectrum(request: Request, factors: CovarianceFactors) -> np.ndarray:
    """Σ |k-space|² over the factors, the readout and a stack's slices, for each encode; flat.

    The spectrum of a small window is smooth, so it is computed at about as many nodes as the
    window has voxels, and interpolated. Only those values leave the device.
    """
    xp, acquisition = request.device.xp, request.acquisition
    rows: list[Array | None] = []
    steps = []
    for n, (encodes, width) in enumerate(zip(request.shape, factors.images.shape[2:], strict=True)):
        size = acquisition.grid.size[scan_axes(acquisition)[n + 1]]
        steps.append(max(1, size // max(width, _LEAST_NODES)))
        if size == 1 or (n and acquisition.slice_stack):
            rows.append(None)
            continue
        nodes = xp.arange(0, encodes + steps[n] - 1, steps[n]) - encodes // 2
        turns = nodes[:, None] * xp.arange(0, width, 1) / size
        rows.append((xp.exp(-2j * np.pi * turns) * size**-0.5).astype(np.complex64))
    kspace = along_axes(factors.images, [None, *rows])
    parts = kspace.view(np.float32).reshape(-1, 2 * kspace.shape[2] * kspace.shape[3])
    power = request.device.get(xp.einsum("pk,pk->k", parts, parts))
    power = power.reshape(*kspace.shape[2:], 2).sum(axis=2, dtype=float)
    if rows[1] is None:
        power = power.sum(axis=1, keepdims=True)
    first, second = (
        np.maximum(1 - np.abs(np.arange(encodes)[:, None] / step - np.arange(count)), 0)
        for encodes, step, count in zip(request.shape, steps, power.shape, strict=True)
    )
    return (first @ power @ second.T).ravel()
