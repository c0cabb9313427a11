"""The encoding by the FFT, where that is faster than matrix products."""

from __future__ import annotations

import numpy as np
from scipy import fft

from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window, shape_of
from mrtherm.mr.line_encoding import Encoding
from mrtherm.study.scan import Acquisition

_LEAST_GROUPS = 48  # distinct indices along the second phase axis
_CACHED_VALUES = 33_000


def fastest_encoding(acquisition: Acquisition, lines: np.ndarray, device: Device) -> Encoding:
    is_spread = len(np.unique(lines[:, 1])) >= _LEAST_GROUPS
    return (FftEncoding if is_spread and device.xp is np else Encoding)(acquisition, lines, device)


class FftEncoding(Encoding):
    """For a CPU and lines all over a volume's k-space: whole planes go by the FFT.

    It takes a few planes at a time, which stay in the cache from one axis to the next.
    """

    def forward(self, image: Array, window: Window) -> Array:
        if not self._is_whole(image.shape[-2:]):
            return super().forward(image, window)
        planes = image.reshape(-1, *self.size[1:])
        lines = [self._taken(fft.fft2(planes[few])) for few in self._few(len(planes))]
        return (np.concatenate(lines) * self._centring).reshape(*image.shape[:-2], -1)

    def forward_weighted(self, image: Array, first_profiles: Array, second_profile: Array) -> Array:
        if not self._is_whole(image.shape[-2:]):
            return super().forward_weighted(image, first_profiles, second_profile)
        planes = image.reshape(-1, *self.size[1:])
        lines = np.empty((len(first_profiles), len(planes), len(self.lines)), np.complex64)
        for few in self._few(len(planes)):
            half = fft.fft(_scaled(planes[few], second_profile), overwrite_x=True)
            for own, profile in zip(lines, first_profiles, strict=True):
                own[few] = self._taken(
                    fft.fft(_scaled(half, profile[:, None]), axis=1, overwrite_x=True)
                )
        return (lines * self._centring).reshape(len(lines), *image.shape[:-2], -1)

    def adjoint(self, values: Array, window: Window) -> Array:
        if not self._is_whole(shape_of(window[1:])):
            return super().adjoint(values, window)
        flat = values.reshape(-1, len(self.lines)) * self._centring.conj()
        image = np.zeros((len(flat), *self.size[1:]), np.complex64)
        image.reshape(len(flat), -1)[:, self._in_plane] = flat
        for few in self._few(len(flat)):
            image[few] = fft.ifft2(image[few], norm="forward", overwrite_x=True)
        return image.reshape(*values.shape[:-1], *self.size[1:])

    def _prepare(self) -> None:
        super()._prepare()
        size = np.array(self.size[1:])
        self._in_plane = np.ravel_multi_index(tuple(self.lines.T), self.size[1:], mode="wrap")
        turns = self.lines @ (size // 2 / size)
        self._centring = (np.exp(2j * np.pi * turns) / size.prod() ** 0.5).astype(np.complex64)

    def _is_whole(self, shape: tuple[int, ...]) -> bool:
        """Whether it is that of a whole plane, both of whose axes are encoded."""
        return shape == self.size[1:] and not self.acquisition.slice_stack

    def _few(self, planes: int) -> list[slice]:
        step = max(1, _CACHED_VALUES // (self.size[1] * self.size[2]))
        return [slice(first, first + step) for first in range(0, planes, step)]

    def _taken(self, kspace: np.ndarray) -> np.ndarray:
        return kspace.reshape(len(kspace), -1).take(self._in_plane, axis=1)


def _scaled(planes: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """Complex times real, which NumPy would do as complex times complex."""
    doubled = profile if profile.shape[-1] == 1 else np.repeat(profile, 2)
    return (np.ascontiguousarray(planes).view(np.float32) * doubled).view(np.complex64)
