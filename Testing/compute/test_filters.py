import numpy as np
import pytest
from scipy import ndimage

from mrtherm.compute.filters import blurred, box_mean, widened


@pytest.mark.parametrize("size", [(1, 5, 3), (70, 2, 1), (3, 90, 67), (66, 30, 20)])
def test_the_filters_equal_scipys(size):
    rng = np.random.default_rng(size)
    volume = rng.normal(size=(2, *size)).astype(np.float32)
    sigmas, widths, reach = rng.uniform(0, 4, 3), rng.integers(1, 8, 3), rng.integers(0, 7, 3)
    np.testing.assert_allclose(
        blurred(volume, sigmas), ndimage.gaussian_filter(volume, (0, *sigmas)), atol=1e-5
    )
    np.testing.assert_allclose(
        box_mean(volume, widths), ndimage.uniform_filter(volume, (1, *widths)), atol=1e-5
    )
    np.testing.assert_array_equal(
        widened(volume, reach), ndimage.maximum_filter(volume, (1, *(2 * reach + 1)))
    )
