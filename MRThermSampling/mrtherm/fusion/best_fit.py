"""The attenuation that best explains a fully sampled temperature map: the paper's reference."""

from __future__ import annotations

import numpy as np

from mrtherm.bioheat.problem import HeatProblem
from mrtherm.compute.device import Device
from mrtherm.mr.signal import SignalModel, View
from mrtherm.study.study import Study
from mrtherm.uncertainty.quadrature import quadrature_rule
from mrtherm.uncertainty.surrogate import Surrogate

_STARTS = 5


def best_mu(
    study: Study, time_s: float, temperature_c: np.ndarray, mask: np.ndarray
) -> dict[str, float]:
    """Least squares over the masked voxels [i, j, k], from the best of the quadrature points."""
    problem, device = HeatProblem(study), Device()
    surrogate = Surrogate(problem, device)
    unit = surrogate.centre
    if surrogate.stated:
        from scipy.optimize import least_squares  # slow to import

        signal = SignalModel(problem, (0, 1, 2), device)
        view = View(signal, signal.voxels.whole)
        snapshot = surrogate.advance(
            surrogate.start(), time_s, tuple(s.power for s in study.sources)
        )
        used = mask[view.window] & np.isfinite(temperature_c[view.window])
        columns = [view.mean(node)[used] for node in view.cut(snapshot.rise_c)]
        columns.append(temperature_c[view.window][used] - study.body_c)
        # The sum of squares over all voxels is that over the rows of this small triangle.
        triangle = np.linalg.qr(np.array(columns, np.float64).T, mode="r")

        def errors(at: np.ndarray) -> np.ndarray:
            return triangle @ np.append(surrogate.interpolation.weights(at[None])[0], -1)

        points = quadrature_rule(len(unit)).points
        starts = sorted(points, key=lambda point: float(np.linalg.norm(errors(point))))[:_STARTS]
        fits = [least_squares(errors, start, bounds=(-1, 1)) for start in starts]
        unit = min(fits, key=lambda fit: fit.cost).x
    return {
        study.tissues[key.tissue].name: value
        for key, value in surrogate.values(unit).items()
        if key.name == "mu_per_m" and key.tissue is not None
    }
