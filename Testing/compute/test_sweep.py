import numpy as np
import pytest
from scipy.linalg import expm

import mrtherm
from mrtherm.bioheat.mesh import Mesh
from mrtherm.bioheat.operator import Domain, Thermal
from mrtherm.bioheat.stepping import Stepper
from mrtherm.compute.device import Device
from mrtherm.compute.separable import along_axes


def random_problem(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 8, 3))
    edges = tuple(np.cumsum(rng.uniform(0.4, 1.5, n + 1)) for n in shape)
    ranges = ((0.3, 0.7), (0, 4e4), (3e6, 4e6), (0, 1e6), (0, 30))
    k, washout, capacity, heat, start = (rng.uniform(*r, shape).astype(np.float32) for r in ranges)
    return (
        Mesh(mrtherm.Grid((2, 2, 2), (1, 1, 1)), edges),
        Thermal(k, washout, capacity),
        heat,
        start,
    )


def dense_rates(mesh, thermal):
    """Cell by cell and face by face."""
    k, index = thermal.conductivity_w_per_m_k, np.arange(np.prod(mesh.shape)).reshape(mesh.shape)
    rates = -np.diag(thermal.washout_w_per_m3_k.ravel().astype(float))
    for here in np.ndindex(mesh.shape):
        for axis, step in np.ndindex(3, 2):
            there = list(here)
            there[axis] += 2 * step - 1
            if 0 <= there[axis] < mesh.shape[axis]:
                centres, there = mesh.centres_mm[axis], tuple(there)
                distance_mm = abs(centres[there[axis]] - centres[here[axis]])
                link = (
                    1e6
                    * np.sqrt(k[here] * k[there])
                    / distance_mm
                    / mesh.widths_mm[axis][here[axis]]
                )
                rates[index[here], index[there]] += link
                rates[index[here], index[here]] -= link
    return rates / thermal.capacity_j_per_m3_k.reshape(-1, 1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("compiled", [True, False], ids=["numba", "numpy"])
def test_one_sweep_equals_the_matrix_exponential_for_any_power_log(seed, compiled):
    mesh, thermal, heat, start = random_problem(seed)
    spans = [(2.0, 2.3, 4.0), (2.3, 19.0, 0.0), (19.0, 47.5, 1.5)]
    domain = Domain(mesh, [mrtherm.Boundary()] * 6, 37.0)
    stepper = Stepper(domain, [domain.operator(thermal)], [0], [heat], Device(compiled=compiled))
    rates, exact = dense_rates(mesh, thermal), start.ravel()
    # The error is in proportion to the rate of change, which in tissue is a few °C/s at most.
    start = (expm(rates * 10) @ exact).astype(np.float32).reshape(mesh.shape)
    exact = start.ravel()
    for begin, end, watts in spans:
        steady = -np.linalg.solve(rates, watts * (heat / thermal.capacity_j_per_m3_k).ravel())
        exact = steady + expm(rates * (end - begin)) @ (exact - steady)
    np.testing.assert_allclose(stepper.advance(start[None], spans).ravel(), exact, atol=0.01)


def test_many_steps_from_a_rough_start_settle_at_the_exact_steady_state():
    mesh, thermal, heat, start = random_problem(1)
    domain = Domain(mesh, [mrtherm.Boundary()] * 6, 37.0)
    quicker = Thermal(
        3 * thermal.conductivity_w_per_m_k, thermal.washout_w_per_m3_k, thermal.capacity_j_per_m3_k
    )
    operators = [domain.operator(thermal), domain.operator(quicker)]
    stepper = Stepper(domain, operators, [1, 0, 1], [heat, heat, heat / 2], Device())
    rise = np.array([start] * 3)
    for _ in range(40):
        rise = stepper.advance(rise, [(0, 100, 1)])
    for found, own, watts in zip(rise, (quicker, thermal, quicker), (1, 1, 0.5), strict=True):
        heating = watts * (heat / own.capacity_j_per_m3_k).ravel()
        steady = -np.linalg.solve(dense_rates(mesh, own), heating)
        np.testing.assert_allclose(found.ravel(), steady, atol=0.01)


def test_numba_and_numpy_agree_on_a_mesh_larger_than_the_cache():
    rng = np.random.default_rng(0)
    mesh = Mesh(mrtherm.Grid((2, 2, 2), (1, 1, 1)), tuple(np.arange(n) * 0.5 for n in (24, 72, 64)))
    heat = rng.uniform(0, 1e7, mesh.shape).astype(np.float32)
    domain = Domain(mesh, [mrtherm.Boundary(kind="dirichlet")] * 6, 37.0)
    operator = domain.operator(Thermal(*(np.full_like(heat, v) for v in (0.5, 3e4, 4e6))))
    compiled, plain = (
        Stepper(domain, [operator], [0], [heat], Device(compiled=flag)).advance(
            0 * heat[None], [(0, 30, 1)]
        )
        for flag in (True, False)
    )
    assert plain.max() > 10
    np.testing.assert_allclose(compiled, plain, atol=2e-3)


@pytest.mark.parametrize("sizes", [(3, 4, 5), (6, 1, 2), (2, 5, 1)])
def test_a_matrix_along_each_axis_equals_einsum(sizes):
    rng = np.random.default_rng(0)
    volume = rng.normal(size=(2, 4, 3, 5))
    matrices = [rng.normal(size=pair) for pair in zip(sizes, volume.shape[1:], strict=True)]
    np.testing.assert_allclose(
        along_axes(volume, matrices), np.einsum("nxyz,ax,by,cz->nabc", volume, *matrices)
    )
