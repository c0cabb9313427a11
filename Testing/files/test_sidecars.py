import json

import nibabel as nib
import numpy as np
import pytest

from mrtherm import InputError, convert, load_study
from study_files import AFFINE_RAS, complex_frames, save_nifti, write_study

FRAMES = complex_frames(4)
STEPS = np.rint((np.angle(FRAMES) + np.pi) * 2048 / np.pi).astype("i2") % 4096
SIEMENS = {
    "Manufacturer": "Siemens",
    "MagneticFieldStrength": 3,
    "ImagingFrequency": 123.25,
    "EchoTime": 0.01,
    "RepetitionTime": 0.025,
    "FlipAngle": 20,
    "MRAcquisitionType": "2D",
}


def save(folder, name, frames=FRAMES, **fields):
    """As dcm2niix names a pair."""
    for suffix, part, letter in (("", np.abs, "M"), ("_ph", np.angle, "P")):
        save_nifti(folder / f"{name}{suffix}.nii", part(frames))
        stated = SIEMENS | {"ImageType": ["ORIGINAL", "PRIMARY", letter]} | fields
        stated = {key: value for key, value in stated.items() if value is not None}
        (folder / f"{name}{suffix}.json").write_text(json.dumps(stated))


def load(folder, *names, keys="frame_interval_s = 5", sequence=""):
    names = names or ("a",)
    files = [[f"{name}{suffix}.nii" for name in names] for suffix in ("", "_ph")]
    edits = (
        *zip(('"magnitude.nii"', '"phase.nii"'), map(json.dumps, files), strict=True),
        ("frame_times_s = [0, 20, 40]", keys),
        ("b0_t = 1.5\nte_ms = 20\ntr_ms = 38\nflip_deg = 30", sequence),
    )
    return load_study(write_study(folder, *edits))


@pytest.mark.parametrize("applied", [False, True])
@pytest.mark.parametrize(("slope", "intercept"), [(2, -4096), (1, -2048), (1, 0)])
def test_each_of_siemens_scalings_spans_a_turn(tmp_path, slope, intercept, applied):
    save(tmp_path, "a")
    stored = np.moveaxis(STEPS * float(slope) + intercept if applied else STEPS, 0, -1)
    image = nib.Nifti1Image(stored, AFFINE_RAS)
    if not applied:
        image.header.set_slope_inter(slope, intercept)
    nib.save(image, tmp_path / "a_ph.nii")
    study = load(tmp_path)
    assert np.allclose(study.data.frames, FRAMES, atol=3e-3)
    assert study.warnings == ()


def test_a_phase_that_spans_little_of_its_makers_turn_is_warned_of(tmp_path):
    save(tmp_path, "a")
    save_nifti(tmp_path / "a_ph.nii", np.angle(FRAMES) * 2048 / np.pi)
    assert "spans only 3.1 rad" in load(tmp_path).warnings[0]


def test_an_early_sidecar_gives_what_it_can_and_names_what_it_lacks(tmp_path):
    early = {"ImagingFrequency": None, "MRAcquisitionType": None, "PhaseEncodingDirection": "i-"}
    save(tmp_path, "a", **early)
    study = load(tmp_path)
    assert study.acquisition.readout_axis == "j"
    assert ["nominal 3 T" in study.warnings[0], "2D or 3D" in study.warnings[1]] == [True, True]
    files = convert([tmp_path / "a.nii", tmp_path / "a_ph.nii"], tmp_path / "out").files
    assert [file.name for file in files] == ["magnitude.nii.gz", "phase.nii.gz"]


@pytest.mark.parametrize("time", ["09:01:06.500000", "9:1:6.500000", 90106.5])
def test_the_time_of_day_places_a_power_log(tmp_path, time):
    save(tmp_path, "a", AcquisitionTime=time)
    load(tmp_path)
    (tmp_path / "power.csv").write_text("time,power\n09:01:08,8\n09:01:18,0\n")
    assert load_study(tmp_path).source.power.times_s == (1.5, 11.5)


def test_frame_times_come_from_the_sidecar_where_it_has_them(tmp_path):
    save(tmp_path, "a")
    with pytest.raises(InputError, match="needs frame_times_s"):
        load(tmp_path, keys="")
    save(tmp_path, "a", RepetitionTime=7, RepetitionTimeExcitation=0.025)
    study = load(tmp_path, keys="")
    assert (study.acquisition.frame_times_s, study.sequence.tr_ms) == ((0, 7, 14, 21), 25)
    assert "mean time between frames" in study.warnings[0]
    assert "headers say 21 s" in load(tmp_path).warnings[0]
    save(tmp_path, "a", FrameTimesStart=[0, 2, 13, 15])
    assert load(tmp_path, keys="").acquisition.frame_times_s == (0, 2, 13, 15)
    assert "headers say 11 s" in load(tmp_path).warnings[0]


def test_a_file_for_each_frame_is_ordered_and_timed_by_its_sidecar(tmp_path):
    for n, frame in enumerate(FRAMES):
        save(tmp_path, f"t{5000 * n}", frame, TriggerDelayTime=5000 * n, AcquisitionTime="10:00:00")
    study = load(tmp_path, "t0", "t10000", "t15000", "t5000", keys="")
    assert np.allclose(study.data.frames, FRAMES)
    assert study.acquisition.frame_times_s == (0, 5, 10, 15)


def test_listed_echoes_and_coils_are_not_joined_in_time(tmp_path):
    save(tmp_path, "a", CoilString="H1")
    save(tmp_path, "b", FRAMES.conj(), EchoTime=0.004)
    assert np.allclose(load(tmp_path, "a", "b").data.frames, FRAMES)
    short = load(tmp_path, "a", "b", keys="frame_interval_s = 5\necho = 1")
    assert np.allclose(short.data.frames, FRAMES.conj())
    assert short.sequence.te_ms == 4
    save(tmp_path, "c", -FRAMES, CoilString="H2")
    ratio = load(tmp_path, "a", "c").data.frames / FRAMES
    assert np.allclose(ratio, 2**0.5 * ratio[0] / abs(ratio[0]), atol=1e-4)


def test_coils_that_were_stacked_as_frames_are_warned_of(tmp_path):
    save(tmp_path, "a", np.tile(FRAMES[:3], (4, 1, 1, 1)) + complex_frames(12) / 50)
    assert "cycles of 3" in load(tmp_path).warnings[0]


@pytest.mark.parametrize(
    ("fields", "te_ms"),
    [
        ({"SequenceName": "*fm2d2r"}, 2.46),
        ({"EchoTime": None}, 2.46),
        ({"SequenceName": "fl2d2"}, 10),
    ],
)
def test_only_a_field_maps_te_is_the_difference_of_two(tmp_path, fields, te_ms):
    save(tmp_path, "a", EchoTime1=0.00754, EchoTime2=0.01, **fields)
    assert load(tmp_path).sequence.te_ms == te_ms


def test_a_last_frame_without_its_phase_is_left_out(tmp_path):
    save(tmp_path, "a", AcquisitionTime="10:00:00")
    save_nifti(tmp_path / "a_ph.nii", np.angle(FRAMES[:3]))
    study = load(tmp_path)
    assert np.allclose(study.data.frames, FRAMES[:3])
    assert "last frame is incomplete" in study.warnings[0]
    path = tmp_path / "a_ph.json"
    path.write_text(path.read_text().replace("10:00:00", "10:00:05"))
    with pytest.raises(InputError, match="has 4 frames, but"):
        load(tmp_path)


@pytest.mark.parametrize(
    "flaw",
    [
        '"TotalReadoutTime": inf, "SAR": -nan',
        r'"SoftwareVersions": "5.7\5.7.1", "PulseSequenceDetails": "%CustomerSeq%\user_gre"',
        '"SliceThickness": "n/a", "ImageOrientationPatientDICOM": [1, null], "Units": 3',
        '"SliceThickness": 0, "AcquisitionTime": "25:61", "VolumeTiming": "none"',
        '"InstitutionName": "Hôpital", ',
    ],
)
def test_a_flaw_in_another_field_changes_nothing(tmp_path, flaw):
    save(tmp_path, "a")
    sound = load(tmp_path)
    for path in tmp_path.glob("*.json"):
        path.write_text(f"{path.read_text()[:-1]}, {flaw}}}", encoding="latin-1")
    assert load(tmp_path).sequence == sound.sequence


def test_sidecars_expose_a_swapped_pair_and_a_map(tmp_path):
    save(tmp_path, "a")
    (tmp_path / "a_ph.json").write_text(json.dumps({"Units": "Hz"}))
    with pytest.raises(InputError, match="is a map that the scanner made"):
        load(tmp_path)
    for name, letter in (("a", "P"), ("a_ph", "M")):
        (tmp_path / f"{name}.json").write_text(json.dumps({"ImageType": ["ORIGINAL", letter]}))
    with pytest.raises(InputError, match="swapped"):
        load(tmp_path)


def test_a_series_cut_in_two_is_joined_but_two_alike_series_are_not(tmp_path):
    for name, frames in (("a", FRAMES[:1]), ("b", FRAMES[1:]), ("c", -FRAMES[1:])):
        save(tmp_path, name, frames, AcquisitionTime="10:00:00")
    assert np.allclose(load(tmp_path, "a", "b").data.frames, FRAMES)
    with pytest.raises(InputError, match="may be coils or echoes"):
        load(tmp_path, "b", "c")
