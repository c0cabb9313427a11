import numpy as np
import pytest
from scipy import ndimage

from mrtherm.compute.correlation import Templates
from mrtherm.compute.linalg import inverse, inverse_root
from mrtherm.compute.recent import Recent
from mrtherm.compute.separable import along_axes


@pytest.mark.parametrize("kind", ["f8", "f4", "c8"])
@pytest.mark.parametrize("size", [0, 5, 203])
def test_the_root_whitens_the_matrix(kind, size):
    rng = np.random.default_rng(size)
    rows = rng.normal(size=(size, 2 * size, 2)) @ ([1, 1j] if kind == "c8" else [1, 0])
    matrix = (rows @ rows.conj().T).astype(kind)
    root = inverse_root(matrix)
    np.testing.assert_allclose(root @ matrix @ root.conj().T, np.eye(size), atol=1e-5)
    assert root.dtype == kind and not np.triu(root, 1).any()


def test_a_leading_block_keeps_what_single_precision_would_lose():
    matrix = np.eye(100)
    matrix[:2, :2] += 1e10  # the data tell only the sum of the first two
    root = inverse_root(matrix.astype("f4"), leading=matrix[:2, :2]).astype(float)
    np.testing.assert_allclose(root.T @ root, np.linalg.inv(matrix), atol=1e-4)


def test_only_rounding_is_forgiven():
    assert np.isfinite(inverse(np.ones((3, 3), "f4"))).all()
    with pytest.raises(np.linalg.LinAlgError):
        inverse(np.array([[1.0, 2], [2, 1]]))


@pytest.mark.parametrize("size", [(12, 9, 1), (7, 11, 10), (1, 3, 20)])
def test_templates_match_as_a_direct_correlation_does(size):
    rng = np.random.default_rng(0)
    image, where = rng.normal(size=(2, *size)), tuple(slice(n // 3, n) for n in size)
    kernels = [rng.normal(size=(2, *(1 if n == 1 else wide for n in size))) for wide in (3, 7)]
    for kernel, found in zip(kernels, Templates(kernels).matches(image, where), strict=True):
        each = (
            ndimage.correlate(*pair, mode="constant") for pair in zip(image, kernel, strict=True)
        )
        np.testing.assert_allclose(found, sum(each)[where], atol=1e-4)


def test_recent_results_go_with_their_owner():
    recent, owner, made = Recent(2), Recent(), []
    for key in "abacab":
        assert recent(owner, key, lambda key=key: made.append(key) or key) == key
    assert made == list("abcb")
    del owner
    assert not recent._kept


def test_a_lattice_with_no_points_spreads_to_zeros():
    spread = along_axes(np.ones((2, 0, 3, 1)), [np.ones((5, 0)), np.ones((4, 3)), None])
    np.testing.assert_array_equal(spread, np.zeros((2, 5, 4, 1)), strict=True)
