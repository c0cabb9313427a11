"""Turn excitations into pypulseq blocks."""

from __future__ import annotations

from functools import cache
from math import radians, tau
from typing import Any

from mrtherm.files.optional import require
from mrtherm.mr.sequence.repetition import (
    APODIZATION,
    GAMMA_HZ_PER_T,
    Designer,
    Lobe,
    Repetition,
)

_SPOILING_DEG = 117


class Player:
    """Appends to `sequence`. For speed, each distinct event is made and registered once."""

    def __init__(self, designer: Designer, timing: Repetition) -> None:
        self.pulseq = require("pypulseq", "pulseq", "Exporting a sequence")
        self.designer, self.timing, limits = designer, timing, designer.limits
        self.system = self.pulseq.Opts(
            max_grad=limits.max_gradient_mt_per_m,
            grad_unit="mT/m",
            max_slew=limits.max_slew_t_per_m_s,
            slew_unit="T/m/s",
            rf_dead_time=limits.rf_dead_time_us / 1e6,
            rf_ringdown_time=limits.rf_ringdown_us / 1e6,
            adc_dead_time=limits.adc_dead_time_us / 1e6,
            grad_raster_time=limits.gradient_raster_us / 1e6,
            block_duration_raster=limits.gradient_raster_us / 1e6,
            gamma=GAMMA_HZ_PER_T,
            B0=designer.sequence.b0_t,
        )
        self.sequence = self.pulseq.Sequence(self.system, use_block_cache=False)
        self.slice_offsets_m = [
            (index - (designer.slices - 1) / 2) * designer.voxel_m[2]
            for index in range(designer.slices)
        ]
        # Neighbouring slices are excited far apart in time, since their profiles overlap.
        self.slice_order = [*range(0, designer.slices, 2), *range(1, designer.slices, 2)]
        self._repetitions = 0
        self._labels: dict[str, int] = {}
        self._pulse, self._adc = cache(self._new_pulse), cache(self._new_adc)
        self._gradient, self._label = cache(self._new_gradient), cache(self._new_label)
        self._lasting = cache(lambda duration_us: self.pulseq.make_delay(duration_us / 1e6))

    def noise_scans(self, count: int) -> None:
        if not count:
            return
        add, instant = self.sequence.add_block, self._lasting(self.designer.raster_us)
        add(*self._first_labels(), *self._set(NOISE=0), instant)
        for _ in range(count):
            add(self._adc(0), *self._set(NOISE=1), self._lasting(self.timing.block_us[2]))
        add(*self._set(NOISE=0), instant)

    def repeat(self, frame: int, steps: dict[int, tuple[int, int]]) -> None:
        """One TR. `steps` gives the phase step and partition of each slice that is acquired."""
        count, designer = self._repetitions, self.designer
        phase_deg = _SPOILING_DEG * count * (count + 1) // 2 % 360
        for index in self.slice_order:
            spare_us = designer.tr_us - designer.slices * designer.slot_us
            slot_us = designer.slot_us + (spare_us if index == self.slice_order[-1] else 0)
            self._excite(index, phase_deg, slot_us, frame, steps.get(index))
        self._repetitions += 1

    def _excite(
        self, index: int, phase_deg: int, slot_us: int, frame: int, step: tuple[int, int] | None
    ) -> None:
        """Without a `step` it plays the centre line with the receiver off."""
        timing, designer, add = self.timing, self.designer, self.sequence.add_block
        ky = kz = 0.0
        zeroing, acquiring = self._first_labels(), []
        if step is not None:
            ky = (step[0] - designer.size[1] // 2) / (designer.size[1] * designer.voxel_m[1])
            kz = (step[1] - designer.partitions // 2) / designer.thickness_m
            labels = self._set(LIN=step[0], PAR=step[1], SLC=index, REP=frame)
            acquiring = [self._adc(phase_deg), *labels]
        exciting_us, prephasing_us, reading_us, _ = timing.block_us
        select = self._gradient("z", timing.select, timing.select_hz_per_m, timing.select_delay_us)
        add(self._pulse(index, phase_deg), select, *zeroing, self._lasting(exciting_us))
        x, z = timing.prephase_areas
        add(*self._lobes(timing.prephase, x, ky, z + kz), self._lasting(prephasing_us))
        add(
            self._gradient("x", timing.read, timing.read_hz_per_m, 0),
            *acquiring,
            self._lasting(reading_us),
        )
        x, z = timing.spoil_areas
        rest_us = slot_us - exciting_us - prephasing_us - reading_us
        add(*self._lobes(timing.spoil, x, -ky, z - kz), self._lasting(rest_us))

    def _lobes(self, lobe: Lobe, *areas: float) -> list[Any]:
        return [
            self._gradient(axis, lobe, area / lobe.width_s, 0)
            for axis, area in zip("xyz", areas, strict=True)
            if area
        ]

    def _first_labels(self) -> list[Any]:
        """Some interpreters stop at a label that was not set at the start (pulseq/pulseq#104)."""
        return [] if self._labels else self._set(LIN=0, PAR=0, SLC=0, REP=0)

    def _set(self, **labels: int) -> list[Any]:
        changed = [self._label(k, v) for k, v in labels.items() if self._labels.get(k) != v]
        self._labels.update(labels)
        return changed

    def _new_gradient(self, axis: str, lobe: Lobe, hz_per_m: float, delay_us: int) -> Any:
        event = self.pulseq.make_trapezoid(
            axis,
            amplitude=-hz_per_m if axis in self.designer.limits.reversed_axes else hz_per_m,
            rise_time=lobe.ramp_us / 1e6,
            flat_time=lobe.flat_us / 1e6,
            delay=delay_us / 1e6,
            system=self.system,
        )
        event.id = self.sequence.register_grad_event(event)
        return event

    def _new_pulse(self, index: int, phase_deg: int) -> Any:
        timing = self.timing
        duration_s = timing.select.flat_us / 1e6
        offset_hz = timing.select_hz_per_m * self.slice_offsets_m[index]
        event = self.pulseq.make_sinc_pulse(
            radians(self.designer.sequence.flip_deg),
            duration=duration_s,
            delay=timing.pulse_start_us / 1e6,
            apodization=APODIZATION,
            time_bw_product=timing.time_bandwidth,
            freq_offset=offset_hz,
            # The offset turns the phase from the pulse's start; it must be right at its centre.
            phase_offset=(radians(phase_deg) - tau * offset_hz * duration_s / 2) % tau,
            use="excitation",
            system=self.system,
        )
        event.id, _ = self.sequence.register_rf_event(event)
        return event

    def _new_adc(self, phase_deg: int) -> Any:
        return self.pulseq.make_adc(
            self.timing.samples,
            dwell=self.timing.dwell_ns / 1e9,
            delay=self.timing.adc_delay_us / 1e6,
            phase_offset=radians(phase_deg),
            system=self.system,
        )

    def _new_label(self, name: str, value: int) -> Any:
        return self.pulseq.make_label(label=name, type="SET", value=value)
