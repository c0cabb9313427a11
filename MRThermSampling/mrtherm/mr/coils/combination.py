"""The weights that make one image of many coils'."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

_SMOOTHING_VOXELS = 2.0


def matched_filter(image: np.ndarray, mixing: np.ndarray, stack: bool) -> np.ndarray:
    """Weights [coil, i, j, k], scaled to give the coils' root sum of squares.

    They are (C⁻¹ s)* / (sᴴ C⁻¹ s), with the sensitivities s from the smoothed `image`, and
    C⁻¹ = Wᴴ W from the whitening `mixing`.
    Their phase is that of the strongest virtual coil, which has signal nearly everywhere.
    """
    if len(image) == 1:
        return np.ones_like(image)
    flat = image.reshape(len(image), -1)
    sample = flat[:, :: flat.shape[1] // 200_000 + 1]
    strongest = np.linalg.eigh(sample @ sample.conj().T)[1][:, -1]
    strongest *= np.exp(-1j * np.angle(strongest[np.abs(strongest).argmax()]))
    sigma = (_SMOOTHING_VOXELS, _SMOOTHING_VOXELS, 0 if stack else _SMOOTHING_VOXELS)
    # The product with the reference cancels the object's own phase, which may turn quickly.
    reference = np.tensordot(strongest.conj(), image, 1)
    reference /= np.abs(reference).max() or 1
    maps = np.stack([ndimage.gaussian_filter(coil * reference.conj(), sigma) for coil in image])
    maps /= np.abs(maps).max() or 1
    tiny = np.finfo(np.float32).tiny
    maps /= np.maximum(np.linalg.norm(maps, axis=0), np.sqrt(tiny))
    weights = np.tensordot(mixing.conj().T @ mixing, maps, 1).conj()
    return weights / np.maximum(np.einsum("c...,c...->...", weights, maps).real, 1e-6)
