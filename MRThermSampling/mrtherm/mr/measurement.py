"""One frame's lines as the estimators see them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.bioheat.voxels import Window
from mrtherm.compute.stencil import Array
from mrtherm.errors import InputError
from mrtherm.mr.encoding import LineEncoder, centred_fft, check_lines
from mrtherm.mr.forward import ForwardModel
from mrtherm.study.scan import KSpaceLines


@dataclass(frozen=True, eq=False)
class Measurement:
    """`values` is [coil, readout position, line] on the host, in units of one frame's noise SD.

    `usable` [readout sample, line] marks what was measured and is sound; None if all is.
    Values of None stand for lines that are planned, and assumed to match the prediction.
    """

    encoder: LineEncoder
    values: np.ndarray | None
    usable: np.ndarray | None = None

    @classmethod
    def of(cls, data: KSpaceLines, model: ForwardModel) -> Measurement:
        lines, samples = np.asarray(data.lines), np.asarray(data.samples)
        check_lines(lines, model.acquisition)
        expected = (len(model.baseline.image), len(lines), model.problem.grid.size[0])
        if samples.shape != expected:
            raise InputError(
                f"The samples have shape {samples.shape}, but [coil, line, readout] is {expected}."
            )
        values = centred_fft(samples.transpose(0, 2, 1), 1, inverse=True) / model.baseline.noise_sd
        usable = None
        if data.measured is not None and not data.measured.all():
            usable = np.repeat(data.measured[:, None], len(lines), axis=1)
        encoder = LineEncoder(model.acquisition, lines, model.device)
        return cls(encoder, values.astype(np.complex64), usable)

    def encode(self, volume: Array, window: Window) -> np.ndarray:
        """Images [..., coil, window] on these lines, on the host."""
        return self.encoder.device.get(self.encoder.encode(volume, window))

    def residual(self, predicted: np.ndarray) -> np.ndarray:
        if self.values is None:
            return np.zeros_like(predicted)
        residual = self.values - predicted
        if self.usable is None:
            return residual
        return centred_fft(centred_fft(residual, 1) * self.usable, 1, inverse=True)


def as_real(values: np.ndarray, kept_axes: int = 0) -> np.ndarray:
    """Real and imaginary parts side by side, flat after the first `kept_axes`, in float64."""
    flat = np.ascontiguousarray(values, np.complex128).view(np.float64)
    return flat.reshape(*values.shape[:kept_axes], 2 * int(np.prod(values.shape[kept_axes:])))
