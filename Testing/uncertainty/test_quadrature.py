from itertools import product

import numpy as np
import pytest

import mrtherm
from mrtherm.uncertainty.quadrature import quadrature_rule

CUT = [(order, n) for order in (4, 6, 8) for n in range(1, 6 if order == 8 else 7)]


def largest_moment_error(rule, degree):
    powers = np.array(
        [p for p in product(range(degree + 1), repeat=rule.points.shape[1]) if sum(p) <= degree]
    )
    exact = np.where(powers % 2, 0, 1 / (powers + 1)).prod(axis=1)
    return np.abs(rule.weights @ (rule.points[:, None] ** powers).prod(axis=2) - exact).max()


@pytest.mark.parametrize(("order", "dimensions"), CUT)
def test_cut_integrates_every_monomial_of_its_order_from_inside_the_prior(order, dimensions):
    rule = quadrature_rule(dimensions, f"cut{order}")
    assert largest_moment_error(rule, order) < 1e-10
    assert rule.weights.min() > 0
    assert np.abs(rule.points).max() < 1


def test_the_defaults_are_the_papers():
    assert len(quadrature_rule(4).weights) == 161
    assert len(quadrature_rule(1).weights) == 15
    assert largest_moment_error(quadrature_rule(1), 29) < 1e-13


def test_gauss_legendre_is_a_tensor_product():
    assert largest_moment_error(quadrature_rule(3, "gauss", 4), 7) < 1e-13


def test_more_parameters_than_cut_covers_get_a_sound_rule():
    rule = quadrature_rule(12)
    np.testing.assert_allclose(rule.weights @ rule.points, 0, atol=1e-12)
    np.testing.assert_allclose(
        rule.points.T * rule.weights @ rule.points, np.eye(12) / 3, atol=0.02
    )
    smooth = rule.weights @ np.exp(0.3 * rule.points.sum(axis=1))
    assert smooth == pytest.approx((np.sinh(0.3) / 0.3) ** 12, rel=0.01)


@pytest.mark.parametrize(("name", "message"), [("cut8", "does not cover 9"), ("gauss", "limit is")])
def test_a_rule_that_cannot_be_had_is_refused(name, message):
    with pytest.raises(mrtherm.InputError, match=message):
        quadrature_rule(9, name)
