"""The units in which phase images come, and how they become radians.

Values are never stretched to fill a turn: a unit is named, or recognised, and its own factor used.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import pi

import numpy as np

from mrtherm.errors import InputError
from mrtherm.study.checks import choice


@dataclass(frozen=True)
class PhaseScale:
    """radians = value × `radians_per_unit` + `offset_rad`. Wrapped, values span one turn."""

    radians_per_unit: float
    offset_rad: float = 0.0

    def to_radians(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values, np.float32) * float(self.radians_per_unit) + float(
            self.offset_rad
        )


PHASE_UNITS = {
    "radians": PhaseScale(1.0),
    "milliradians": PhaseScale(0.001),
    "degrees": PhaseScale(pi / 180),
    "siemens": PhaseScale(pi / 4096),
    "unsigned_12_bit": PhaseScale(pi / 2048, -pi),
    "signed_12_bit": PhaseScale(pi / 2048),
}
UNIT_CODES = {
    "rad": "radians",
    "mrad": "milliradians",
    "millirad": "milliradians",
    "deg": "degrees",
}
"""As headers abbreviate them."""
_VENDOR_UNITS = {"siemens": "siemens", "philips": "milliradians", "ge": "milliradians"}
_EDGE_RAD = 0.03
_MOST_UNWRAPPED_RAD = 150.0


def phase_scale_for(
    low: float, high: float, units: str | None = None
) -> tuple[PhaseScale, tuple[str, ...]]:
    """The scale for phase values that run from `low` to `high`, and warnings about it.

    Without `units`, values within ±2π are radians. Other units are recognised only if the values
    reach both ends of that unit's turn, as the noise in an image's background does.
    """
    span = f"The phase runs from {low:.6g} to {high:.6g}"
    if units is not None:
        units = choice("phase_units", units, PHASE_UNITS)
        check_phase_range(low, high, units)
        return PHASE_UNITS[units], ()
    if max(-low, high) <= 2 * pi + _EDGE_RAD:
        ends = ((-1, 1), (0, 1), (-0.5, 0.5))
        if any(abs(low - bottom) + abs(high - top) < 0.004 for bottom, top in ends):
            raise InputError(
                f"{span}, as if it were normalised. Save it in radians, or if it is, "
                'set phase_units = "radians".'
            )
        return PHASE_UNITS["radians"], ()
    for name, scale in PHASE_UNITS.items():
        bottom, top = scale.to_radians(np.array([low, high]))
        if abs(bottom + pi) < _EDGE_RAD and abs(top - pi) < _EDGE_RAD:
            return scale, (f'{span}, so it was read as "{name}". Set phase_units to confirm it.',)
    raise InputError(
        f"{span}, which does not tell its unit. Set phase_units to one of {', '.join(PHASE_UNITS)}."
    )


def check_phase_range(low: float, high: float, units: str) -> None:
    """Refuse values that cannot be in `units`. Only radians may be unwrapped."""
    bottom, top = PHASE_UNITS[units].to_radians(np.array([low, high]))
    from_zero = units in ("degrees", "milliradians") and bottom >= 0
    widest_rad = _MOST_UNWRAPPED_RAD if units == "radians" else 2 * pi if from_zero else pi
    too_wide = max(-bottom, top) > widest_rad + _EDGE_RAD
    in_radians = units != "radians" and high - low > 3 and max(-low, high) < 2 * pi + _EDGE_RAD
    if too_wide or in_radians:
        raise InputError(
            f'The phase runs from {low:.6g} to {high:.6g}, which does not fit its unit, "{units}". '
            f"Set phase_units to one of {', '.join(PHASE_UNITS)}."
        )


def vendor_phase_units(manufacturer: str) -> str | None:
    """The unit of a vendor's DICOM phase once its rescale slope and intercept are applied."""
    return _VENDOR_UNITS.get(vendor_of(manufacturer))


def siemens_phase_units(intercept: float, values: np.ndarray | None = None) -> str:
    """Siemens phase has 4096 steps to the turn, and is usually rescaled by 2 and -4096.

    Where the `intercept` is lost, the rescaled `values` tell: only doubled ones are all even.
    """
    if intercept in (-4096, -2048) or values is None:
        return "signed_12_bit" if intercept == -2048 else "siemens"
    if values.min() >= 0:
        return "unsigned_12_bit"
    ends = np.abs([values.min(), values.max()]) * pi / 2048
    undoubled = (values % 1 == 0).all() and (values % 2 == 1).any()
    return "signed_12_bit" if undoubled and np.abs(ends - pi).max() < _EDGE_RAD else "siemens"


def vendor_of(manufacturer: str) -> str:
    """The first word of DICOM's Manufacturer, such as "ge" of "GE MEDICAL SYSTEMS"."""
    word = re.split(r"[\W_]", manufacturer.strip().lower())[0]
    return {"gems": "ge", "general": "ge", "united": "uih"}.get(word, word)
