"""Checks of the study, and of each frame against its prediction, for every method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.estimation import findings
from mrtherm.estimation.estimator import Parameters, RiseMap
from mrtherm.estimation.quality.disturbances import Drift, position_power, quiet_positions
from mrtherm.frame import Finding
from mrtherm.mr.encoding import centred_fft, to_scan_order
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.noise import magnitude_of
from mrtherm.mr.scan import Scan
from mrtherm.mr.signal import View
from mrtherm.mr.study_model import StudyModel
from mrtherm.options import DEFAULT_DRIFT, DRIFT_ORDERS
from mrtherm.uncertainty.surrogate import Snapshot

# These, and the numbers in the checks of the sign and the misfit, decide findings alone.
_SIGN_SDS = 8.0
_EDGE_SDS = 2.0


def before_fusing(
    model: StudyModel, now: Snapshot, data: Measurement
) -> tuple[Measurement, tuple[Finding, ...]]:
    """Takes spikes out of the data, and checks which way the phase turns."""
    drift, found = Drift.of(data), []
    cold = drift.patterns[0]
    heated = cache(lambda: _heating_and_phase(model, now, data, cold))
    change = data.residual(cold)
    left = drift.removed_from(change)
    # Heating and drift are uncertain by their own size. A turn of phase changes a line by up to 2.
    sds = tuning.DETECTION_SDS
    spikes = _spikes(left, lambda: [sds * heated()[0], sds * (change - left), 2 * cold])
    if spikes.any():
        data = replace(data, usable=~spikes if data.usable is None else data.usable & ~spikes)
        left = drift.removed_from(data.residual(cold))
        found.append(findings.SPIKE)
    # Motion, which is not yet taken out, would disturb the other positions as much.
    power = position_power(left)
    local = 2 * power[quiet_positions(data.scan, left)].mean()
    if power.max() > local and position_power(heated()[1]) @ (power - local) > 0:
        expected = drift.removed_from(heated()[1])
        size, noise = float(np.linalg.norm(expected)), max(2.0, float(power.mean())) ** 0.5
        if np.vdot(expected, left).real < -size * max(_SIGN_SDS * noise, 0.1 * size):
            found.append(findings.PHASE_SIGN)
    return data, tuple(found)


def _heating_and_phase(
    model: StudyModel, now: Snapshot, data: Measurement, cold: np.ndarray
) -> np.ndarray:
    """How the study's nominal heating changes the lines, and the part of that which is phase."""
    heat, scan, both = model.heat, data.scan, np.zeros((2, *cold.shape), np.complex64)
    if heat is not None and not scan.is_warm:
        rise_c = heat.surrogate.at_centre(now)
        view = View(
            heat.signals[scan.number], heat.window_where(rise_c, tuning.HEATED_C, scan.number)
        )
        change, image = view.change(view.cut(rise_c)[None]), scan.coil_images[(..., *view.window)]
        images = scan.device.xp.stack([image * change, image * (1j * change.imag)])
        both[:, :, view.window[0]] = data.encode(images, view.window)
    return both


def unexplained(scan: Scan, residual: np.ndarray, found: RiseMap) -> tuple[Finding, ...]:
    """Whether the positions through the heated region fit worse than noise would."""
    power = ndimage.uniform_filter1d(position_power(residual), 5)
    limit = 2 + 8 / residual.shape[2] ** 0.5
    if not power.max() > limit:
        return ()
    if found.modelled_c is found.rise_c:
        return (findings.BEYOND_THE_MODEL,)
    rise_c = to_scan_order(found.rise_c, scan.acquisition)[power > limit]
    return (findings.UNEXPLAINED,) if (np.abs(rise_c) > tuning.HEATED_C).any() else ()


def at_edges(heat: ForwardModel | None, found: Parameters) -> tuple[Finding, ...]:
    """The attenuations and gains that the data would put beyond their ranges."""
    if heat is None:
        return ()
    return tuple(
        findings.at_edge(heat.study, parameter, is_upper=free > 0)
        for parameter, free, sd in zip(
            heat.surrogate.stated, found.unit_free, found.unit_sd, strict=False
        )
        if abs(free) > 1 + _EDGE_SDS * sd and parameter.key in heat.problem.source_properties
    )


def _spikes(change: np.ndarray, innocent: Callable[[], list[np.ndarray]]) -> np.ndarray:
    """[readout sample, line]: lone samples larger than heating, drift or motion could make.

    `change` [coil, position, line] holds the noise of a frame and of the baseline, a variance of up
    to 2. Among N samples, its size then passes √(2 (z² + 2 ln N)) with the chance exp(−z² / 2).
    A spike also stands z times above the median of its neighbours, and above all `innocent` lines.
    More spikes than lines are something else.
    """

    def size_of(lines: np.ndarray) -> np.ndarray:
        return magnitude_of(centred_fft(lines, 1)) / len(lines) ** 0.5

    size = size_of(change)
    sds, width = tuning.DETECTION_SDS, tuning.NEIGHBOURHOOD_VOXELS
    by_chance = (2 * (sds**2 + 2 * np.log(size.size))) ** 0.5
    spikes = size > by_chance
    suspects = np.flatnonzero(spikes.any(axis=0))
    if len(suspects):
        around = ndimage.median_filter(size[:, suspects], size=(width, 1), mode="mirror")
        spikes[:, suspects] &= size[:, suspects] > sds * around
        suspects = np.flatnonzero(spikes.any(axis=0))
    if len(suspects):
        others = np.sum([size_of(lines[..., suspects]) for lines in innocent()], axis=0)
        spikes[:, suspects] &= size[:, suspects] > by_chance + ndimage.maximum_filter1d(
            others, width, 0
        )
    return spikes if spikes.sum() <= spikes.shape[1] else np.zeros_like(spikes)


def study_warnings(model: StudyModel) -> tuple[str, ...]:
    """What is doubtful in the study itself, before any heated frame."""
    study, warnings = model.study, []
    if study.sequence.heating_raises_phase is None and study.data is not None:
        warnings.append(
            "heating_raises_phase is not set, so heating is taken to raise the phase. "
            "Scanners differ: set it under [sequence]."
        )
    if study.cold_region is not None and all(scan.cold_region is None for scan in model.scans):
        warnings.append("The cold region holds no voxel with signal, and is not used.")
    asked, degree = model.scans[0].drift, min(scan.drift_degree for scan in model.scans)
    if asked not in (DEFAULT_DRIFT, DRIFT_ORDERS[degree + 1]):
        warnings.append(
            f"The cold region cannot determine a {asked} drift, so a {DRIFT_ORDERS[degree + 1]} "
            "one is removed. A higher order needs reference voxels amid the tissue too."
        )
    if any(scan.baseline.one_sided for scan in model.scans):
        warnings.append(
            "The baseline lacks one side of k-space (partial Fourier or a partial echo). Those "
            "samples do not count as measured in any frame."
        )
    warnings += dict.fromkeys(text for body in model.bodies for text in body.warnings)
    if any(scan.is_warm for scan in model.scans):
        allowed = "The model allows for the heat that is left of it"
        warnings.append(
            "The power log has a burn before the baseline. "
            f"{allowed if model.heat else 'This method takes the tissue to have cooled fully'}, "
            "and the dose counts from the baseline on."
        )
    if model.heat is not None and _reaches_background(model.heat):
        warnings.append(
            "The heating reaches background (label 0), within about 10 mm of the source. The model "
            "takes it to conduct like tissue and to absorb no light, and may read low there. "
            "A tissue with label 0 would stand for everything else."
        )
    return tuple(warnings)


def _reaches_background(heat: ForwardModel) -> bool:
    problem = heat.problem
    for source in problem.sources:
        axes = zip(problem.mesh.points_mm(), source.box_mm.T, strict=True)
        x, y, z = (np.maximum(np.maximum(low - p, p - high), 0) for p, (low, high) in axes)
        if (problem.medium.background[x * x + y * y + z * z < 10**2] > 0.5).any():
            return True
    return False
