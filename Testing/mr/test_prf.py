import numpy as np
import pytest

import mrtherm
from mrtherm.mr.unwrapping import unwrap, wrap


def spot(size, width, centre=None):
    centre = np.array(size) / 2 if centre is None else centre
    offsets = np.moveaxis(np.indices(size), 0, -1) - centre
    return np.exp(-(offsets**2).sum(axis=-1) / width**2)


@pytest.mark.parametrize("seed", range(8))
def test_a_peak_of_several_turns_is_unwrapped_around_holes(seed):
    rng = np.random.default_rng(seed)
    size = [(48, 40, 1), (1, 41, 47), (36, 36, 5), (30, 32, 34)][seed % 4]
    centre = np.array(size) // 2 + rng.uniform(-0.5, 0.5, 3)
    phase = rng.choice([-1, 1]) * rng.uniform(4, 14) * spot(size, 7, centre)
    phase += rng.normal(0, 0.05, size)
    mask = rng.random(size) > 0.03
    np.testing.assert_allclose(unwrap(wrap(phase), mask)[mask], phase[mask], atol=1e-9)


def test_a_peak_at_the_edge_of_the_image_is_unwrapped():
    phase = 9 * spot((40, 40, 1), 8, (0, 20, 0))
    np.testing.assert_allclose(unwrap(wrap(phase), np.ones(phase.shape, bool)), phase, atol=1e-9)


def test_a_cooled_catheter_does_not_spoil_the_tissue_around_it():
    phase = 6.5 * spot((40, 40, 1), 8)
    phase[20, 17:] = 0
    tissue = phase != 0
    found = unwrap(wrap(phase), np.ones(phase.shape, bool))
    np.testing.assert_allclose(found[tissue], phase[tissue], atol=1e-9)


@pytest.mark.parametrize(("coils", "radians_per_c"), [(1, 0.1), (4, -0.1)])
def test_the_map_follows_wraps_and_drift_and_knows_its_noise(coils, radians_per_c):
    rng, size = np.random.default_rng(0), (64, 64, 1)
    tissue, x = spot(size, 28) > np.exp(-1), np.indices(size)[0]
    signal = tissue * np.exp(1j * (np.arange(coils)[:, None, None, None] * (1 + x / 9)))

    def noisy(image):
        return image + 0.03 * (rng.normal(size=image.shape) + 1j * rng.normal(size=image.shape))

    # The first step wraps in space, the sum in time.
    rises_c = [
        peak_c * spot(size, 5) + 20 * spot(size, 2, (14, 32, 0)) for peak_c in (45, 70, 95, 60)
    ]
    phases = [radians_per_c * rise_c + n * (0.9 + 0.004 * x) for n, rise_c in enumerate(rises_c, 1)]
    study = mrtherm.Study(
        acquisition=mrtherm.Acquisition(
            grid=mrtherm.Grid(size, (1, 1, 3)), frame_times_s=range(0, 50, 10)
        ),
        sequence=mrtherm.PulseSequence(
            b0_t=1.5,
            te_ms=0.1 / (2e-3 * np.pi * 42.58 * 0.0102 * 1.5),
            tr_ms=40,
            flip_deg=20,
            heating_raises_phase=radians_per_c > 0,
        ),
        data=mrtherm.ImageSeries([noisy(signal * np.exp(1j * phase)) for phase in (0, *phases)]),
    )
    result = mrtherm.reconstruct(study, method="prf")
    for found_c, sd_c, rise_c in zip(result.temperature_c, result.sd_c, rises_c, strict=True):
        assert np.mean(sd_c[~tissue] == 100) > 0.95
        errors = (found_c - 37 - rise_c)[tissue] / sd_c[tissue]
        assert np.abs(errors).max() < 5
        assert errors.std() == pytest.approx(1, abs=0.15)
    assert not any(frame.findings for frame in result.frames)
