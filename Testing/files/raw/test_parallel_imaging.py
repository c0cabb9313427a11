import ismrmrd
import numpy as np
import pytest

from mrtherm import ImageSeries, InputError
from mrtherm.files.raw import combined_images
from raw_files import (
    dft,
    lines_of,
    mrd_header,
    random_complex,
    twix_measurement,
    write_ismrmrd,
    write_twix,
)
from raw_studies import read_raw

N = 48
CALIBRATION = (ismrmrd.ACQ_IS_PARALLEL_CALIBRATION,)


def scene(depth=1, coils=8, oversampling=1):
    """Coil images [coil, x, y, z] of a textured ball, and a hot spot's phase."""
    x, y, z = np.meshgrid(
        *(np.arange(n) - n // 2 for n in (oversampling * N, N)),
        (np.arange(depth) - depth // 2) * N / depth,
        indexing="ij",
    )
    turn = 2 * np.pi * np.arange(coils)[:, None, None, None] / coils
    distance = np.sqrt(
        (x - 36 * np.cos(turn)) ** 2
        + (y - 36 * np.sin(turn)) ** 2
        + (z - 20 * np.cos(3 * turn)) ** 2
    )
    body = (x**2 + y**2 + z**2 < 20**2) * (1 + 0.3 * np.sin(x / 2 + y / 3))
    heat = 2 * np.exp(-((x - 4) ** 2 + (y + 7) ** 2) / 12)
    return body * np.exp(-distance / 25 + 1j * (turn + distance / 12)), heat


def noisy(image, seed=0):
    return dft(image) + 3e-4 * random_complex(np.random.default_rng(seed), *image.shape)


def flagged(lines, flags=CALIBRATION):
    for line in lines:
        line.flags = flags
    return lines


def accelerated(kspace, factor, **index):
    """With 16 calibration lines in the middle."""
    skipped = [(y, 0) for y in range(16, 32) if y % factor]
    regular = lines_of(kspace, [(y, 0) for y in range(0, N, factor)], **index)
    return regular + flagged(lines_of(kspace, skipped, **index))


def error(found, coil_images):
    true = np.linalg.norm(coil_images, axis=0)
    return np.linalg.norm(np.abs(found) - true) / np.linalg.norm(true)


def written(folder, lines, matrix=(N, N, 1)):
    """The noise is white, as a noise scan shows."""
    noise = lines_of(
        3e-4 * random_complex(np.random.default_rng(9), len(lines[0].samples), 256, 40, 1)
    )
    lines = flagged(noise, (ismrmrd.ACQ_IS_NOISE_MEASUREMENT,)) + lines
    return write_ismrmrd(folder / "a.h5", mrd_header(matrix, (96, 96, 4 * matrix[2])), lines)


@pytest.mark.parametrize("factor, coils", [(2, 4), (3, 16)])
def test_an_accelerated_series_gives_images_with_the_true_phase_of_heating(tmp_path, factor, coils):
    cold, heat = scene(coils=coils)
    later = lines_of(
        noisy(cold * np.exp(1j * heat), 1), [(y, 0) for y in range(0, N, factor)], repetition=1
    )
    path = written(tmp_path, accelerated(noisy(cold), factor) + later)
    scan, inside = read_raw(path), np.abs(cold[0]) > 0
    assert isinstance(scan.data, ImageSeries)
    assert ["GRAPPA" in warning for warning in scan.warnings] == [True]
    first, second = scan.data.frames
    assert (
        np.abs(np.angle((second * first.conj()).sum(axis=0)) - heat)[inside].max() < 0.03 * factor
    )
    assert error(combined_images(path)[1][0][0], cold) < 0.03


def test_a_few_lines_after_an_accelerated_baseline_stay_lines_of_the_same_coils(tmp_path):
    cold, _ = scene()
    few = lines_of(noisy(cold * 1j, 1), [(y, 0) for y in (11, 24, 35)], repetition=1)
    data = read_raw(written(tmp_path, accelerated(noisy(cold), 2) + few)).data
    assert data.frames[0].lines[:, 0].tolist() == [-13, 0, 11]
    expected = 1j * dft(data.baseline[0])[:, :, [11, 24, 35], 0].transpose(0, 2, 1)
    misses = np.linalg.norm(data.frames[0].samples - expected, axis=(0, 2))
    assert (misses < 0.1 * np.linalg.norm(expected, axis=(0, 2))).all()


def test_a_separate_reference_scan_with_its_own_contrast_only_calibrates(tmp_path):
    cold, _ = scene(coils=4, oversampling=2)
    reference = noisy(5j * cold / (0.1 + np.abs(cold[0])) ** 0.2, 1)[:, 16:80, 14:34].conj()
    lines = flagged(lines_of(reference), ("PATREFSCAN",)) + lines_of(noisy(cold).conj())[::2]
    path = write_twix(tmp_path / "a.dat", twix_measurement((2 * N, N, 1), (192, 96, 4), lines))
    found = np.linalg.norm(read_raw(path).data.frames[0], axis=0)
    true = np.linalg.norm(cold, axis=0)[N // 2 : -N // 2]
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.97


def test_a_slab_is_unfolded_along_both_axes(tmp_path):
    cold, _ = scene(depth=16, coils=6)
    steps = [
        (y, z)
        for y, z in np.ndindex(N, 16)
        if (z % 2 == 0 and (y + z // 2) % 2 == 0) or (16 <= y < 32 and 4 <= z < 12)
    ]
    path = written(tmp_path, lines_of(noisy(cold), steps), (N, N, 16))
    assert error(combined_images(path)[1][0][0], cold) < 0.08


def test_each_slice_of_a_stack_has_its_own_weights(tmp_path):
    cold, _ = scene()
    slices = [cold, cold[::-1] * 2]
    lines = [line for n, s in enumerate(slices) for line in accelerated(noisy(s), 2, slice=n)]
    found = combined_images(written(tmp_path, lines))[1][0][0]
    assert error(found, np.concatenate(slices, -1)) < 0.03


@pytest.mark.parametrize(
    "lines, message",
    [
        (lambda k: lines_of(k)[::2], "too few calibration lines"),
        (lambda k: accelerated(k[:1], 2), "1 coil"),
        (lambda k: lines_of(k)[:20], "fully sampled"),
        (lambda k: lines_of(k)[:4] + lines_of(k)[20:], "fully sampled"),
    ],
)
def test_gaps_that_cannot_be_filled_are_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_raw(written(tmp_path, lines(noisy(scene()[0]))))
