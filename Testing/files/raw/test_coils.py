import shutil
import subprocess

import h5py
import ismrmrd
import numpy as np
import pytest

from mrtherm import InputError
from mrtherm.files.raw import combined_images
from raw_files import (
    OBLIQUE,
    POSITION,
    Line,
    dft,
    lines_of,
    mrd_header,
    random_complex,
    write_ismrmrd,
)
from raw_studies import read_raw

N = 48
X, Y = np.mgrid[-N // 2 : N // 2, -N // 2 : N // 2][..., None]
DISC = X**2 + Y**2 < 17**2
HEADER = mrd_header((N, N, 1), (5 * N, 5 * N, 5))


def ring_of_coils(count):
    angles = 2 * np.pi * np.arange(count)[:, None, None, None] / count
    distance = np.hypot(X - 24 * np.cos(angles), Y - 24 * np.sin(angles))
    return np.exp(-distance / 12 + 1j * (angles + distance / 10))


def scan_file(path, frames, *, noise=0.0, noise_dwell_us=None):
    """Adds noise that is unequal and correlated between coils."""
    rng, coils = np.random.default_rng(2), len(frames[0])
    colour = noise * (np.diag(np.linspace(1, 3, coils)) + 0.4 * random_complex(rng, coils, coils))
    lines = [
        Line(
            colour @ random_complex(rng, coils, 256) * np.sqrt(5 / noise_dwell_us),
            flags=(ismrmrd.ACQ_IS_NOISE_MEASUREMENT,),
            head={"sample_time_us": noise_dwell_us},
        )
        for _ in range(30 if noise_dwell_us else 0)
    ]
    for number, frame in enumerate(frames):
        noisy = frame + np.tensordot(colour, random_complex(rng, *frame.shape), 1)
        lines += lines_of(dft(noisy), repetition=number)
    return write_ismrmrd(path, HEADER, lines, sample_time_us=5)


@pytest.mark.parametrize("coils", [3, 8])
@pytest.mark.parametrize("noise_dwell_us", [5, 20, None])
def test_noise_comes_out_white_and_at_its_stated_level(tmp_path, coils, noise_dwell_us):
    frames = [DISC * ring_of_coils(coils)] * 2
    data = read_raw(
        scan_file(tmp_path / "a.h5", frames, noise=0.01, noise_dwell_us=noise_dwell_us)
    ).data
    noise = (data.frames[1] - data.frames[0]).reshape(min(coils, 4), -1)
    covariance = np.cov(noise) / 4
    level = np.trace(covariance).real / len(noise)
    assert covariance / level == pytest.approx(
        np.eye(len(noise)), abs=0.1 if noise_dwell_us else 0.2
    )
    assert data.noise_sd == (pytest.approx(np.sqrt(level), rel=0.03) if noise_dwell_us else None)


def test_compression_keeps_the_signal_at_the_focus_and_the_phase_of_heating(tmp_path):
    baseline, spot = DISC * ring_of_coils(16), (N // 2 + 12, N // 2, 0)
    path = scan_file(tmp_path / "a.h5", [baseline, baseline * np.exp(0.7j)])
    focus = tuple(POSITION + 60 * OBLIQUE[0])
    cold, hot = read_raw(path, focus_lps_mm=focus).data.frames[..., *spot]
    anywhere = read_raw(path).data.frames[0][:, *spot]
    whole = np.linalg.norm(baseline[:, *spot])
    assert len(cold) == 4
    assert np.linalg.norm(anywhere) < 0.98 * whole < np.linalg.norm(cold) <= whole
    assert hot == pytest.approx(cold * np.exp(0.7j), abs=1e-5)


def test_combined_images_have_the_coils_magnitude_and_an_unbroken_phase(tmp_path):
    baseline = DISC * ring_of_coils(8) * np.exp(0.2j * X)
    heat = 2 * np.exp(-(X**2 + Y**2) / 20)
    path = scan_file(
        tmp_path / "a.h5", [baseline, baseline * np.exp(1j * heat)], noise=5e-4, noise_dwell_us=5
    )
    _, ((cold, hot),) = combined_images(path)
    inner = X**2 + Y**2 < 13**2
    assert np.abs(cold[inner]) == pytest.approx(np.linalg.norm(baseline, axis=0)[inner], rel=0.05)
    assert np.angle(hot / cold)[inner] == pytest.approx(heat[inner], abs=0.02)
    assert np.abs(np.angle(cold / np.roll(cold, 1, 0))[inner] - 0.2).max() < 0.3


def test_only_fully_sampled_frames_become_images(tmp_path):
    kspace, warnings = dft(DISC[None]), []
    path = write_ismrmrd(
        tmp_path / "a.h5", HEADER, lines_of(kspace) + lines_of(kspace, [(3, 0)], repetition=1)
    )
    assert combined_images(path, warnings)[1][0] == pytest.approx(DISC[None] * 1.0, abs=1e-5)
    assert "only its 1 fully sampled frame(s) of 2" in warnings[0]
    with pytest.raises(InputError, match="skips lines"):
        combined_images(write_ismrmrd(tmp_path / "b.h5", HEADER, lines_of(kspace)[::2]))


GENERATOR = shutil.which("ismrmrd_generate_cartesian_shepp_logan")


@pytest.mark.skipif(not GENERATOR, reason="needs ismrmrd-tools")
@pytest.mark.parametrize("options", [["-C"], ["-k", "-r", "2"], ["-a", "2", "-w", "8"]])
def test_the_phantom_of_the_ismrmrd_tools_comes_out_as_they_stored_it(tmp_path, options):
    path = tmp_path / "phantom.h5"
    subprocess.run(
        [GENERATOR, "-m", "64", "-n", "0.002", "-o", path, *options],
        check=True,
        capture_output=True,
    )
    with h5py.File(path) as file:
        stored = [file["dataset"][name][0].view(np.complex64) for name in ("phantom", "csm")]
    expected = np.linalg.norm(stored[0] * stored[1], axis=0).T
    grid, (frames,) = combined_images(path)
    assert grid.size == (64, 64, 1)
    assert np.abs(frames[0, ..., 0]) == pytest.approx(expected, abs=0.03 * float(expected.max()))
