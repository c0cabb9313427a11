"""The kernels, over their real launch grids, against the CPU path and against closed forms."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev

from cupy_stand_in import card
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Stencil, Sweep

CPU = Device(compiled=False)


@pytest.fixture(autouse=True)
def fences(gpu):
    card.fenced = True


def uniform(rng, low, high, *shape):
    return rng.uniform(low, high, shape).astype(np.float32)


def random_sweep(device, shape, *, fields=3, orders=5, seed=0):
    rng = np.random.default_rng(seed)
    links = [uniform(rng, 0.1, 0.2, 2, size) for size in shape]
    for lower, upper in links:
        lower[0] = upper[-1] = 0
    scale, centre = map(device.put, uniform(rng, 0.2, 0.8, 2, 2, *shape))
    state, heat = map(device.put, uniform(rng, -1, 1, 2, fields, *shape))
    stencil = Stencil(tuple(map(device.put, links)), scale, centre)
    return Sweep(
        stencil, rng.integers(2, size=fields), state, heat, *uniform(rng, -1, 1, 2, orders)
    )


@pytest.mark.parametrize("orders", [1, 2, 7, 30])
@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (9, 1, 1), (1, 6, 1), (1, 1, 300), (4, 8, 8), (11, 7, 13)]
)
def test_a_sweep_matches_the_cpu(gpu, shape, orders):
    job = random_sweep(gpu, shape, orders=orders)
    state = gpu.get(job.state)
    expected = CPU.sweep(random_sweep(CPU, shape, orders=orders))
    np.testing.assert_allclose(gpu.get(gpu.sweep(job)), expected, atol=3e-5)
    np.testing.assert_array_equal(gpu.get(job.state), state)


def test_a_sweep_multiplies_a_mode_by_the_series_at_its_eigenvalue(gpu):
    shape, numbers, link = (6, 9, 7), (1, 4, 2), 0.3
    angles = [np.pi * number / (size + 1) for number, size in zip(numbers, shape, strict=True)]
    waves = [np.sin(a * np.arange(1, size + 1)) for a, size in zip(angles, shape, strict=True)]
    mode = np.einsum("x,y,z->xyz", *waves)[None].astype(np.float32)
    links = [np.float32(link) * (1 - np.eye(size, dtype=np.float32)[[0, -1]]) for size in shape]
    ones = np.ones_like(mode)
    stencil = Stencil(tuple(map(gpu.put, links)), gpu.put(ones), gpu.put(0.1 * ones))
    terms = uniform(np.random.default_rng(1), -1, 1, 2, 12)
    found = gpu.sweep(Sweep(stencil, np.array([0]), gpu.put(mode), gpu.put(2 * mode), *terms))
    eigenvalue = 0.1 + 2 * link * np.cos(angles).sum()
    expected = chebyshev.chebval(eigenvalue / 2, terms[0] + 2 * terms[1]) * mode
    np.testing.assert_allclose(gpu.get(found), expected, atol=2e-5)


def test_a_sweep_is_the_same_in_batches_and_in_any_order_of_threads(gpu, monkeypatch):
    job = random_sweep(gpu, (11, 7, 13), fields=5)
    at_once = gpu.get(gpu.sweep(job))
    card.backwards = True
    monkeypatch.setattr(gpu, "batch_size", lambda bytes_each: 2)
    np.testing.assert_array_equal(gpu.get(gpu.sweep(job)), at_once)


def test_more_rows_than_a_launch_grid_can_have_are_all_computed(gpu):
    rise_c = np.arange(70_000, dtype=np.float32)[:, None] / 1000
    ones = np.ones((1, 1, 1, 1), np.float32)
    stencil = Stencil((gpu.put(np.zeros((2, 1))),) * 3, gpu.put(ones), gpu.put(ones))
    fields = gpu.put(rise_c.reshape(-1, 1, 1, 1))
    job = Sweep(stencil, np.zeros(len(rise_c), int), fields, fields, *np.float32([[1], [2]]))
    np.testing.assert_allclose(gpu.get(gpu.sweep(job))[:, 0, 0], 3 * rise_c, rtol=1e-6)
    found = gpu.signal_change(gpu.put(rise_c), gpu.put(np.ones(1)), None, 0.1)
    np.testing.assert_allclose(gpu.get(found)[:, 1], np.sin(0.1 * rise_c), atol=2e-6)


@pytest.mark.parametrize("with_t1", [False, True])
@pytest.mark.parametrize("members, cells", [(1, 1), (3, 256), (2, 1001), (0, 5), (2, 0)])
def test_the_signal_matches_the_cpu(gpu, members, cells, with_t1):
    rng = np.random.default_rng(2)
    # Every other cell, so that the arrays are not contiguous; cold enough to reach T1's floor.
    rise_c, weight = uniform(rng, -90, 150, members, 2 * cells), uniform(rng, 0, 1, 2 * cells)
    ranges = (0.02, 2.0), (0.0, 0.02), (0.0, 0.99)
    t1_terms = np.array([uniform(rng, *limits, 2 * cells) for limits in ranges])

    def on(device):
        rise, part, terms = (device.put(array)[..., ::2] for array in (rise_c, weight, t1_terms))
        return device.get(device.signal_change(rise, part, terms if with_t1 else None, -0.13))

    np.testing.assert_allclose(on(gpu), on(CPU), rtol=3e-5, atol=3e-5, strict=True)


def test_the_signal_follows_the_spoiled_gradient_echo_equation(gpu):
    rise_c, tr_ms, t1_ms, flip = np.linspace(-5, 60, 300), 38, 1050, np.radians(30)

    def signal(rise):
        e1 = np.exp(-tr_ms / (t1_ms * (1 + 0.01 * rise)))
        return np.sin(flip) * (1 - e1) / (1 - np.cos(flip) * e1) * np.exp(0.08j * rise)

    t1_terms = np.outer([tr_ms / t1_ms, 0.01, np.cos(flip)], np.ones(300))
    arrays = map(gpu.put, (rise_c[None], np.full(300, 0.5), t1_terms))
    ((real, imaginary),) = gpu.get(gpu.signal_change(*arrays, 0.08))
    expected = 0.5 * (signal(rise_c) / signal(0) - 1)
    np.testing.assert_allclose(real + 1j * imaginary, expected, atol=1e-5)


def test_an_array_of_the_wrong_size_never_reaches_a_kernel(gpu):
    with pytest.raises(ValueError, match=r"shape \(5,\), not \(4,\)"):
        gpu.signal_change(gpu.put(np.zeros((2, 5))), gpu.put(np.zeros(4)), None, 0.1)
