from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import mrtherm
from dicom_files import OBLIQUE
from mrtherm import InputError, load_study, save_study
from mrtherm.files.study import images as study_images
from small_studies import small_study

SIZE = (6, 5, 2)


def noise(*shape):
    rng = np.random.default_rng(shape)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype("c8")


def full_study(**changes):
    """With no field at its default."""
    study = small_study(size=SIZE, direction=OBLIQUE, readout_axis="j", slice_stack=True)
    grid, tip = study.acquisition.grid, study.source.tip_lps_mm
    labels = np.arange(60).reshape(SIZE) % 3
    fat = mrtherm.Tissue(
        label=2,
        name='fat "β" \\t \U0001f525',
        density_kg_per_m3=(900, 950),
        perfusion_factor_at_c=((37, 1), (60, 0)),
        off_resonance_hz=-220,
    )
    faces = [mrtherm.Boundary(kind="convective", transfer_w_per_m2_k=n) for n in range(6)]
    full = replace(
        study,
        acquisition=replace(
            study.acquisition, snr=30, slice_thickness_mm=2, acquired_size=(6, 5, 2)
        ),
        source=replace(study.source, coolant_c=21),
        tissues=(*study.tissues, fat),
        labels=mrtherm.Volume(labels, grid),
        target=mrtherm.Volume(labels == 2, grid),
        limits=[mrtherm.LimitPoint(name="nerve", position_lps_mm=tip, limit_c=45)],
        roi=mrtherm.Region(tip, (3, 4, 5), OBLIQUE),
        cold_region=mrtherm.Volume(labels == 1, grid),
        model=mrtherm.ModelSettings(boundary=faces, quadrature="gauss", quadrature_points=5),
        body_c=36.5,
        warnings=["Made up."],
    )
    return replace(full, **changes)


def assert_same(a, b):
    if is_dataclass(a):
        assert type(a) is type(b)
        for name in {field.name for field in fields(a)} - {"provenance"}:
            assert_same(getattr(a, name), getattr(b, name))
    elif a is None or isinstance(a, str):
        assert a == b
    elif isinstance(a, tuple | list):
        for one, other in zip(a, b, strict=True):
            assert_same(one, other)
    else:
        assert np.shape(a) == np.shape(b)
        assert np.allclose(a, b, rtol=1e-6, atol=1e-6)


def undersampled():
    lines = mrtherm.KSpaceLines([[0, 0], [-2, 1]], noise(2, 2, 5), [0, 1, 1, 1, 1])
    return mrtherm.RawSeries(noise(1, 2, *SIZE), [None, lines], 0.5)


@pytest.mark.parametrize(
    "data",
    [
        None,
        mrtherm.ImageSeries(noise(3, *SIZE), 0.1),
        mrtherm.ImageSeries(noise(1, *SIZE)),
        mrtherm.ImageSeries(noise(3, 2, *SIZE)),
        undersampled(),
    ],
    ids=["no scan", "images", "baseline", "coils", "lines"],
)
def test_a_saved_study_loads_as_the_same_study(tmp_path, data):
    study = full_study(data=data)
    assert_same(study, load_study(save_study(study, tmp_path / "new")))


def test_a_heating_pattern_is_saved_too(tmp_path):
    study = full_study()
    pattern = mrtherm.Volume(1e6 * abs(noise(*SIZE)), study.acquisition.grid)
    source = mrtherm.HeatingPattern(pattern_per_m3=pattern, power=study.source.power, gain=0.9)
    study = replace(study, source=source)
    assert_same(study, load_study(save_study(study, tmp_path)))


def test_a_study_with_no_source_and_a_cold_box_is_saved_too(tmp_path):
    study = full_study(source=None)
    study = replace(study, cold_region=study.roi, roi=None)
    assert_same(study, load_study(save_study(study, tmp_path)))
    assert not (tmp_path / "power.csv").exists()


def test_saving_over_an_edited_study_is_refused(tmp_path):
    path = save_study(full_study(), tmp_path)
    path.write_text(edited := path.read_text(encoding="utf-8") + "# mine\n", encoding="utf-8")
    with pytest.raises(InputError, match="study.toml"):
        save_study(full_study(), tmp_path)
    assert path.read_text(encoding="utf-8") == edited


def test_a_study_that_is_read_from_disk_can_be_saved_over_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(study_images, "_KEEP_IN_MEMORY_BYTES", 0)
    study = full_study(data=mrtherm.ImageSeries(noise(3, *SIZE)))
    again = save_study(load_study(save_study(study, tmp_path)), tmp_path)
    assert_same(study, load_study(again))


def test_stored_arrays_that_are_newer_or_cut_short_are_refused(tmp_path):
    path = save_study(full_study(data=undersampled()), tmp_path)
    arrays = tmp_path / "scan.npz"
    arrays.write_bytes(arrays.read_bytes()[:900])
    with pytest.raises(InputError, match="truncated"):
        load_study(path)
    np.savez(arrays, format=2)
    with pytest.raises(InputError, match="newer mrtherm"):
        load_study(path)


def test_a_study_saved_in_format_1_still_loads():
    study = load_study(Path(__file__).with_name("study_format_1"))
    assert study.acquisition.grid.size == SIZE
    assert np.allclose(study.acquisition.grid.direction, OBLIQUE)
    assert study.tissues[1].perfusion_factor_at_c == ((37, 1), (60, 0))
    assert study.labels.array[1, 2, 1] == 15 % 3
    assert study.model.boundary[4].transfer_w_per_m2_k == 4
    assert study.data.frames[0] is None
    assert study.data.frames[1].lines.tolist() == [[0, 0], [-2, 1]]
