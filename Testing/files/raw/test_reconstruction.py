from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from raw_files import OBLIQUE, dft, lines_of, mrd_header, random_complex, write_ismrmrd
from raw_studies import read_raw
from small_studies import small_study


def test_a_few_lines_from_six_noisy_coils_give_the_temperature(tmp_path):
    study = small_study(direction=OBLIQUE.T)
    simulation = mrtherm.simulate(study, mu_per_m={"brain": 180}, snr=1e6)
    grid, rng = study.acquisition.grid, np.random.default_rng(0)
    x, y, _ = np.indices(grid.size)
    coils = np.array([np.exp((0.01 + 0.03j) * (x * np.cos(n) + y * np.sin(n))) for n in range(6)])
    colour = np.eye(6) + 0.3 * random_complex(rng, 6, 6)
    lines = []  # at the small scale of Siemens raw data
    for frame, image in enumerate(simulation.study.data.frames):
        noise = np.tensordot(colour, random_complex(rng, *coils.shape), 1) * np.abs(image).mean()
        steps = [(step, 0) for step in range(15 + frame, 25 + frame)] if frame else None
        lines += lines_of(1e-6 * dft(coils * image + noise / 30), steps, repetition=frame)
    header, centre = mrd_header(grid.size, (48, 40, 3)), grid.to_lps((24, 20, 0))
    scan = read_raw(write_ismrmrd(tmp_path / "a.h5", header, lines, position=centre))

    assert scan.grid.matches(grid)
    monitor = mrtherm.Monitor(replace(study, data=scan.data), method="iterated")
    for time_s, acquired in zip((20, 40), scan.data.frames, strict=True):
        last = monitor.update(time_s, acquired)
    assert last.mu_per_m["brain"].mean == pytest.approx(180, rel=0.05)
    assert last.temperature_c.max() == pytest.approx(simulation.temperature_c[-1].max(), abs=1.5)
    assert last.misfit == pytest.approx(1, abs=0.25)
