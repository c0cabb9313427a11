"""The timing of one excitation: pulse, prephasers, readout, spoilers.

Times are whole microseconds, so they add up exactly. Gradients are in Hz/m and areas in 1/m.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, radians, sqrt

import numpy as np

from mrtherm.errors import InputError
from mrtherm.mr.sequence.counters import excited_thickness_mm, scanner_axes
from mrtherm.mr.sequence.scanner import ScannerLimits
from mrtherm.study.study import Study

GAMMA_HZ_PER_T = 42.576e6
OVERSAMPLING = 2
APODIZATION = 0.5
_PULSES_US = (3000, 2400, 2000, 1600, 1200, 1000, 800, 600, 500, 400, 300, 200)
_LOWEST_HZ_PER_PIXEL = 130.0
_SHORTEST_DWELL_NS, _DWELL_RASTER_NS = 1000, 100
_READ_CYCLES_PER_VOXEL, _CYCLES_PER_SLICE = 2, 4
_MARGIN = 0.999  # amplitudes are rounded in the file


@dataclass(frozen=True)
class Lobe:
    """The shape of a trapezoid."""

    ramp_us: int
    flat_us: int

    @property
    def duration_us(self) -> int:
        return 2 * self.ramp_us + self.flat_us

    @property
    def width_s(self) -> float:
        """Area over amplitude."""
        return (self.ramp_us + self.flat_us) * 1e-6


@dataclass(frozen=True, kw_only=True)
class Repetition:
    """Four blocks, of `block_us` each. The last takes up the rest of the slice's share of TR."""

    time_bandwidth: float
    select: Lobe
    select_hz_per_m: float
    select_delay_us: int
    prephase: Lobe
    read: Lobe
    read_hz_per_m: float
    dwell_ns: int
    samples: int
    adc_delay_us: int
    spoil: Lobe
    prephase_areas: tuple[float, float]
    spoil_areas: tuple[float, float]
    block_us: tuple[int, int, int, int]
    te_us: float

    @property
    def pulse_start_us(self) -> int:
        return self.select_delay_us + self.select.ramp_us


class Designer:
    """Finds the longest readout, and with it the longest pulse, that the TE and the TR allow."""

    def __init__(self, study: Study, limits: ScannerLimits) -> None:
        acquisition, grid = study.acquisition, study.acquisition.grid
        self.limits, self.sequence = limits, study.sequence
        self.size = [grid.size[axis] for axis in scanner_axes(acquisition)]
        self.voxel_m = [grid.spacing_mm[axis] / 1000 for axis in scanner_axes(acquisition)]
        self.slices = self.size[2] if acquisition.slice_stack else 1
        self.partitions = self.size[2] // self.slices
        self.thickness_m = excited_thickness_mm(acquisition) / 1000
        self.raster_us = limits.gradient_raster_us
        self.tr_us = round(study.sequence.tr_ms * 1000 / self.raster_us) * self.raster_us
        self.slot_us = self.tr_us // (self.slices * self.raster_us) * self.raster_us
        # In an oblique scan one gradient coil plays parts of all three axes at once.
        usable = _MARGIN * GAMMA_HZ_PER_T / float(np.abs(grid.direction).sum(axis=1).max())
        self.gradient = usable * limits.max_gradient_mt_per_m / 1000
        self.slew = usable * limits.max_slew_t_per_m_s

    def design(self, hz_per_pixel: float | None) -> Repetition:
        te_us, pulses = self.sequence.te_ms * 1000, self._pulses_us()
        shortest_te_us = shortest_slot_us = np.inf
        for dwell_ns in self._dwells_ns(hz_per_pixel):
            for pulse_us in pulses:
                found = self._laid_out(pulse_us, dwell_ns, te_us)
                if found.te_us > te_us + 0.5:
                    shortest_te_us = min(shortest_te_us, found.te_us)
                elif sum(found.block_us) > self.slot_us:
                    shortest_slot_us = min(shortest_slot_us, sum(found.block_us))
                else:
                    return found
        if np.isinf(shortest_slot_us):
            raise InputError(
                f"A TE of {self.sequence.te_ms:g} ms cannot be played: the shortest for this "
                f"resolution and these limits is {ceil(shortest_te_us / 10) / 100:g} ms."
            )
        raise InputError(
            f"A TR of {self.sequence.tr_ms:g} ms cannot be played: the shortest for this TE, "
            f"{self.slices} slice(s) and these limits is "
            f"{self.slices * shortest_slot_us / 1000:g} ms."
        )

    @property
    def _time_bandwidth(self) -> float:
        return 8.0 if self.partitions > 1 else 4.0  # a slab needs sharper edges: they alias

    def _pulses_us(self) -> list[int]:
        phase = np.linspace(-0.5, 0.5, 1001)
        window = 1 - APODIZATION + APODIZATION * np.cos(2 * np.pi * phase)
        fill = float(np.mean(window * np.sinc(self._time_bandwidth * phase)))
        turns = radians(self.sequence.flip_deg) / (2 * np.pi)
        for_b1_s = turns / (fill * self.limits.max_b1_ut * 1e-6 * GAMMA_HZ_PER_T)
        for_gradient_s = self._time_bandwidth / (self.thickness_m * self.gradient)
        shortest_us = 1e6 * max(for_b1_s, for_gradient_s)
        return sorted({self._up(max(us, shortest_us)) for us in _PULSES_US}, reverse=True)

    def _dwells_ns(self, hz_per_pixel: float | None) -> list[int]:
        samples = OVERSAMPLING * self.size[0]
        fastest_ns = max(_SHORTEST_DWELL_NS, 1e9 / (samples * self.voxel_m[0] * self.gradient))
        least = ceil(fastest_ns / _DWELL_RASTER_NS)
        most = round(1e9 / (samples * (hz_per_pixel or _LOWEST_HZ_PER_PIXEL) * _DWELL_RASTER_NS))
        if hz_per_pixel is None:
            steps = np.geomspace(least, max(least, most), 100).round().astype(int)
            return (np.unique(steps)[::-1] * _DWELL_RASTER_NS).tolist()
        if most < least:
            raise InputError(
                f"A bandwidth of {hz_per_pixel:g} Hz/pixel cannot be played: the highest is "
                f"{int(1e9 / (samples * least * _DWELL_RASTER_NS))} Hz/pixel."
            )
        return [most * _DWELL_RASTER_NS]

    def _laid_out(self, pulse_us: int, dwell_ns: int, te_us: float) -> Repetition:
        """With the echo at `te_us`, or as soon after as can be."""
        limits, samples = self.limits, OVERSAMPLING * self.size[0]
        select_hz_per_m = self._time_bandwidth / (pulse_us * 1e-6 * self.thickness_m)
        select = Lobe(self._ramp_us(select_hz_per_m), pulse_us)
        select_delay_us = self._up(max(0, limits.rf_dead_time_us - select.ramp_us))
        after_pulse_us = self._up(max(select.ramp_us, limits.rf_ringdown_us))

        read_hz_per_m = 1e9 / (samples * dwell_ns * self.voxel_m[0])
        ramp_us = self._up(max(self._ramp_us(read_hz_per_m), limits.adc_dead_time_us))
        # The spare raster step lets the ADC move, to put the echo at TE to the microsecond.
        read = Lobe(ramp_us, self._up(samples * dwell_ns / 1000) + self.raster_us)
        to_echo_us = (samples // 2 + 0.5) * dwell_ns / 1000  # a sample is the middle of its dwell

        phase_area = self.size[1] // 2 / (self.size[1] * self.voxel_m[1])
        partition_area = self.partitions // 2 / self.thickness_m
        select_area = select_hz_per_m * select.width_s / 2
        read_area = read_hz_per_m * (ramp_us / 2 + self.raster_us + to_echo_us) * 1e-6
        prephase = self._lobe(max(read_area, phase_area, select_area + partition_area))

        before_us = pulse_us / 2 + after_pulse_us + prephase.duration_us + ramp_us + to_echo_us
        wait_us, shift_us = divmod(max(0, round(te_us - before_us)), self.raster_us)
        read_area -= read_hz_per_m * (self.raster_us - shift_us) * 1e-6
        wait_us *= self.raster_us

        read_left = read_hz_per_m * read.width_s - read_area
        spoil_read = max(0.0, _READ_CYCLES_PER_VOXEL / self.voxel_m[0] - read_left)
        spoil_slice = _CYCLES_PER_SLICE / self.thickness_m
        spoil = self._lobe(max(spoil_read, phase_area, spoil_slice + partition_area))
        return Repetition(
            time_bandwidth=self._time_bandwidth,
            select=select,
            select_hz_per_m=select_hz_per_m,
            select_delay_us=select_delay_us,
            prephase=prephase,
            read=read,
            read_hz_per_m=read_hz_per_m,
            dwell_ns=dwell_ns,
            samples=samples,
            adc_delay_us=ramp_us + shift_us,
            spoil=spoil,
            prephase_areas=(-read_area, -select_area),
            spoil_areas=(spoil_read, spoil_slice),
            block_us=(
                select_delay_us + select.ramp_us + pulse_us + after_pulse_us,
                prephase.duration_us + wait_us,
                read.duration_us,
                spoil.duration_us,
            ),
            te_us=before_us + wait_us + shift_us,
        )

    def _lobe(self, area: float) -> Lobe:
        """The shortest trapezoid with this area."""
        ramp_us = self._ramp_us(min(self.gradient, sqrt(area * self.slew)))
        peak = min(self.gradient, self.slew * ramp_us * 1e-6)
        return Lobe(ramp_us, self._up(max(0.0, 1e6 * area / peak - ramp_us)))

    def _ramp_us(self, hz_per_m: float) -> int:
        return self._up(1e6 * hz_per_m / self.slew)

    def _up(self, time_us: float) -> int:
        return ceil(time_us / self.raster_us) * self.raster_us
