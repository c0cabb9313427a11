"""One acquisition of a frame, as the estimators see it. A frame is a list of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.errors import InputError
from mrtherm.mr.encoding import acquired_samples, check_lines
from mrtherm.mr.line_encoding import Encoding, FullEncoding
from mrtherm.mr.scan import Scan
from mrtherm.study.scan import KSpaceLines


@dataclass(frozen=True, eq=False)
class Measurement:
    """`values` is [coil, plane, line] on the host, in units of one frame's noise SD.

    `usable` [readout sample, line] marks what was measured and is sound; None if all is.
    Values of None stand for lines that are planned, and assumed to match the prediction.
    """

    scan: Scan
    encoding: Encoding
    values: np.ndarray | None
    usable: np.ndarray | None = None

    @classmethod
    def of(cls, data: KSpaceLines, scan: Scan) -> Measurement:
        lines, samples = check_lines(data.lines, scan.acquisition), np.asarray(data.samples)
        expected = (len(scan.baseline.image), len(lines), scan.grid.size[0])
        if samples.shape != expected:
            raise InputError(
                f"The samples have shape {samples.shape}, but [coil, line, readout] is {expected}."
            )
        encoding = scan.encoding(lines)
        values = encoding.from_kspace(samples.transpose(0, 2, 1)) / scan.baseline.noise_sd
        measured = acquired_samples(scan.acquisition) & (data.measured is None or data.measured)
        usable = None if measured.all() else np.repeat(measured[:, None], len(lines), axis=1)
        return cls(scan, encoding, values.astype(np.complex64), usable)

    @property
    def usable_share(self) -> float:
        return 1.0 if self.usable is None else float(self.usable.mean())

    def in_voxels_if_full(self) -> Measurement:
        """With all lines there is no aliasing, and each voxel is weighed alone."""
        scan, lines = self.scan, self.encoding.lines
        if len(lines) < scan.grid.size[1] * scan.grid.size[2]:
            return self
        full = FullEncoding(scan.acquisition, lines, scan.device)
        if self.values is None:
            return replace(self, encoding=full)
        values = full.from_kspace(self.encoding.to_kspace(self.values))
        return replace(self, encoding=full, values=values)

    def encode(self, image: Array, window: Window) -> np.ndarray:
        """Images [..., coil, window] on these lines, on the host."""
        return self.scan.device.get(self.encoding.forward(image, window))

    def residual(self, predicted: np.ndarray) -> np.ndarray:
        return (
            np.zeros_like(predicted)
            if self.values is None
            else self.masked(self.values - predicted)
        )

    def masked(self, values: np.ndarray) -> np.ndarray:
        """Without what lies in the samples that are not usable."""
        if self.usable is None:
            return values
        return self.encoding.from_kspace(self.encoding.to_kspace(values) * self.usable)


def as_real(values: np.ndarray, kept_axes: int = 0) -> np.ndarray:
    """Real and imaginary parts side by side, flat after the first `kept_axes`, in float64."""
    flat = np.ascontiguousarray(values, np.complex128).view(np.float64)
    return flat.reshape(*values.shape[:kept_axes], 2 * int(np.prod(values.shape[kept_axes:])))
