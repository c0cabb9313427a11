from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import mrtherm
from mrtherm.compute.device import Device
from mrtherm.mr.encoding import all_lines, check_lines, extract_lines
from mrtherm.selection import choose_lines
from mrtherm.selection.greedy import Channel, most_informative
from mrtherm.selection.points import variance_points
from mrtherm.selection.request import CovarianceFactors, Request


def request_for(size, count, *, seed=0, variance=None, factors=None, **options):
    acquisition = mrtherm.Acquisition(
        grid=mrtherm.Grid(size, (1, 1, 1)), frame_times_s=(0, 1), **options
    )
    return Request(
        acquisition, count, np.random.default_rng(seed), Device(), lambda: variance, lambda: factors
    )


@pytest.mark.parametrize("strategy", ["rectilinear", "poisson"])
@pytest.mark.parametrize("seed", range(25))
def test_geometric_patterns_give_exactly_n_lines_on_any_matrix(strategy, seed):
    rng = np.random.default_rng(seed)
    size = (4, int(rng.integers(2, 30)), int(rng.choice([1, 2, 7, 16])))
    count = int(rng.choice([1, size[1] * size[2], rng.integers(1, size[1] * size[2] + 1)]))
    request = request_for(size, count, seed=seed)
    lines = check_lines(choose_lines(strategy, request), request.acquisition)
    assert len(lines) == count
    assert lines[0].tolist() == [0, 0]
    np.testing.assert_array_equal(
        lines, choose_lines(strategy, request_for(size, count, seed=seed))
    )


def test_rectilinear_lines_are_evenly_spaced():
    assert sorted(choose_lines("rectilinear", request_for((4, 64, 1), 8))[:, 0]) == list(
        range(-32, 32, 8)
    )


def test_poisson_disks_are_dense_in_the_centre_and_keep_apart_outside():
    lines = choose_lines("poisson", request_for((4, 128, 128), 200))
    radius = np.hypot(*lines.T)
    assert np.mean(radius < 20) > 4 * np.pi * 20**2 / 128**2
    assert pdist(lines[radius > 40]).min() > 6
    assert (lines != choose_lines("poisson", request_for((4, 128, 128), 200, seed=1))).any()


def test_the_slices_of_a_stack_share_the_encodes_of_most_variance():
    variance = np.zeros((8, 2))
    variance[1], variance[6], variance[2] = (3, 3), (0, 5), (4, 0)
    lines = choose_lines("variance", request_for((4, 8, 2), 2, variance=variance, slice_stack=True))
    assert lines.tolist() == [[-3, 0], [-3, 1], [2, 0], [2, 1]]


def test_points_of_most_variance_keep_their_spacing():
    variance = np.random.default_rng(0).random((9, 8, 7))
    expected = []
    for point in sorted(np.ndindex(variance.shape), key=lambda at: -variance[at]):
        if all(np.linalg.norm(np.subtract(point, other)) >= 2.5 for other in expected):
            expected.append(point)
    np.testing.assert_array_equal(variance_points(variance, 12, 2.5), expected[:12])
    with pytest.raises(mrtherm.InputError, match=f"Only {len(expected)} points fit"):
        variance_points(variance, 200, 2.5)


def information(rows):
    """In the space of the data, from the entropy of the signal plus noise."""
    return np.linalg.slogdet(np.eye(len(rows)) + rows @ rows.T)[1] / 2


def brute_force_greedy(value, candidates, count):
    chosen = []
    for _ in range(count):
        chosen.append(max(set(range(candidates)) - set(chosen), key=lambda n: value([*chosen, n])))
    return chosen


@pytest.mark.parametrize("seed", range(8))
def test_the_greedy_choice_matches_brute_force_and_is_near_the_best_subset(seed):
    rng = np.random.default_rng(seed)
    parts = [
        (rng.normal(size=(10, rows, 7)) * rng.lognormal(size=7), n) for rows, n in ((2, 3), (3, 1))
    ]

    def value(lines):
        return sum(n * information(factors[list(lines)].reshape(-1, 7)) for factors, n in parts)

    chosen = most_informative([Channel(*part) for part in parts], 4)
    assert chosen.tolist() == brute_force_greedy(value, 10, 4)
    assert value(chosen) > 0.95 * max(map(value, combinations(range(10), 4)))


def test_a_line_that_repeats_another_is_passed_over_unless_noise_dominates():
    factors = np.array([[[5.0, 0]], [[4.9, 0]], [[0, 2.0]]])
    assert most_informative([Channel(factors)], 2).tolist() == [0, 2]
    assert most_informative([Channel(factors / 100)], 2).tolist() == [0, 1]


@pytest.mark.parametrize("is_sampled", [False, True], ids=["exact", "from draws"])
def test_lines_for_an_uncertain_image_carry_the_information_that_brute_force_finds(is_sampled):
    rng, size = np.random.default_rng(3), (6, 24, 1)
    x, y = np.ogrid[:6, :24]
    spots = (
        [(i, j) for i in range(6) for j in range(8, 15)]
        if is_sampled
        else [(2, 9), (3, 13), (4, 11)]
    )
    images = np.array(
        [6 * np.exp(-((x - i) ** 2 + (y - j) ** 2) / 2 + 0.4j * y + 0.1j * y * y) for i, j in spots]
    )
    images = images[..., None].astype(np.complex64)
    given = (
        np.tensordot(rng.normal(size=(60, len(images))) / 60**0.5, images, 1)
        if is_sampled
        else images
    )
    factors = CovarianceFactors(
        given.astype(np.complex64), tuple(slice(0, n) for n in size), is_sampled
    )
    request = request_for(size, 4, factors=factors)
    lines = all_lines(request.acquisition)
    samples = extract_lines(images, request.acquisition, lines).samples

    def value(places):
        return information(
            samples[:, list(places)].reshape(len(images), -1).view(np.float32).T.astype(float)
        )

    chosen = choose_lines("information", request)[:, 0] + 12
    assert value(chosen) >= value(brute_force_greedy(value, 24, 4)) * (
        0.95 if is_sampled else 0.9999
    )
