"""Images reach the study with their geometry, timing and phase unit."""

from dataclasses import fields, replace

import numpy as np
import pydicom
import pytest
import slicer

import mrtherm
from dicom_files import DicomScan
from mrtherm.study.provenance import assumed_keys
from MRThermSamplingLib.inputs.reading import fingerprint
from slicer_host import application
from slicer_module import scenes
from slicer_module.scenes import add_sequence, add_volume, exported, scanned
from small_studies import small_study
from study_files import complex_frames


def full_study(handedness=1):
    """With every part that a study can have."""
    study = small_study(
        direction=scenes.OBLIQUE * [1, 1, handedness], size=(24, 20, 3), slice_stack=True
    )
    grid, rng = study.acquisition.grid, np.random.default_rng(0)
    labels = np.zeros(grid.size, np.uint8)
    labels[2:20, 2:18], labels[9:13, 9:13] = 4, 9
    curved = mrtherm.Tissue(label=9, name='Ödem; "a"', perfusion_factor_at_c=((37, 1), (60, 0.25)))
    return replace(
        study,
        acquisition=replace(
            study.acquisition,
            slice_thickness_mm=2.5,
            readout_axis="j",
            snr=40,
            acquired_size=(24, 16, 3),
        ),
        source=replace(study.source, coolant_c=21, power=mrtherm.PowerLog((1 / 3, 30), (8.25, 0))),
        data=mrtherm.ImageSeries(rng.normal(size=(3, *grid.size, 2)) @ [1, 1j], noise_sd=0.02),
        tissues=(mrtherm.Tissue(label=4, name="rest", density_kg_per_m3=(1000, 1100)), curved),
        labels=mrtherm.Volume(labels, grid),
        target=mrtherm.Volume(labels == 9, grid),
        limits=(
            mrtherm.LimitPoint(name="a, b", position_lps_mm=grid.to_lps((3, 4, 1)), limit_c=44),
        ),
        roi=mrtherm.Region(tuple(grid.to_lps((9, 9, 1))), (8, 9, 10), scenes.OBLIQUE),
        cold_region=mrtherm.Volume(labels == 0, grid),
        model=mrtherm.ModelSettings(boundary=mrtherm.Boundary(kind="dirichlet", temperature_c=30)),
        body_c=36.5,
    )


def assert_same(found, wanted):
    if isinstance(wanted, mrtherm.Grid):
        assert found.matches(wanted)
    elif isinstance(wanted, mrtherm.Volume):
        assert np.allclose(scenes.on_grid(found, wanted.grid), wanted.array, atol=1e-4)
    elif hasattr(wanted, "__dataclass_fields__"):
        for name in {field.name for field in fields(wanted)} - {"provenance"}:
            assert_same(getattr(found, name), getattr(wanted, name))
    elif isinstance(wanted, tuple):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    elif isinstance(wanted, float | np.ndarray):
        assert np.allclose(found, wanted, atol=1e-5)
    else:
        assert found == wanted


def test_a_whole_study_survives_the_scene_and_an_mrb(logic, tmp_path):
    logic.open_study(mrtherm.save_study(full_study(), tmp_path / "in"))
    assert_same(exported(logic, tmp_path / "out"), full_study())
    scenes.save_and_reopen(tmp_path / "scene.mrb")
    assert_same(exported(logic, tmp_path / "again"), full_study())


def test_a_left_handed_sequence_that_slicer_reverses_stays_in_place_but_outdates_results(
    logic, tmp_path
):
    study = full_study(handedness=-1)
    logic.open_study(mrtherm.save_study(study, tmp_path / "in"))
    assert_same(exported(logic, tmp_path / "out"), study)
    before = fingerprint(logic.parameters, of_images=False)
    scenes.save_and_reopen(tmp_path / "scene.mrb")
    again = exported(logic, tmp_path / "again")
    assert_same(
        *(mrtherm.Volume(s.data.frames[1].real, s.acquisition.grid) for s in (again, study))
    )
    assert fingerprint(logic.parameters, of_images=False) != before


def test_a_lone_tissue_survives_an_mrb(logic, tmp_path):
    scenes.describe_with_grid(logic)
    logic.set_tissue("tissue", off_resonance_hz=12)
    scenes.save_and_reopen(tmp_path / "scene.mrb")
    wanted = mrtherm.Tissue(mu_per_m=(100, 400), off_resonance_hz=12)
    assert exported(logic, tmp_path / "study").tissues == (wanted,)


def test_a_second_study_leaves_nothing_of_the_first(logic, tmp_path):
    plain = mrtherm.save_study(scanned(), tmp_path / "plain")
    logic.open_study(plain)
    count = len(scenes.node_ids())
    logic.open_study(mrtherm.save_study(full_study(), tmp_path / "full"))
    logic.open_study(plain)
    assert_same(exported(logic, tmp_path / "out"), scanned())
    assert len(scenes.node_ids()) == count


@pytest.mark.parametrize("form", ["radians", "siemens", "real and imaginary"])
def test_four_volumes_make_a_baseline_and_a_heated_frame(logic, tmp_path, form):
    study = scanned(frame_times_s=(0, 30))
    grid, frames = study.acquisition.grid, study.data.frames
    parts = {
        "radians": (np.abs, np.angle),
        "siemens": (np.abs, lambda frame: np.angle(frame) * 4096 / np.pi),
        "real and imaginary": (np.real, np.imag),
    }[form]
    nodes = [add_volume(part(frame), grid) for frame in frames for part in parts]
    scenes.describe(logic, study)
    names = ("magnitude", "phase", "heated_magnitude", "heated_phase")
    logic.parameters.update(**dict(zip(names, nodes, strict=True)), frame_times_s=[0, 30])
    logic.parameters.real_imaginary = form == "real and imaginary"
    logic.parameters.phase_units = "siemens" if form == "siemens" else None
    assert np.allclose(exported(logic, tmp_path).data.frames, frames, atol=1e-5)


def test_images_that_do_not_belong_together_are_refused_by_name(logic):
    study = scanned()
    grid, frames = study.acquisition.grid, study.data.frames * np.exp(-1j)
    scenes.describe(logic, study)
    magnitude, _ = add_sequence(np.abs(frames), grid, "mag", (0, 20, 40))
    phase, _ = add_sequence(np.angle(frames), grid, "pha", (0, 20, 40))
    shifted = replace(grid, origin_lps_mm=(0, 0, 0))
    for pair, message in (
        (
            (magnitude, add_volume(np.angle(frames[0]), grid, "one")),
            "mag has 3 frames, but one has 1",
        ),
        ((magnitude, add_volume(np.angle(frames[0]), shifted, "far")), "far lies on another grid"),
        ((phase, magnitude), "pha has negative values.*swapped"),
        ((magnitude, magnitude), "mag is picked twice"),
        ((magnitude, scenes.add("ScalarVolume", "blank")), "blank holds no image"),
    ):
        logic.pick_scan(*pair)
        with pytest.raises(mrtherm.InputError, match=message):
            logic.plan()


def test_a_sequence_gives_its_times_only_if_its_index_has_a_unit(logic, tmp_path):
    study = scanned()
    grid, frames = study.acquisition.grid, np.abs(study.data.frames)
    scenes.describe(logic, study)
    logic.pick_scan(add_sequence(frames, grid, "timed", (0, 20_000, 40_000), unit="ms")[0])
    assert exported(logic, tmp_path).acquisition.frame_times_s == (0, 20, 40)
    logic.pick_scan(add_sequence(frames, grid, "counted", (0, 1, 2), unit="")[0])
    with pytest.raises(mrtherm.InputError, match="Still needed: the frame times"):
        logic.plan()


def load_as_the_dicom_module_does(files):
    """With Slicer's own reader, which applies the rescale slope."""
    reader = slicer.vtkITKArchetypeImageSeriesScalarReader()
    reader.SetArchetype(str(files[0]))
    for path in files:
        reader.AddFileName(str(path))
    reader.SetSingleFile(0)
    reader.SetOutputScalarTypeToNative()
    reader.SetDesiredCoordinateOrientationToNative()
    reader.SetUseNativeOriginOn()
    reader.Update()
    node = scenes.add("ScalarVolume")
    node.SetRASToIJKMatrix(reader.GetRasToIjkMatrix())
    reader.GetOutput().SetOrigin(0, 0, 0)
    reader.GetOutput().SetSpacing(1, 1, 1)
    node.SetAndObserveImageData(reader.GetOutput())
    uids = {pydicom.dcmread(path).SOPInstanceUID: str(path) for path in files}
    node.SetAttribute("DICOM.instanceUIDs", " ".join(uids))
    application.dicom_files.update(uids)
    return node


def describe_for(logic, scan):
    grid = mrtherm.Grid(scan.size, scan.spacing_mm, scan.origin_lps_mm, scan.direction)
    logic.parameters.fibre = scenes.add_markups("Line", grid.to_lps([(30, 5, 1), (5, 5, 1)]))
    logic.set_power([0], [5])
    return grid


@pytest.mark.parametrize("vendor", ["siemens", "philips", "ge"])
def test_dicom_that_slicer_has_loaded_gets_its_vendors_phase_scale(logic, tmp_path, vendor):
    scan = DicomScan(vendor=vendor, times_s=(0.0,))
    # A small range, from which no unit could be guessed.
    scan.truth = np.abs(scan.truth) * np.exp(0.2j * np.angle(scan.truth))
    files = scan.write(tmp_path / "dicom")
    logic.pick_scan(*map(load_as_the_dicom_module_does, (files[:3], files[3:])))
    grid = describe_for(logic, scan)
    logic.parameters.frame_times_s = [0, 10]
    application.dicom_files.clear()
    scenes.save_and_reopen(tmp_path / "scene.mrb")
    study = exported(logic, tmp_path / "study")
    assert study.acquisition.grid.matches(grid)
    assert np.abs(np.angle(study.data.frames[0] / scan.truth[0, 0])).max() < 0.003
    assert (study.sequence.b0_t, study.sequence.te_ms, study.sequence.tr_ms) == (3, 12, 50)


def test_a_sequence_that_slicer_has_loaded_from_dicom_gets_its_frame_times(logic, tmp_path):
    scan = DicomScan(kinds=("magnitude",), times_s=(0.0, 6.5, 15.0))
    files, sequence = scan.write(tmp_path / "dicom"), scenes.add("Sequence")
    sequence.SetIndexUnit("")  # As the MultiVolume importer leaves it, which numbers the frames.
    for frame in range(3):
        volume = load_as_the_dicom_module_does(files[3 * frame : 3 * frame + 3])
        sequence.SetDataNodeAtValue(volume, str(frame))
    logic.pick_scan(sequence)
    describe_for(logic, scan)
    (tmp_path / "log.csv").write_text("time,power_w\n14:03:15,7\n")
    logic.load_power(tmp_path / "log.csv")
    study = exported(logic, tmp_path / "study")
    assert study.acquisition.frame_times_s == (0, 6.5, 15) and study.acquisition.slice_stack
    assert study.source.power.times_s == (5,)


def test_a_dicom_folder_brings_its_sequence_and_the_clock_for_a_power_log(logic, tmp_path):
    scan = DicomScan(vendor="philips", enhanced=True)
    scan.write(tmp_path / "dicom")
    describe_for(logic, scan)
    logic.import_dicom(tmp_path / "dicom")
    (tmp_path / "log.csv").write_text("time;power_w\n14:03:15;7,5\n")
    logic.load_power(tmp_path / "log.csv")
    study = exported(logic, tmp_path / "study")
    assert np.abs(np.angle(study.data.frames / scan.truth[0])).max() < 0.003
    assert np.diff(study.acquisition.frame_times_s) == pytest.approx([6.5, 6.5])
    assert (study.acquisition.slice_stack, study.sequence.te_ms) == (True, 12)
    assert (study.source.power.times_s, study.source.power.power_w) == ((5,), (7.5,))


def test_arrays_are_imported_once_their_axes_and_spacing_are_given(user, logic, tmp_path):
    frames, paths = complex_frames(), [tmp_path / "phase.npy", tmp_path / "magnitude.npy"]
    np.save(paths[0], np.degrees(np.angle(frames)))
    np.save(paths[1], np.abs(frames))
    user.click("import_images", paths)
    user.wait()
    assert "axes" in user.errors()[0]
    user.type(axes="tijk", spacing_mm="1, 1.5, 4")
    user.run("import_images", paths)
    user.type(frame_times_s="0, 5, 10", b0_t=3, te_ms=12)
    study = exported(logic, tmp_path / "study")
    assert np.allclose(study.data.frames, frames, atol=1e-5)
    assert study.acquisition.grid.spacing_mm == (1, 1.5, 4)
    assert {"phase_units", "tr_ms"} < set(assumed_keys(study))
