"""Matching a few templates with an image, at every place at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from mrtherm.compute.window import Window

_AXES = (1, 2, 3)
_SIZE_STEP = 8  # transforms grow in such steps, so that a growing window seldom needs new ones


class Templates:
    """Real `kernels` [channel, i, j, k] of odd sizes. Their spectra are kept."""

    def __init__(self, kernels: Sequence[np.ndarray]) -> None:
        self._kernels = [kernel.astype(np.float32) for kernel in kernels]
        self.reach = np.max([kernel.shape[1:] for kernel in kernels], axis=0) // 2
        self._spectra = lru_cache(maxsize=1)(self._transformed)

    def matches(self, image: np.ndarray, where: Window) -> list[np.ndarray]:
        """Σ image × kernel, with each kernel's centre on each voxel of a window of the image.

        The image is [channel, i, j, k], and 0 beyond its edges.
        """
        shape = []
        for part, size, reach in zip(where, image.shape[1:], self.reach.tolist(), strict=True):
            least = max(size + reach - part.start, part.stop + reach, size, 2 * reach + 1)
            step = _SIZE_STEP if least > _SIZE_STEP else 1
            shape.append(fft.next_fast_len(-(-least // step) * step, real=True))
        # A flat last axis would leave the real transform nothing to halve.
        axes = tuple(sorted(_AXES, key=lambda axis: shape[axis - 1] > 1))
        sizes = tuple(shape[axis - 1] for axis in axes)
        spectrum = fft.rfftn(image.astype(np.float32, copy=False), sizes, axes)
        return [
            fft.irfftn((spectrum * own).sum(axis=0, keepdims=True), sizes, axes)[0][where]
            for own in self._spectra(tuple(shape), axes)
        ]

    def _transformed(self, shape: tuple[int, ...], axes: tuple[int, ...]) -> list[np.ndarray]:
        spectra = []
        for kernel in self._kernels:
            wrapped = np.zeros((len(kernel), *shape), np.float32)
            places = np.ix_(*(np.arange(size) - size // 2 for size in kernel.shape[1:]))
            wrapped[(slice(None), *places)] = kernel
            spectra.append(fft.rfftn(wrapped, axes=axes).conj())
        return spectra
