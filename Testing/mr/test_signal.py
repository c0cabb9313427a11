from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from mrtherm.bioheat.problem import HeatProblem
from mrtherm.compute.device import Device
from mrtherm.mr.baseline import synthesise
from mrtherm.mr.denoise import denoised
from mrtherm.mr.noise import estimate_noise_sd
from mrtherm.mr.signal import SignalModel, View
from small_studies import small_study

RADIANS_PER_C = 2 * np.pi * 42.58e6 * 0.0102e-6 * 1.5 * 0.020


def by_pulses(t1_ms):
    """The steady state, by playing pulses until it is reached."""
    along, flip = 1.0, np.radians(30)
    for _ in range(2000):
        along = 1 + (along * np.cos(flip) - 1) * np.exp(-38 / t1_ms)
    return along * np.sin(flip)


def change_for(rise_of, **changes):
    study = small_study(model=mrtherm.ModelSettings(cell_mm=0.2, reach_mm=3), **changes)
    problem = HeatProblem(replace(study, source=replace(study.source, catheter_radius_mm=0)))
    view = View(
        SignalModel(problem, (0, 1, 2), Device()), (slice(22, 23), slice(20, 21), slice(0, 1))
    )
    rise = np.broadcast_to(rise_of(problem.mesh.points_mm()[2]), problem.mesh.shape).astype(
        np.float32
    )
    return 1 + view.change(view.cut(rise)[None]).item()


@pytest.mark.parametrize("raises", [True, False])
def test_even_heating_turns_the_phase_and_lengthens_t1(raises):
    sequence = replace(small_study().sequence, heating_raises_phase=raises)
    tissues = (mrtherm.Tissue(t1_ms=900, t1_change_per_c=0.01),)
    expected = (
        by_pulses(900 * 1.25)
        / by_pulses(900)
        * np.exp((1j if raises else -1j) * RADIANS_PER_C * 25)
    )
    assert change_for(lambda z: 25, sequence=sequence, tissues=tissues) == pytest.approx(
        expected, abs=1e-4
    )


def test_a_gradient_through_the_slice_dephases_the_voxel():
    assert change_for(lambda z: 10 * z) == pytest.approx(
        np.sinc(RADIANS_PER_C * 30 / 2 / np.pi), abs=2e-3
    )


def test_a_synthetic_baseline_has_t1_t2star_and_off_resonance():
    tissue = mrtherm.Tissue(t1_ms=630, t2star_ms=40, off_resonance_hz=5, proton_density=0.7)
    expected = 0.7 * by_pulses(630) * np.exp(-20 / 40 - 2j * np.pi * 5 * 0.020)
    np.testing.assert_allclose(synthesise(small_study(tissues=(tissue,))), expected, rtol=1e-5)


def textured_head(rng):
    x, y, z = np.ogrid[-48:48, -48:48, :3]
    texture = rng.uniform(0.6, 1.4, (96, 96, 3))
    return 25 * (np.hypot(x, y) < 40) * texture * np.exp(1j * (0.1 * x + 0.001 * y * y + z))


def test_noise_is_estimated_whatever_the_anatomy_and_even_without_background():
    rng = np.random.default_rng(0)
    head = textured_head(rng)
    noisy = head + 1.3 * (rng.normal(size=head.shape) + 1j * rng.normal(size=head.shape))
    assert estimate_noise_sd(noisy * (head != 0)) == pytest.approx(1.3, rel=0.06)


def test_denoising_cleans_the_phase_and_keeps_the_anatomy():
    rng = np.random.default_rng(1)
    head = textured_head(rng)
    noisy = (head + rng.normal(size=head.shape) + 1j * rng.normal(size=head.shape)).astype(
        np.complex64
    )
    clean, _ = denoised(noisy[None], 1.0, small_study().acquisition)
    error = ((clean[0] - head) * np.exp(-1j * np.angle(head)))[head != 0]
    assert error.imag.std() < 0.6
    assert error.real.std() < 1.05


@pytest.mark.parametrize("axis", range(3))
def test_denoising_does_not_bend_a_phase_ramp_where_tissue_meets_the_edge(axis):
    ramp = (25 * np.exp(0.02j * np.indices((24, 24, 24))[axis])).astype(np.complex64)
    clean, _ = denoised(ramp[None], 1.0, small_study().acquisition)
    assert np.abs(np.angle(clean[0] / ramp)).max() < 1e-3
