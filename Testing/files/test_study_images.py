import json
import tracemalloc

import numpy as np
import pytest
import SimpleITK as sitk

from mrtherm import InputError, load_study, save_study
from mrtherm.files.study import images as study_images
from study_files import AFFINE_RAS, SIZE, complex_frames, save_nifti, write_study

FRAMES = complex_frames()
PAIR = 'magnitude = "magnitude.nii"\nphase = "phase.nii"'
TIMES = "frame_times_s = [0, 20, 40]"
SEQUENCE = "b0_t = 1.5\nte_ms = 20\ntr_ms = 38\nflip_deg = 30"


@pytest.mark.parametrize(
    "keys",
    [
        'real = "re.nii"\nimaginary = "im.nii"',
        'complex = "z.nii"',
        'complex = ["z0.nii", "z1.nii", "z2.nii"]',
    ],
)
def test_every_way_to_store_a_complex_series_gives_the_same_frames(tmp_path, keys):
    files = {"re": FRAMES.real, "im": FRAMES.imag, "z": FRAMES}
    for name, array in (files | {f"z{n}": FRAMES[n] for n in range(3)}).items():
        save_nifti(tmp_path / f"{name}.nii", array)
    assert np.allclose(load_study(write_study(tmp_path, (PAIR, keys))).data.frames, FRAMES)


def test_scanner_units_are_recognised_with_a_warning_and_confirmed_by_a_key(tmp_path):
    save_nifti(tmp_path / "phase.nii", np.rint(np.angle(FRAMES) * 4096 / np.pi).astype("i2"))
    for key, warned in (("", True), ('phase_units = "siemens"', False)):
        study = load_study(write_study(tmp_path, (TIMES, f"{TIMES}\n{key}")))
        assert np.allclose(study.data.frames, FRAMES, atol=2e-3)
        assert bool(study.warnings) == warned


@pytest.mark.parametrize(
    ("maker", "per_radian"), [("Siemens", 4096 / np.pi), ("GE", 1000), ("Philips", 1)]
)
def test_a_dcm2niix_sidecar_gives_the_unit_and_the_settings(tmp_path, maker, per_radian):
    narrow = np.angle(FRAMES) / 2
    save_nifti(tmp_path / "phase.nii", narrow * per_radian)
    sidecar = {
        "Manufacturer": maker,
        "MagneticFieldStrength": 3,
        "EchoTime": 0.0124,
        "RepetitionTime": 0.05,
        "FlipAngle": 25,
        "MRAcquisitionType": "2D",
        "SliceThickness": 1.5,
        "ImageOrientationPatientDICOM": [0, 1, 0, -1, 0, 0],
        "InPlanePhaseEncodingDirectionDICOM": "COL",
    }
    (tmp_path / "phase.json").write_text(json.dumps(sidecar))
    study = load_study(write_study(tmp_path, (SEQUENCE, "")))
    assert np.allclose(np.angle(study.data.frames), narrow, atol=1e-5)
    assert (study.sequence.b0_t, study.sequence.te_ms, study.sequence.tr_ms) == (3, 12.4, 50)
    acquisition = study.acquisition
    assert (acquisition.readout_axis, acquisition.slice_thickness_mm) == ("j", 1.5)
    assert acquisition.slice_stack


def with_nan(array):
    array[2, 3, 4, 1] = np.nan
    return array


@pytest.mark.parametrize(
    ("name", "array", "shift_mm", "message"),
    [
        (
            "phase",
            with_nan(np.angle(FRAMES)),
            0,
            "phase.nii has 1 NaN or infinite values in frame 2",
        ),
        ("magnitude", with_nan(abs(FRAMES)), 0, "magnitude.nii has 1 NaN"),
        ("phase", np.angle(FRAMES)[:2], 0, "has 3 frames, but .*phase.nii has 2"),
        ("phase", np.angle(FRAMES)[:, :15], 0, "different grids"),
        ("phase", np.angle(FRAMES), 0.5, "different grids"),
        ("phase", np.angle(FRAMES) * 500, 0, "does not tell its unit"),
        ("magnitude", np.angle(FRAMES), 0, "swapped"),
        ("magnitude", np.zeros(FRAMES.shape), 0, "Baseline frame 0 is 0 everywhere"),
    ],
)
def test_unusable_images_are_refused_on_loading(tmp_path, name, array, shift_mm, message):
    save_nifti(tmp_path / f"{name}.nii", array, AFFINE_RAS + shift_mm * np.eye(4, k=3))
    with pytest.raises(InputError, match=message):
        load_study(write_study(tmp_path))


def test_two_dimensional_frames_stacked_as_slices_are_not_taken_for_a_volume(tmp_path):
    for name, part in (("magnitude", np.abs), ("phase", np.angle)):
        frames = [sitk.GetImageFromArray(part(frame[..., 0])) for frame in FRAMES]
        sitk.WriteImage(sitk.JoinSeries(frames), tmp_path / f"{name}.nii")
    with pytest.raises(InputError, match="look like the 3 frames of one slice"):
        load_study(write_study(tmp_path))


def test_planning_can_do_with_the_baseline_alone(tmp_path):
    assert len(load_study(write_study(tmp_path), heated=False).data.frames) == 1
    for name, part in (("magnitude", np.abs), ("phase", np.angle)):
        save_nifti(tmp_path / f"{name}.nii", part(FRAMES[0]))
    study = load_study(tmp_path)
    assert (len(study.data.frames), list(study.acquisition.heated_frames)) == (1, [1, 2])


def test_without_images_the_grid_comes_from_keys_or_from_the_labels(tmp_path):
    even = (TIMES, "frame_interval_s = 5\nframe_count = 4\nfirst_frame_s = -5")
    study = load_study(
        write_study(tmp_path, (PAIR, "size = [8, 6, 1]\nspacing_mm = [1, 1, 5]"), even)
    )
    assert study.data is None
    assert study.acquisition.frame_times_s == (-5, 0, 5, 10)
    assert study.acquisition.grid.to_index(study.source.tip_lps_mm) == pytest.approx((4, 3, 0))
    with pytest.raises(InputError, match="To plan without a scan"):
        load_study(write_study(tmp_path, (PAIR, "")))
    save_nifti(tmp_path / "labels.nii", np.ones(SIZE, "u1"))
    study = load_study(write_study(tmp_path, (PAIR, ""), more='labels = "labels.nii"'))
    assert study.acquisition.grid.matches(study.labels.grid)


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
def test_memory_does_not_grow_with_the_length_of_a_series(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(study_images, "_KEEP_IN_MEMORY_BYTES", 0)
    peaks = []
    for count in (6, 60):
        frames = complex_frames(count, (64, 64, 4)).astype("c8")
        save_nifti(tmp_path / f"z{suffix}", frames)
        path = write_study(
            tmp_path, (PAIR, f'complex = "z{suffix}"'), (TIMES, "frame_interval_s = 2")
        )
        tracemalloc.start()
        series = load_study(path).data.frames
        assert all(np.array_equal(a, b) for a, b in zip(series[1:], frames[1:], strict=True))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
    save_nifti(tmp_path / f"z{suffix}", frames[:50])
    with pytest.raises(InputError, match="changed after it was opened"):
        series[0]


def test_only_acquired_lines_count_and_a_saved_study_remembers_them(tmp_path):
    study = load_study(write_study(tmp_path, (TIMES, f"{TIMES}\nacquired_size = [8, 6, 2]")))
    assert study.acquisition.full_line_count == 6 * 2
    assert load_study(save_study(study, tmp_path / "copy")).acquisition.acquired_size == (8, 6, 2)
    for keys, message in (
        ("acquired_size = [8, 13, 4]", "along j must be a whole number from 1 to 12"),
        ("acquired_size = [8, 6, 2]\nslice_stack = true", "no k-space along k"),
    ):
        with pytest.raises(InputError, match=message):
            load_study(write_study(tmp_path, (TIMES, f"{TIMES}\n{keys}")))
