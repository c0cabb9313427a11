from itertools import combinations

import numpy as np
import pytest

from mrtherm import Cancelled, Grid, InputError, Volume, read_volume, segment, write_volume
from mrtherm.cli import main
from mrtherm.segmentation.mixture import k_means

GRID = Grid((44, 44, 22), (2.0, 2.0, 4.0), (-44.0, -44.0, -44.0))
POINTS = GRID.to_lps(np.moveaxis(np.indices(GRID.size), 0, -1))
RADIUS = np.linalg.norm(POINTS, axis=-1)
TRUTH = np.select([RADIUS < 12, RADIUS < 24, RADIUS < 32], [1, 3, 2], 0)
BRAIN = Volume(TRUTH > 0, GRID)


def scan(sds=(5, 5, 5)):
    noise = np.random.default_rng(0).normal(size=GRID.size) * np.array([0, *sds])[TRUTH]
    return np.array([0.0, 40, 80, 110])[TRUTH] + noise


def wrong_share(image, **options):
    return np.mean((segment(Volume(image, GRID), mask=BRAIN, **options).array != TRUTH)[TRUTH > 0])


@pytest.mark.parametrize("seed", range(5))
def test_k_means_finds_the_split_that_brute_force_does(seed):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.normal(np.repeat([0, 7, 15], [6, 12, 9])))
    cuts = min(
        combinations(range(1, len(values)), 2),
        key=lambda cuts: sum(part.var() * len(part) for part in np.split(values, cuts)),
    )
    assert np.bincount(k_means(values, 3)).cumsum()[:2].tolist() == list(cuts)


def test_the_random_field_mends_what_noise_breaks():
    image = scan((9, 9, 9))
    assert wrong_share(image, smoothing=0.5) < wrong_share(image, smoothing=0) / 4


def test_the_mixture_allows_for_classes_of_unequal_spread():
    image = scan((3, 2, 11))
    by_k_means = np.mean(k_means(image[TRUTH > 0], 3) + 1 != TRUTH[TRUTH > 0])
    assert wrong_share(image, smoothing=0) < by_k_means / 2


def test_the_scale_of_the_image_and_a_few_very_bright_voxels_do_not_matter():
    image = scan()
    assert wrong_share(1e-6 * image) == wrong_share(image + 3e4) == wrong_share(image) < 0.005
    image[22, 12:14, 11] = 400
    assert wrong_share(image) < 0.01


def test_a_lesion_on_another_grid_gets_the_last_label_at_its_patient_coordinates():
    flipped = Grid((9, 9, 9), (1.0, 1.0, 1.0), (22.0, 4.0, -4.0), np.diag([-1.0, -1.0, 1.0]))
    labels = segment(
        Volume(scan(), GRID), mask=BRAIN, lesion=Volume(np.ones(flipped.size), flipped)
    )
    assert np.array_equal(labels.array == 4, (np.abs(POINTS - (18, 0, 0)) <= 4).all(axis=-1))


def test_without_a_mask_the_scalp_and_air_are_left_out():
    cut_out = scan()
    assert np.array_equal(segment(Volume(cut_out, GRID)).array > 0, TRUTH > 0)
    scalp = (RADIUS > 37) & (RADIUS < 41)
    head = np.abs(cut_out + 100 * scalp + np.random.default_rng(1).normal(size=GRID.size))
    head[22, 22, 18:] = 90
    labels = segment(Volume(head, GRID)).array
    assert not labels[RADIUS > 37].any()
    assert np.mean((labels == TRUTH)[TRUTH > 0]) > 0.95


@pytest.mark.parametrize(
    "image, options, message",
    [
        (
            scan(),
            {"mask": Volume(np.ones((2, 2, 2)), Grid((2, 2, 2), (1, 1, 1), (500, 0, 0)))},
            "outside the image",
        ),
        (scan(), {"mask": BRAIN, "lesion": BRAIN}, "only 0 voxels"),
        (scan(), {"classes": 1}, "classes"),
        (scan(), {"smoothing": -1}, "smoothing"),
        (np.where(TRUTH == 1, np.nan, scan()), {"mask": BRAIN}, "NaN"),
        (np.ones(GRID.size), {"mask": BRAIN}, "3 distinct levels"),
        (np.zeros(GRID.size), {}, "no positive values"),
    ],
)
def test_bad_input_is_refused_with_the_cause(image, options, message):
    with pytest.raises(InputError, match=message):
        segment(Volume(image, GRID), **options)


def test_it_can_be_cancelled():
    def cancel(share, activity):
        raise Cancelled

    with pytest.raises(Cancelled):
        segment(Volume(scan(), GRID), mask=BRAIN, progress=cancel)


def test_the_command_writes_labels_and_says_what_they_are(tmp_path, capsys):
    image, mask = tmp_path / "t1.nrrd", tmp_path / "mask.nii.gz"
    write_volume(image, Volume(scan(), GRID))
    write_volume(mask, Volume(TRUTH.astype(np.uint8), GRID))
    command = [
        "segment",
        str(image),
        "--mask",
        str(mask),
        "--lesion-sphere-lps-mm",
        "-18",
        "0",
        "0",
        "5",
    ]
    assert main([*command, "--out", str(tmp_path / "out")]) == 0
    expected = np.where(np.linalg.norm(POINTS - (-18, 0, 0), axis=-1) <= 5, 4, TRUTH)
    assert np.mean(read_volume(tmp_path / "out" / "labels.nii.gz").array != expected) < 0.002
    assert "lesion" in capsys.readouterr().out
    assert main([*command, "--out", str(image)]) == 2
    assert "overwrite" in capsys.readouterr().err


def folded_brain(grey, white):
    """A ball of 70 mm with a ventricle, and tissues that alternate every centimetre."""
    grid = Grid((40, 40, 40), (4.0, 4.0, 4.0), (-78.0, -78.0, -78.0))
    points = grid.to_lps(np.moveaxis(np.indices(grid.size), 0, -1))
    radius, folds = np.linalg.norm(points, axis=-1), np.sin(points / 4).sum(axis=-1)
    truth = np.select([radius < 25, radius < 70], [1, 2 + (folds > 0)], 0)
    noise = np.random.default_rng(0).normal(0, 3, grid.size) * (truth > 0)
    return np.array([0, 35, grey, white])[truth] + noise, truth, points, grid


def test_shading_is_corrected_unless_a_mask_says_that_the_image_is_prepared():
    image, truth, points, grid = folded_brain(80, 110)
    shaded, mask = Volume(image * np.exp(points[..., 2] / 150), grid), Volume(truth > 0, grid)

    def wrong(**options):
        return np.mean((segment(shaded, **options).array != truth)[truth > 0])

    assert wrong() < 0.02 and wrong(mask=mask, correct_shading=True) < 0.02
    assert wrong(mask=mask) == wrong(correct_shading=False) > 0.2


def test_one_slice_can_be_corrected():
    image, truth, points, _ = folded_brain(80, 110)
    shaded = (image * np.exp(points[..., 0] / 150))[:, :, 20:21]
    labels = segment(Volume(shaded, Grid(shaded.shape, (4, 4, 4))), correct_shading=True)
    assert np.mean(labels.array != truth[:, :, 20:21]) < 0.03


@pytest.mark.parametrize("contrast", [True, False])
def test_a_lesion_is_not_called_white_matter_where_the_image_lacks_contrast(
    tmp_path, capsys, contrast
):
    image, _, points, grid = folded_brain(80, 110 if contrast else 82)
    if not contrast:
        image[np.linalg.norm(points - (45, 0, 0), axis=-1) < 18] += 60
    write_volume(tmp_path / "t1.nii", Volume(image, grid))
    assert main(["segment", str(tmp_path / "t1.nii"), "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert ("too little contrast between grey and white" in printed.err) != contrast
    assert ("  white matter" in printed.out) == contrast
