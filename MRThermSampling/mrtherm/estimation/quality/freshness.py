"""Whether a frame is a new image at all. A blank one, or a repeat of an earlier one, is not.

Two real frames never share their noise. So each line is remembered by a few sums along its readout,
and a frame is frozen if all the lines that it shares with an earlier one have the same sums. In a
stack, each slice is judged by itself. The limits here decide no temperature.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.estimation import findings
from mrtherm.frame import Finding
from mrtherm.mr.baseline import baseline_frames
from mrtherm.mr.encoding import all_lines, extract_lines
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.noise import estimate_noise_sd, tissue_mask, tissue_mean
from mrtherm.mr.scan import Scan

_SUMS = 4  # for each line; noise alone makes them all agree once in 10¹⁵ lines
_SAME_SDS = 0.02  # what rounding may change of a sum
_REMEMBERED_FRAMES = 32
_BLANK_SHARE = 0.05  # of the baseline's power in the same lines
_NOISE_POWER = 2.0  # of a sample, whose real and imaginary parts each have an SD of 1


@dataclass(frozen=True, eq=False)
class _Fingerprint:
    """Of a frame's lines, by their `places` in k-space: `sums` [line, sum] and `power` [line]."""

    places: np.ndarray
    slices: np.ndarray
    sums: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, data: Measurement) -> _Fingerprint:
        assert data.values is not None
        places = data.encoding.readouts.grid_places
        parts = [data.values[:, n::_SUMS] for n in range(min(_SUMS, data.values.shape[1]))]
        sums = [p.sum(axis=(0, 1), dtype=complex) / np.sqrt(p[..., 0].size) for p in parts]
        power = np.mean(data.values.real**2 + data.values.imag**2, axis=(0, 1))
        slices = data.encoding.lines[:, 1] * data.scan.acquisition.slice_stack
        order = np.argsort(places)
        return cls(places[order], slices[order], np.transpose(sums)[order], power[order])

    def shared_with(self, other: _Fingerprint) -> tuple[np.ndarray, np.ndarray]:
        """Where the lines that both have stand in each."""
        theirs = np.searchsorted(other.places, self.places).clip(max=len(other.places) - 1)
        ours = np.flatnonzero(other.places[theirs] == self.places)
        return ours, theirs[ours]

    def is_blank(self, baseline: _Fingerprint) -> bool:
        ours, theirs = self.shared_with(baseline)
        slices = self.slices[ours]
        lines = np.maximum(np.bincount(slices), 1)
        power = np.bincount(slices, self.power[ours]) / lines
        usual = np.bincount(slices, baseline.power[theirs]) / lines
        # Noise alone is blank too, where the baseline stands well above it.
        noise = _NOISE_POWER * (usual > 4 * _NOISE_POWER)
        return bool((power < _BLANK_SHARE * usual + noise).any())

    def repeats(self, earlier: _Fingerprint) -> bool:
        ours, theirs = self.shared_with(earlier)
        is_same = np.abs(self.sums[ours] - earlier.sums[theirs]).max(axis=1) < _SAME_SDS
        # Lines of zeros, as partial Fourier leaves, are the same in every frame.
        holds_noise = self.power[ours] > _BLANK_SHARE * _NOISE_POWER
        slices = self.slices[ours]
        same, others = (np.bincount(slices, holds_noise & mask) for mask in (is_same, ~is_same))
        return bool(((same > 0) & (others == 0)).any())


@dataclass(frozen=True, eq=False)
class Freshness:
    """Of one series. It never changes: `checked` gives the one for the next frame."""

    scan: Scan
    baseline: _Fingerprint
    latest: tuple[_Fingerprint, ...] = ()

    @classmethod
    def of(cls, scan: Scan) -> Freshness:
        data, acquisition = scan.series.data, scan.acquisition
        image = scan.baseline.image if data is None else _baseline_frame(scan, -1)
        lines = extract_lines(image, acquisition, all_lines(acquisition))
        return cls(scan, _Fingerprint.of(Measurement.of(lines, scan)))

    def checked(self, data: Measurement) -> tuple[Freshness, Finding | None]:
        now = _Fingerprint.of(data)
        if now.is_blank(self.baseline):
            return self, findings.BLANK
        is_frozen = any(map(now.repeats, (self.baseline, *self.latest))) and _has_noise(self.scan)
        if is_frozen and not self.latest:
            return self, findings.FROZEN_AT_BASELINE
        after = replace(self, latest=(now, *self.latest)[:_REMEMBERED_FRAMES])
        return after, findings.FROZEN if is_frozen else None


def fresh_planes(
    frame: Sequence[Measurement], known: dict[int, Freshness]
) -> tuple[list[Measurement], dict[int, Freshness], list[Finding]]:
    """The frame's fresh planes, what is `known` of each series after it, and the findings.

    A plane is left out if any of its echoes is blank or frozen. Copies of the baseline are kept
    until something new has come, so that a scan of nothing else still has a result to look at.
    """
    known, found, stale = dict(known), [], set()
    for data in frame:
        number = data.scan.number
        known[number], finding = (known.get(number) or Freshness.of(data.scan)).checked(data)
        found += [finding] if finding else []
        if finding in (findings.BLANK, findings.FROZEN):
            stale.add(data.scan.plane)
    return [data for data in frame if data.scan.plane not in stale], known, found


def _baseline_frame(scan: Scan, place: int) -> np.ndarray:
    assert scan.series.data is not None
    number = range(scan.baseline.frames)[place]
    return np.reshape(baseline_frames(scan.series.data)[number], scan.baseline.image.shape)


def _has_noise(scan: Scan) -> bool:
    """Frames that were made without noise are identical for as long as nothing changes."""
    if scan.series.data is None:
        return False
    if scan.baseline.frames > 1 and (_baseline_frame(scan, 0) != _baseline_frame(scan, -1)).any():
        return True
    magnitude = scan.baseline.magnitude
    least_sd = tissue_mean(magnitude, tissue_mask(magnitude)) / tuning.HIGHEST_SNR
    return estimate_noise_sd(_baseline_frame(scan, -1)[0]) > least_sd
