import numpy as np
import pytest

from mrtherm import InputError
from MRThermSamplingLib.inputs import notation


@pytest.mark.parametrize("text", ["50-400", "50 – 400", "50 to 400", "[50, 400]", "5e1;4e+2"])
def test_a_range_may_be_written_in_several_ways(text):
    assert notation.parse_range("μ", text) == (50, 400)


@pytest.mark.parametrize("text", ["1,200", "50,400", "", "nan", "1 2", "50 -", "1_000"])
def test_an_ambiguous_comma_or_a_half_written_range_is_refused(text):
    with pytest.raises(InputError, match="μ must be a number"):
        notation.parse_range("μ", text)


def test_an_exponent_is_not_taken_for_a_range():
    assert notation.parse_range("change", "1e-3") == 0.001


def test_dots_go_on_in_even_steps():
    assert notation.parse_list("times", "-5, 0, ..., 15 20.5") == [-5, 0, 5, 10, 15, 20.5]


@pytest.mark.parametrize("text", ["0, ..., 10", "0, 3, ..., 10", "0, 5, ...", "5, 5, ..., 9"])
def test_dots_that_lead_nowhere_are_refused(text):
    with pytest.raises(InputError, match="even steps"):
        notation.parse_list("times", text)


def test_what_is_shown_reads_back_as_the_same_numbers():
    rng = np.random.default_rng(0)
    for _ in range(200):
        low, high = np.sort(rng.normal(size=2) * 10.0 ** rng.integers(-8, 8)).tolist()
        assert notation.parse_range("", notation.range_text((low, high))) == (low, high)
        times = np.round(rng.normal(), 2) + np.round(rng.uniform(1, 9), 2) * np.arange(30)
        assert notation.parse_list("", notation.list_text(times.tolist())) == pytest.approx(times)


def test_a_decimal_comma_holds_in_ranges_and_in_lists_with_spaces():
    assert notation.parse_range("", "0,4 - 0,65") == (0.4, 0.65)
    for text in ("0 2,5 5", "0; 2,5; 5", "0, 2,5, 5", "0,2.5,5"):
        assert notation.parse_list("", text) == [0, 2.5, 5]
