import numpy as np
import pytest

from mrtherm import InputError
from mrtherm.study.phase_units import phase_scale_for

RADIANS = np.linspace(-np.pi, np.pi, 700, endpoint=False)
STORED = {
    "milliradians": RADIANS * 1000,
    "degrees": np.degrees(RADIANS),
    "siemens": RADIANS / np.pi * 4096,
    "unsigned_12_bit": (RADIANS + np.pi) / (2 * np.pi) * 4096,
    "signed_12_bit": RADIANS / np.pi * 2048,
}


def phase_to_radians(values, units=None):
    scale, warnings = phase_scale_for(values.min(), values.max(), units)
    return scale.to_radians(values), warnings


@pytest.mark.parametrize("units", STORED)
def test_a_full_turn_in_a_known_unit_is_recognised_with_a_warning(units):
    radians, (warning,) = phase_to_radians(STORED[units])
    assert np.allclose(radians, RADIANS, atol=1e-5)
    assert f'"{units}"' in warning


@pytest.mark.parametrize("units", STORED)
def test_part_of_a_turn_needs_its_unit_named_and_is_then_not_stretched(units):
    part = slice(250, 420)
    with pytest.raises(InputError, match="does not tell its unit"):
        phase_to_radians(STORED[units][part])
    radians, warnings = phase_to_radians(STORED[units][part], units)
    assert np.allclose(radians, RADIANS[part], atol=1e-5)
    assert not warnings


@pytest.mark.parametrize("values", [RADIANS, RADIANS + np.pi, RADIANS / 20])
def test_radians_pass_through_without_a_warning(values):
    radians, warnings = phase_to_radians(values)
    assert np.allclose(radians, values, atol=1e-6)
    assert not warnings


@pytest.mark.parametrize(
    ("values", "units"),
    [
        (RADIANS / np.pi, None),
        (RADIANS, "siemens"),
        (STORED["siemens"], "radians"),
        (STORED["siemens"], "milliradians"),
        (STORED["siemens"], "signed_12_bit"),
    ],
)
def test_values_that_contradict_their_unit_are_refused(values, units):
    with pytest.raises(InputError, match="phase_units"):
        phase_to_radians(values, units)
