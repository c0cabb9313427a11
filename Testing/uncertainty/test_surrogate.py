import numpy as np
import pytest

import mrtherm
from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.solver import Solver
from mrtherm.compute.device import Device
from mrtherm.uncertainty.surrogate import Surrogate, combine
from small_studies import small_study

WIDE = {"mu_per_m": (10, 400)}
THERMAL = {"conductivity_w_per_m_k": (0.4, 0.65), "perfusion_kg_per_m3_s": (2, 14)}
CAPACITY = {"density_kg_per_m3": (950, 1100), "specific_heat_j_per_kg_k": (3200, 4000)}
CURVE = {"mu_per_m": (150, 350), "perfusion_factor_at_c": ((45, 1.0), (60, 0.0))}


@pytest.mark.parametrize(
    ("first", "second", "tolerance"),
    [
        (WIDE, WIDE, 0.003),
        (WIDE | THERMAL, WIDE | CAPACITY, 0.02),
        (CURVE, {"mu_per_m": 200}, 0.005),
    ],
    ids=["attenuation", "thermal ranges", "temperature dependence"],
)
def test_a_few_solves_give_the_field_of_any_parameters(first, second, tolerance):
    grid = small_study().acquisition.grid
    labels = mrtherm.Volume(1 + (np.indices(grid.size)[1] > 21).astype(np.uint8), grid)
    tissues = (
        mrtherm.Tissue(label=1, name="a", **first),
        mrtherm.Tissue(label=2, name="b", **second),
    )
    study = small_study(
        labels=labels, tissues=tissues, model=mrtherm.ModelSettings(cell_mm=1, reach_mm=15)
    )
    problem, power = HeatProblem(study), (study.source.power,)
    surrogate = Surrogate(problem, Device())
    later = surrogate.advance(surrogate.advance(surrogate.start(), 15.0, power), 40.0, power)
    points = np.random.default_rng(1).uniform(-1, 1, (4, len(surrogate.parameters)))
    solver = Solver(problem, [surrogate.values(point) for point in points], Device())
    direct = solver.advance(solver.unheated(), 0.0, 40.0, power)
    assert (
        np.abs(combine(surrogate.weights(points), later.rise_c) - direct).max()
        < tolerance * direct.max()
    )
