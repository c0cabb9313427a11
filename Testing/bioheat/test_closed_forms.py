"""The solver against solutions that are known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc, k0

import mrtherm
from mrtherm.bioheat.mesh import Mesh
from mrtherm.bioheat.operator import Domain, Thermal
from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.solver import Solver
from mrtherm.bioheat.stepping import Stepper
from mrtherm.compute.device import Device
from small_studies import small_study

K, WASHOUT, CAPACITY = 0.527, 9.0 * 3840, 1045.0 * 3600
INSULATED = mrtherm.Boundary()


def solve(study, time_s):
    problem = HeatProblem(study)
    solver = Solver(problem, [problem.nominal()], Device())
    rise = solver.advance(solver.unheated(), 0.0, time_s, [study.source.power])[0]
    points = np.stack(np.broadcast_arrays(*problem.mesh.points_mm()), -1)
    return rise, problem.grid.to_lps(points / problem.grid.spacing_mm)


def fibre_study(*, mu=200.0, power=((0,), (2,)), cell_mm=None, reach_mm=None, tissue=None, **laser):
    study = small_study(size=(40, 40, 40), spacing_mm=(1, 1, 1), frame_times_s=(0, 100))
    laser = {"diffuser_mm": 0, "catheter_radius_mm": 0, "power": mrtherm.PowerLog(*power), **laser}
    return replace(
        study,
        source=replace(study.source, **laser),
        tissues=(mrtherm.Tissue(mu_per_m=mu, **(tissue or {})),),
        model=mrtherm.ModelSettings(cell_mm=cell_mm, reach_mm=reach_mm),
    )


def point_source_rise(r_m, time_s, mu, watts):
    """A step of power at time 0. The sine transform of the source is μ² / (μ² + q²)."""
    q = np.arange(0.5, 40_000)[:, None] * 1.0
    conduction = K * q**2 + WASHOUT
    spectrum = mu**2 / (mu**2 + q**2) * -np.expm1(-conduction / CAPACITY * time_s) / conduction
    return watts / (2 * np.pi**2 * r_m) * np.sum(spectrum * q * np.sin(q * r_m), axis=0)


def point_source_error(study, time_s, expected):
    rise, lps = solve(study, time_s)
    r_m = 1e-3 * np.linalg.norm(lps - study.source.tip_lps_mm, axis=-1)
    table = np.linspace(0.001, 0.03, 120)
    near = (r_m > 0.002) & (r_m < 0.03)
    exact = np.interp(r_m[near], table, expected(table))
    return np.abs(rise[near] - exact).max() / exact.max()


def test_a_point_source_reaches_its_steady_state():
    mu, m = 150.0, np.sqrt(WASHOUT / K)

    def steady(r):
        return 2 * mu**2 * (np.exp(-mu * r) - np.exp(-m * r)) / (4 * np.pi * K * r * (m**2 - mu**2))

    assert point_source_error(fibre_study(mu=mu), 900.0, steady) < 0.01


def test_heating_then_cooling_is_the_sum_of_two_steps():
    def expected(r):
        return point_source_rise(r, 52.7, 300, 5) - point_source_rise(r, 18.9, 300, 5)

    study = fibre_study(mu=300.0, power=((7.3, 41.1), (5, 0)))
    assert point_source_error(study, 60.0, expected) < 0.01


def test_the_error_falls_as_the_square_of_the_cell_size():
    errors = [
        point_source_error(
            fibre_study(cell_mm=mm, reach_mm=35), 30.0, lambda r: point_source_rise(r, 30, 200, 2)
        )
        for mm in (0.45, 0.225)
    ]
    assert errors[1] < errors[0] / 2.5


def test_an_oblique_diffuser_is_a_row_of_point_sources():
    study = fibre_study(mu=250.0, diffuser_mm=10, entry_lps_mm=(30.0, 60.0, 80.0))
    rise, lps = solve(study, 40.0)
    tip = np.array(study.source.tip_lps_mm)
    back = (study.source.entry_lps_mm - tip) / np.linalg.norm(study.source.entry_lps_mm - tip)
    lps, rise = lps[::2, ::2, ::2], rise[::2, ::2, ::2]
    r_m = 1e-3 * np.array(
        [np.linalg.norm(lps - tip - s * back, axis=-1) for s in np.arange(0.25, 10, 0.5)]
    )
    table = np.linspace(0.0005, 0.04, 200)
    exact = np.interp(r_m, table, point_source_rise(table, 40, 250, 2)).mean(axis=0)
    assert np.abs(rise - exact)[r_m.min(axis=0) > 0.001].max() < 0.012 * exact.max()


@pytest.mark.parametrize("radius_mm", [0.825, 1.1])
def test_a_cooled_catheter_draws_heat_as_a_cylinder_of_its_true_radius(radius_mm):
    grid = mrtherm.Grid((2, 2, 2), (1, 1, 1))
    box = np.array([[-25, -25, 0], [25, 25, 0.1]])
    mesh = Mesh.graded(grid, fine_boxes_mm=box / 12, box_mm=box, cell_mm=0.35, growth=0.1)
    x, y, z = mesh.points_mm()
    r_mm = np.hypot(x - 0.13, y - 0.29) + 0 * z
    domain = Domain(mesh, [INSULATED] * 6, 37.0, r_mm - radius_mm, -17.0)
    rise = settle(domain, K, WASHOUT, 0.0, 900.0)
    m_per_mm = 1e-3 * np.sqrt(WASHOUT / K)
    exact = -17 * k0(m_per_mm * np.maximum(r_mm, radius_mm)) / k0(m_per_mm * radius_mm)
    assert np.abs(rise - exact).max() < 0.015 * 17


def settle(domain, k, washout, heat, time_s):
    full = [np.broadcast_to(np.float32(v), domain.mesh.shape) for v in (k, washout, CAPACITY, heat)]
    stepper = Stepper(domain, [domain.operator(Thermal(*full[:3]))], [0], [full[3]], Device())
    return stepper.advance(np.zeros((1, *domain.mesh.shape), np.float32), [(0.0, time_s, 1.0)])[0]


def slab(axis, low, high, length_mm=10.0):
    edges = [np.array([0.0, 5.0, 10.0])] * 3
    edges[axis] = np.linspace(0, length_mm, 81)
    faces = [INSULATED] * 6
    faces[2 * axis : 2 * axis + 2] = low, high
    mesh = Mesh(mrtherm.Grid((2, 2, 2), (1, 1, 1)), tuple(edges))
    return Domain(mesh, faces, 37.0), 1e-3 * mesh.points_mm()[axis]


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_heated_slab_between_a_held_and_a_convective_face(axis):
    held = mrtherm.Boundary(kind="dirichlet", temperature_c=30.0)
    cooled = mrtherm.Boundary(kind="convective", temperature_c=20.0, transfer_w_per_m2_k=80.0)
    domain, x = slab(axis, held, cooled)
    heat, length = 2e5, 0.01
    slope = (heat * length + 80 * (heat * length**2 / (2 * K) + 20 - 30)) / (K + 80 * length)
    exact = 30 + slope * x - heat * x**2 / (2 * K)
    assert np.abs(37 + settle(domain, K, 0, heat, 2500.0) - exact).max() < 0.1


def test_a_flux_through_a_face_cools_a_half_space():
    domain, x = slab(0, mrtherm.Boundary(flux_w_per_m2=1500.0), INSULATED, 20.0)
    depth = 2 * np.sqrt(K / CAPACITY * 60)
    exact = -1500 / K * (depth / np.sqrt(np.pi) * np.exp(-((x / depth) ** 2)) - x * erfc(x / depth))
    assert np.abs(settle(domain, K, 0, 0, 60.0) - exact).max() < 0.02


def test_two_tissues_conduct_in_series():
    domain, x = slab(
        2, *(mrtherm.Boundary(kind="dirichlet", temperature_c=c) for c in (47.0, 37.0))
    )
    resistance = np.minimum(x, 0.004) / 0.25 + np.maximum(x - 0.004, 0) / 0.6
    exact = 10 * (1 - resistance / (0.004 / 0.25 + 0.006 / 0.6))
    assert np.abs(settle(domain, np.where(x < 0.004, 0.25, 0.6), 0, 0, 1500.0) - exact).max() < 0.03


def test_conductivity_that_rises_with_temperature_follows_kirchhoffs_transform():
    held = mrtherm.ModelSettings(
        cell_mm=0.8, reach_mm=4, boundary=mrtherm.Boundary(kind="dirichlet")
    )
    plain = replace(fibre_study(mu=300.0, tissue={"perfusion_kg_per_m3_s": 0}), model=held)
    tissue = replace(plain.tissues[0], conductivity_factor_at_c=((37, 1.0), (137, 2.0)))
    linear, rise = solve(plain, 200.0)[0], solve(replace(plain, tissues=(tissue,)), 200.0)[0]
    assert linear.max() - rise.max() > 3
    assert np.abs(rise + rise**2 / 200 - linear).max() < 0.01 * linear.max()


def test_perfusion_that_stops_when_warm_follows_its_own_ordinary_equation():
    study = small_study(size=(8, 8, 8), spacing_mm=(4, 4, 4))
    grid = mrtherm.Grid((8, 8, 8), (20, 20, 20), (-70, -50, -30))
    even = mrtherm.Volume(np.full(grid.size, 2e5), grid)
    source = mrtherm.HeatingPattern(
        pattern_per_m3=even, power=mrtherm.PowerLog((0,), (10,)), gain=1.0
    )
    tissue = mrtherm.Tissue(perfusion_factor_at_c=((37, 1.0), (45, 3.0), (55, 0.0)))
    rise, _ = solve(
        replace(
            study,
            source=source,
            tissues=(tissue,),
            model=mrtherm.ModelSettings(cell_mm=8, reach_mm=1),
        ),
        60.0,
    )
    exact = 0.0
    for _ in range(6000):
        exact += 0.01 * (2e6 - WASHOUT * np.interp(exact, (0, 8, 18), (1, 3, 0)) * exact) / CAPACITY
    assert rise[tuple(np.array(rise.shape) // 2)] == pytest.approx(exact, rel=0.015)


def test_the_box_holds_the_heat_beyond_a_single_slice():
    study = small_study(frame_times_s=(0, 400), model=mrtherm.ModelSettings())
    source = replace(study.source, catheter_radius_mm=0)
    tissue = mrtherm.Tissue(mu_per_m=120.0, perfusion_kg_per_m3_s=0)
    study = replace(study, source=source, tissues=(tissue,))
    joules = np.sum(solve(study, 400.0)[0] * HeatProblem(study).mesh.volumes_mm3) * 1e-9 * CAPACITY
    assert joules == pytest.approx(8 * 400, rel=0.02)
