"""The data of one acquisition, as the estimators see them. A frame is a list of these."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.errors import InputError
from mrtherm.mr.encoding import centred_fft, check_lines
from mrtherm.mr.operators.cartesian import FullEncoding
from mrtherm.mr.operators.encoding import Encoding
from mrtherm.mr.scan import Scan
from mrtherm.study.scan import KSpaceLines


@dataclass(frozen=True, eq=False)
class Measurement:
    """One series' lines in one frame.

    Args:
        scan: The series.
        encoding: From its image to these lines.
        values: Complex [coil, position, line] on the host, in units of the noise SD. None stands
            for lines that are only planned, and are assumed to match their prediction.
        usable: [sample, line]: the samples that were measured and are sound. None if all are.
    """

    scan: Scan
    encoding: Encoding
    values: np.ndarray | None
    usable: np.ndarray | None = None

    @classmethod
    def of(cls, data: KSpaceLines, scan: Scan) -> Measurement:
        """From the samples that a user gives."""
        lines, samples = check_lines(data.lines, scan.acquisition), np.asarray(data.samples)
        expected = (len(scan.baseline.image), len(lines), scan.grid.size[0])
        if samples.shape != expected:
            raise InputError(
                f"The samples have shape {samples.shape}, but [coil, line, readout] is {expected}."
            )
        encoding = scan.encoding(lines)
        values = encoding.from_kspace(samples.transpose(0, 2, 1)) / scan.baseline.noise_sd
        along_readout, by_encode = scan.measured
        along_readout = along_readout & (data.measured is None or data.measured)
        usable = np.outer(along_readout, by_encode.take(encoding.readouts.grid_places))
        return cls(scan, encoding, values.astype(np.complex64), None if usable.all() else usable)

    @property
    def usable_share(self) -> float:
        """Of the samples. The noise's power in the lines is lower by as much."""
        return 1.0 if self.usable is None else float(self.usable.mean())

    @property
    def has_all_lines(self) -> bool:
        """Whether it is fully sampled. Lines that zero-filling added are not needed."""
        acquisition = self.scan.acquisition
        slices = acquisition.grid.size[2] if acquisition.slice_stack else 1
        return len(self.encoding.lines) >= acquisition.full_line_count * slices

    @property
    def sampled_share(self) -> float:
        """Of all of k-space."""
        _, first, second = self.scan.grid.size
        return self.usable_share * len(self.encoding.lines) / (first * second)

    @cached_property
    def samples(self) -> np.ndarray:
        """The values in k-space, [coil, sample, line]."""
        assert self.values is not None
        return self.encoding.to_kspace(self.values)

    @cached_property
    def coupling(self) -> np.ndarray | None:
        """[position, position]: the blur along the readout from samples that every line lacks."""
        if self.usable is None or (measured := self.usable.sum(axis=1) > 0).all():
            return None
        kspace = centred_fft(np.eye(len(measured), dtype=np.complex64), 0) * measured[:, None]
        return centred_fft(kspace, 0, inverse=True)

    def with_samples(self, samples: np.ndarray) -> Measurement:
        """The same lines with other values, given in k-space."""
        other = replace(self, values=self.encoding.from_kspace(samples))
        vars(other)["coupling"] = self.coupling  # the same, and dear
        return other

    def measured_lines(self) -> Measurement:
        """Without the lines that hold no usable sample, as in partial Fourier."""
        if self.usable is None or self.values is None or (kept := self.usable.any(axis=0)).all():
            return self
        encoding, usable = self.scan.encoding(self.encoding.lines[kept]), self.usable[:, kept]
        values = np.ascontiguousarray(self.values[..., kept])
        return Measurement(self.scan, encoding, values, None if usable.all() else usable)

    def in_voxels_if_full(self) -> Measurement:
        """With all lines nothing aliases, so the data become an image, and each voxel its own."""
        _, first, second = self.scan.grid.size
        if len(self.encoding.lines) < first * second:
            return self
        full = FullEncoding(self.encoding.readouts, self.scan.device)
        values = None if self.values is None else full.from_kspace(self.samples)
        return replace(self, encoding=full, values=values)

    def encode(self, image: Array, window: Window) -> np.ndarray:
        """Images [..., coil, window] as lines at the window's positions, on the host."""
        return self.scan.device.get(self.encoding.forward(image, window))

    def encode_usable(self, image: Array, window: Window) -> tuple[np.ndarray, slice]:
        """The same in the usable samples alone, and the positions over which that spreads them."""
        lines = self.encode(image, window)
        if self.usable is None:
            return lines, window[0]
        whole = np.zeros((*lines.shape[:-2], *self.usable.shape), np.complex64)
        whole[..., window[0], :] = lines
        return self.masked(whole), slice(None)

    def residual(self, predicted: np.ndarray) -> np.ndarray:
        """The values less some predicted lines, in the usable samples."""
        if self.values is None:
            return np.zeros_like(predicted)
        return self.masked(self.values - predicted)

    def masked(self, lines: np.ndarray) -> np.ndarray:
        """Lines [..., position, line] without what lies in the samples that are not usable."""
        if self.usable is None:
            return lines
        return self.encoding.from_kspace(self.encoding.to_kspace(lines) * self.usable)


def as_real(values: np.ndarray, kept_axes: int = 0) -> np.ndarray:
    """Real and imaginary parts side by side, flat after the first `kept_axes`, in float64."""
    flat = np.ascontiguousarray(values, np.complex128).view(np.float64)
    return flat.reshape(*values.shape[:kept_axes], 2 * int(np.prod(values.shape[kept_axes:])))
