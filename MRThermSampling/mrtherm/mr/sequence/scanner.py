"""What the scanner can do."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible

_RANGES = {
    "max_gradient_mt_per_m": Plausible(1, 2000, "mT/m"),
    "max_slew_t_per_m_s": Plausible(1, 20_000, "T/m/s"),
    "max_b1_ut": Plausible(0.5, 1000, "µT"),
}


@dataclass(frozen=True, kw_only=True)
class ScannerLimits:
    """What the scanner can play. The defaults are modest.

    Args:
        max_gradient_mt_per_m, max_slew_t_per_m_s: The limits of one physical gradient axis.
        max_b1_ut: The highest RF amplitude.
        rf_dead_time_us, rf_ringdown_us: The pauses that an RF pulse needs before and after it.
        adc_dead_time_us: The pause that a readout needs.
        gradient_raster_us: The time step of the gradients. TR is rounded to it.
        reversed_axes: Those of "x", "y" and "z" that the scanner's interpreter plays backwards.
    """

    max_gradient_mt_per_m: float = 30.0
    max_slew_t_per_m_s: float = 120.0
    max_b1_ut: float = 15.0
    rf_dead_time_us: int = 100
    rf_ringdown_us: int = 30
    adc_dead_time_us: int = 10
    gradient_raster_us: int = 10
    reversed_axes: str = ""

    def __post_init__(self) -> None:
        checks.settle(self, **{key: fit(key, getattr(self, key)) for key, fit in _RANGES.items()})
        for key in ("rf_dead_time_us", "rf_ringdown_us", "adc_dead_time_us", "gradient_raster_us"):
            least = 1 if key == "gradient_raster_us" else 0
            checks.settle(self, **{key: checks.whole(key, getattr(self, key), least, 1000)})
        if not isinstance(self.reversed_axes, str) or set(self.reversed_axes) - set("xyz"):
            raise InputError(
                f"reversed_axes must be letters of xyz, not {checks.shown(self.reversed_axes)}."
            )
