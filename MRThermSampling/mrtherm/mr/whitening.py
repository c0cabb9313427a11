"""The whitening W of a frame's noise: Wᴴ W = C⁻¹, for the lines' covariance C in each plane.

Independent noise of variance v in a plane's voxels gives C = E diag(v) Eᴴ. Where v is even, C is
a multiple of the identity. Where a vessel pulses, the lines share its noise, and W takes out the
combinations of lines that see it. This is coil prewhitening (Pruessmann et al., Magn Reson Med
1999;42:952) applied to lines.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from mrtherm.compute.linalg import inverse_root
from mrtherm.compute.threads import each

MOST_MIXED_LINES = 600  # beyond this, a plane's mean variance stands for all its voxels
_WORTH_MIXING = 0.2


@dataclass(frozen=True, eq=False)
class Whitening:
    """Values are multiplied by `scale` [plane, line], and then in some planes by `mixing`."""

    scale: np.ndarray
    mixing: dict[int, np.ndarray] = field(default_factory=dict)

    def forward(self, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """W on [..., plane, line]."""
        white = np.multiply(values, self.scale, out=out)
        for plane, matrix in self.mixing.items():
            white[..., plane, :] = white[..., plane, :] @ matrix.T
        return white

    def adjoint(self, white: np.ndarray) -> np.ndarray:
        values = white.copy()
        for plane, matrix in self.mixing.items():
            values[..., plane, :] = white[..., plane, :] @ matrix.conj()
        return values * self.scale

    def log_determinant(self, shape: tuple[int, ...]) -> float:
        """Of the covariance of real and imaginary parts, for values [coil, plane, line]."""
        of_scale = np.log(np.broadcast_to(self.scale, shape[1:])).sum(dtype=float)
        of_mixing = sum(np.log(np.diag(matrix).real).sum() for matrix in self.mixing.values())
        return -4 * shape[0] * float(of_scale + of_mixing)

    def weakened(self, variance_factor: np.ndarray | float) -> Whitening:
        """For more noise, by a factor that broadcasts to [plane, line]."""
        return replace(self, scale=(self.scale / np.sqrt(variance_factor)).astype(np.float32))


def voxel_whitening(variance: np.ndarray) -> Whitening:
    return Whitening((variance.reshape(len(variance), -1) ** -0.5).astype(np.float32))


def line_whitening(
    variance: np.ndarray, line_factor: np.ndarray, lines: np.ndarray, slice_stack: bool
) -> Whitening:
    """C[l, m] is the Fourier coefficient of the plane's variance at the lines' difference."""
    mean = variance.mean(axis=(1, 2))
    scale = np.outer(mean, line_factor) ** -0.5
    # The expected sum of squares of the lines' correlations.
    coupling = len(lines) ** 2 * variance.var(axis=(1, 2)) / mean**2 / variance[0].size
    uneven = np.flatnonzero(coupling > _WORTH_MIXING)
    mixing = {}
    if len(uneven) and len(lines) <= MOST_MIXED_LINES:
        axes = (0,) if slice_stack else (0, 1)
        first, second = (k[:, None] - k for k in lines.T)
        is_coupled = second == 0
        places = np.ravel_multi_index(
            np.broadcast_arrays(first, lines[:, 1:] if slice_stack else second),
            variance.shape[1:],
            mode="wrap",
        )
        # The transform counts voxels from the corner, and the encoding from the centre.
        centring = _centring(variance.shape[1:], slice_stack)

        def of_plane(plane: int) -> np.ndarray:
            relative = (variance[plane] / mean[plane]).astype(np.float32)
            covariance = (fft.fftn(relative, axes=axes, norm="forward") * centring).take(places)
            return inverse_root(covariance * is_coupled if slice_stack else covariance)

        mixing = dict(zip(uneven.tolist(), each(of_plane, uneven.tolist()), strict=True))
    return Whitening(scale.astype(np.float32), mixing)


def _centring(shape: tuple[int, ...], slice_stack: bool) -> np.ndarray:
    first, second = (np.exp(2j * np.pi * np.arange(n) * (n // 2) / n) for n in shape)
    return np.outer(first, np.ones(shape[1]) if slice_stack else second).astype(np.complex64)
