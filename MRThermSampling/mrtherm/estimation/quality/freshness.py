"""Whether a frame is a new image at all. A blank one, or a repeat of an earlier one, is not.

Two real frames never share their noise. So each line is remembered by its values at a few positions
along the readout, and a frame is frozen if they agree in all the lines that it shares with an
earlier one. In a stack, each slice is judged by itself. The limits here decide no temperature.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.estimation import findings
from mrtherm.frame import Finding
from mrtherm.mr.baseline import baseline_frames
from mrtherm.mr.encoding import all_lines, lines_of, to_scan_order
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.noise import estimate_noise_sd, tissue_mask, tissue_mean
from mrtherm.mr.readouts import Readouts
from mrtherm.mr.scan import Scan

_POSITIONS, _COMPARED = 16, 4  # They give a line's power, and those that are compared its noise.
_SAME_SDS = 0.02  # what rounding may change; noise agrees so well four times in one line of 10¹⁶
_REMEMBERED_FRAMES = 32
_BLANK_SHARE = 0.05  # of the baseline's power in the same lines
_NOISE_POWER = 2.0  # of a sample, whose real and imaginary parts each have an SD of 1


@dataclass(frozen=True, eq=False)
class _Fingerprint:
    """Of a frame's lines, by their `places` in k-space: `values` [line, position] and `power`."""

    places: np.ndarray
    slices: np.ndarray
    values: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, readouts: Readouts) -> _Fingerprint:
        """From `values` [coil, position, line] at the `_positions`, in units of the noise SD."""
        order = np.argsort(readouts.grid_places)
        slices = readouts.lines[:, 1] * readouts.acquisition.slice_stack
        compared = values[:, :: _POSITIONS // _COMPARED].sum(axis=0) / len(values) ** 0.5
        power = np.mean(np.abs(values) ** 2, axis=(0, 1))
        return cls(readouts.grid_places[order], slices[order], compared.T[order], power[order])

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
        is_same = np.abs(self.values[ours] - earlier.values[theirs]).max(axis=1) < _SAME_SDS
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
        some, lines = to_scan_order(image, acquisition)[:, _positions(scan)], all_lines(acquisition)
        values = lines_of(some, acquisition, lines, np.complex128) / scan.baseline.noise_sd
        readouts = Readouts(acquisition, lines, scan.series.sequence.te_ms / 1000)
        return cls(scan, _Fingerprint.of(values, readouts))

    def checked(self, data: Measurement) -> tuple[Freshness, Finding | None]:
        assert data.values is not None
        now = _Fingerprint.of(data.values[:, _positions(self.scan)], data.encoding.readouts)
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


def _positions(scan: Scan) -> np.ndarray:
    """Along the readout, spread over the tissue, since scanners blank the air."""
    inside = scan.tissue_positions if len(scan.tissue_positions) else np.arange(scan.grid.size[0])
    return inside[np.linspace(0, len(inside) - 1, _POSITIONS + 2)[1:-1].astype(int)]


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
