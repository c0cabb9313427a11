"""The timing of one excitation: pulse, prephasers, readout, spoilers.

Times are whole microseconds, so they add up exactly. Gradients are in Hz/m and areas in 1/m.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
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
_ADC_MULTIPLE = 4  # Siemens receivers take no other lengths
_GENTLE_T_PER_M_S, _BANDWIDTH_FOR_GENTLENESS = 25.0, 1.25
"""A readout may get this much faster, at a tenth of its SNR, to slow all ramps towards this."""
_GENTLEST_T_PER_M_S = 5.0
"""Slower lobes have no stimulation left to save, and dephase moving spins more."""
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
    """Finds the longest readout, and with it the longest pulse, that the TE and the TR allow.

    What time is left goes to slower ramps, which stimulate nerves less.
    """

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
        options = [(p, d) for d in self._dwells_ns(hz_per_pixel) for p in self._pulses_us]
        slowest = next((o for o in options if self._fits(*o, self.slew, self.slew)), None)
        if slowest is None:
            raise self._refusal([self._laid_out(*o, self.slew, self.slew) for o in options])
        near = [o for o in options if o[1] * _BANDWIDTH_FOR_GENTLENESS >= slowest[1]]
        slews = np.geomspace(min(self.slew, _GENTLE_T_PER_M_S * GAMMA_HZ_PER_T), self.slew, 6)
        gentler = (o for slew in slews[:-1] for o in near if self._fits(*o, slew, slew))
        return self._gentlest(*next(gentler, slowest))

    def _refusal(self, tried: list[Repetition]) -> InputError:
        slots_us = [sum(found.block_us) for found in tried if not self._is_late(found)]
        if not slots_us:
            shortest_us = min(found.te_us for found in tried)
            return InputError(
                f"A TE of {self.sequence.te_ms:g} ms cannot be played: the shortest for this "
                f"resolution and these limits is {ceil(shortest_us / 10) / 100:g} ms."
            )
        return InputError(
            f"A TR of {self.sequence.tr_ms:g} ms cannot be played: the shortest for this TE, "
            f"{self.slices} slice(s) and these limits is {self.slices * min(slots_us) / 1000:g} ms."
        )

    def _fits(self, pulse_us: int, dwell_ns: int, slew: float, spoil_slew: float) -> bool:
        found = self._laid_out(pulse_us, dwell_ns, slew, spoil_slew)
        return not self._is_late(found) and sum(found.block_us) <= self.slot_us

    def _is_late(self, found: Repetition) -> bool:
        return found.te_us > self.sequence.te_ms * 1000 + 0.5

    def _gentlest(self, pulse_us: int, dwell_ns: int) -> Repetition:
        """Lower the slew rate of all ramps together, then of those before and after the echo."""
        fits = partial(self._fits, pulse_us, dwell_ns)
        both = _lowest(lambda slew: fits(slew, slew), self.slew)
        before = _lowest(lambda slew: fits(slew, both), both)
        after = _lowest(lambda slew: fits(before, slew), both)
        return self._laid_out(pulse_us, dwell_ns, before, after)

    @property
    def _time_bandwidth(self) -> float:
        return 8.0 if self.partitions > 1 else 4.0  # a slab needs sharper edges: they alias

    @cached_property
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

    def _laid_out(self, pulse_us: int, dwell_ns: int, slew: float, spoil_slew: float) -> Repetition:
        """With the echo at TE, or as soon after as can be."""
        limits, te_us, needed = self.limits, self.sequence.te_ms * 1000, OVERSAMPLING * self.size[0]
        samples = ceil(needed / _ADC_MULTIPLE) * _ADC_MULTIPLE
        select_hz_per_m = self._time_bandwidth / (pulse_us * 1e-6 * self.thickness_m)
        select = Lobe(self._ramp_us(select_hz_per_m, slew), pulse_us)
        select_delay_us = self._up(max(0, limits.rf_dead_time_us - select.ramp_us))
        after_pulse_us = self._up(max(select.ramp_us, limits.rf_ringdown_us))

        read_hz_per_m = 1e9 / (needed * dwell_ns * self.voxel_m[0])
        ramp_us = self._up(max(self._ramp_us(read_hz_per_m, slew), limits.adc_dead_time_us))
        # The spare raster step lets the ADC move, to put the echo at TE to the microsecond.
        read = Lobe(ramp_us, self._up(samples * dwell_ns / 1000) + self.raster_us)
        to_echo_us = (samples // 2 + 0.5) * dwell_ns / 1000  # a sample is the middle of its dwell

        phase_area = self.size[1] // 2 / (self.size[1] * self.voxel_m[1])
        partition_area = self.partitions // 2 / self.thickness_m
        select_area = select_hz_per_m * select.width_s / 2
        read_area = read_hz_per_m * (ramp_us / 2 + self.raster_us + to_echo_us) * 1e-6
        prephase = self._lobe(max(read_area, phase_area, select_area + partition_area), slew)

        before_us = pulse_us / 2 + after_pulse_us + prephase.duration_us + ramp_us + to_echo_us
        wait_us, shift_us = divmod(max(0, round(te_us - before_us)), self.raster_us)
        read_area -= read_hz_per_m * (self.raster_us - shift_us) * 1e-6
        wait_us *= self.raster_us

        read_left = read_hz_per_m * read.width_s - read_area
        spoil_read = max(0.0, _READ_CYCLES_PER_VOXEL / self.voxel_m[0] - read_left)
        spoil_slice = _CYCLES_PER_SLICE / self.thickness_m
        spoil = self._lobe(max(spoil_read, phase_area, spoil_slice + partition_area), spoil_slew)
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

    def _lobe(self, area: float, slew: float) -> Lobe:
        """The shortest trapezoid with this area."""
        ramp_us = self._ramp_us(min(self.gradient, sqrt(area * slew)), slew)
        peak = min(self.gradient, slew * ramp_us * 1e-6)
        return Lobe(ramp_us, self._up(max(0.0, 1e6 * area / peak - ramp_us)))

    def _ramp_us(self, hz_per_m: float, slew: float) -> int:
        return self._up(1e6 * hz_per_m / slew)

    def _up(self, time_us: float) -> int:
        return ceil(time_us / self.raster_us) * self.raster_us


def _lowest(fits: Callable[[float], bool], fitting: float) -> float:
    """The lowest slew rate that fits, by bisection from one that does."""
    low = min(fitting, _GENTLEST_T_PER_M_S * GAMMA_HZ_PER_T)
    while fitting > 1.01 * low:
        middle = sqrt(low * fitting)
        low, fitting = (low, middle) if fits(middle) else (middle, fitting)
    return fitting
