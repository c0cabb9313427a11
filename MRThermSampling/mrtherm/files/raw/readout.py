"""From stored samples to lines on the image's k-space: reversal, partial echo, oversampling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from mrtherm.files.raw.source import MAX_MATRIX, Source, check_limit

_RINGING_SAMPLES = 2
"""Removing the oversampling spoils this many samples beside the cut of a partial echo."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Readout:
    """The `kept` samples go to `target` in a line of `padded`, which is then cut to `count`."""

    reversed: bool
    kept: slice
    target: slice
    padded: int
    count: int
    spacing_mm: float
    measured: np.ndarray

    def apply(self, samples: np.ndarray) -> np.ndarray:
        """[..., stored sample] to [..., count]. White noise keeps its SD."""
        line = np.zeros((*samples.shape[:-1], self.padded), np.complex64)
        line[..., self.target] = (samples[..., ::-1] if self.reversed else samples)[..., self.kept]
        if self.count == self.padded:
            return line
        start = self.padded // 2 - self.count // 2
        profile = to_image(line, (-1,))[..., start : start + self.count]
        return to_kspace(profile, (-1,)) * self.measured


def to_image(kspace: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    return fft.fftshift(fft.ifftn(fft.ifftshift(kspace, axes), axes=axes, norm="ortho"), axes)


def to_kspace(image: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    return fft.fftshift(fft.fftn(fft.ifftshift(image, axes), axes=axes, norm="ortho"), axes)


def readout_of(source: Source, table: np.ndarray) -> Readout:
    keys = ("samples", "centre", "skip_first", "skip_last")
    if any(np.ptp(table[key]) for key in keys):
        raise source.refuse("has image readouts of different lengths or echo positions.")
    samples, centre, first, skip_last = (int(table[key][0]) for key in keys)
    stop, reverse = samples - skip_last, bool(table["reversed"][0])
    if reverse:
        first, stop = samples - stop, samples - first
    padded, fov_mm = source.protocol.matrix[0], source.protocol.fov_mm[0]
    if not centre:
        centre = (first + stop) // 2
        if stop - first < padded:
            raise source.refuse("has a partial echo, but does not state its centre sample.")
    if not first <= centre < stop:
        raise source.refuse(f"puts the echo at sample {centre}, outside its readouts.")

    before, after = centre - first, stop - centre
    if max(before - padded // 2, after - (padded + 1) // 2) > 1:
        if before + after > padded + 2:
            raise source.refuse(
                f"has readouts of {before + after} samples but an encoded matrix of {padded}, so "
                "their field of view is unknown. The encoded space must include any oversampling."
            )
        padded = 2 * max(before, after)  # the header counted only the samples of a partial echo
    check_limit(source.name, padded, MAX_MATRIX, "samples along one axis")
    before, after = min(before, padded // 2), min(after, (padded + 1) // 2)

    share = min(1.0, source.protocol.image_read_fov_mm / fov_mm) if fov_mm > 0 else 1.0
    count = min(padded, max(2, round(padded * share)))
    step = padded / count
    offsets = (np.arange(count) - count // 2) * step
    guard = _RINGING_SAMPLES * step if count < padded else 0
    measured = np.ones(count, bool)
    if before < padded // 2 - 1:
        measured &= offsets >= guard - before
    if after < (padded + 1) // 2 - 1:
        measured &= offsets < after - guard
    return Readout(
        reversed=reverse,
        kept=slice(centre - before, centre + after),
        target=slice(padded // 2 - before, padded // 2 + after),
        padded=padded,
        count=count,
        spacing_mm=fov_mm / padded,
        measured=measured,
    )
