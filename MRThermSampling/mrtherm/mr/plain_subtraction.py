"""Phase subtraction that corrects nothing, to check against any other script. It equals

    baseline = frames[:baseline_frames].mean(axis=0)
    phase = np.angle(frames[baseline_frames:] * baseline.conj())
    rise_c = np.unwrap(phase, axis=0) / radians_per_c

Coils are summed before the angle is taken. Echoes are each read alone, and count by the information
that their baseline gives.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrtherm.mr.encoding import acquired_share
from mrtherm.mr.noise import magnitude_of
from mrtherm.mr.scan import Scan
from mrtherm.mr.thermometer import Reading, Thermometer
from mrtherm.mr.unwrapping import wrap


def thermometer_for(echoes: Sequence[Scan]) -> Thermometer:
    """The plain one if no drift is to be removed."""
    return (PlainSubtraction if echoes[0].drift_degree < 0 else Thermometer)(echoes)


class PlainSubtraction(Thermometer):
    """A `Thermometer` whose `Reading.fields` are each echo's unwrapped phase."""

    def __init__(self, echoes: Sequence[Scan]) -> None:
        super().__init__(echoes)
        self._baselines = [scan.in_noise_units(scan.baseline.image) for scan in self.echoes]

    def read(self, last: Reading, images: Sequence[np.ndarray], time_s: float) -> Reading:
        rise_c, weights, variance_c2, power, cold_power = np.zeros((5, *last.rise_c.shape), "f4")
        phases = []
        for scan, image, cold, before in zip(
            self.echoes, images, self._baselines, last.fields, strict=True
        ):
            product, per_c = (image * cold.conj()).sum(axis=0), np.float32(scan.radians_per_c)
            phase = np.angle(product)
            phases.append(phase if before is None else before + wrap(phase - before))
            cold_size = magnitude_of(cold) + np.float32(1e-6)
            size = np.abs(product) / cold_size + np.float32(1e-6)
            noise = scan.baseline_model.own_variance * np.float32(acquired_share(scan.as_acquired))
            weight = (per_c * cold_size) ** 2 / noise
            rise_c += weight * phases[-1] / per_c
            variance_c2 += weight * ((cold_size / size) ** 2 + np.float32(1 / scan.baseline.frames))
            weights += weight
            power += size * cold_size
            cold_power += cold_size**2
        return replace(
            last,
            rise_c=rise_c / weights,
            sd_c=np.minimum(np.sqrt(variance_c2) / weights, np.sqrt(self._held_c2.max())),
            gain=power / cold_power,
            fields=tuple(phases),
        )
