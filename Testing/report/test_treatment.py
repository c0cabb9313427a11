"""Two planes, two fibres, a pull-back and probes, from the result to its folder and report."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy.ndimage import map_coordinates

import mrtherm as mt
from mrtherm.files.plane_folders import plane_folders
from mrtherm.files.results import check_result_folder
from mrtherm.report.events import add_events
from mrtherm.report.page import Page
from mrtherm.report.slices import Layer, Slices
from mrtherm.report.summary import shown_summary
from mrtherm.wording import describe
from small_studies import small_study

MANUAL = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
CORONAL = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
CENTRE = np.array([-4.5, 22.5, 31.0])


def treatment():
    study = small_study(size=(32, 32, 1), frame_times_s=(0, 15, 30), series_name="axial")
    grid = mt.Grid((28, 24, 1), (1, 1, 3), tuple(CENTRE - CORONAL @ (13.5, 11.5, 0)), CORONAL)
    scan = mt.Acquisition(grid=grid, frame_times_s=(0, 10, 20, 32), readout_axis="i")
    places = {"axial": (0, 12, 0), "coronal": (0, 0, 4), "off": (0, 4, 4), "far": (0, 90, 90)}
    return replace(
        study,
        source=replace(study.source, power=mt.PowerLog((0,), (11,)), pullback_mm=((15, 3),)),
        more_series=(mt.Series(name="cor/onal", acquisition=scan, sequence=study.sequence),),
        model=mt.ModelSettings(cell_mm=1, reach_mm=14),
        limits=[
            *(
                mt.LimitPoint(name=n, position_lps_mm=CENTRE + at, limit_c=42)
                for n, at in places.items()
            ),
            mt.LimitPoint(name="curve", position_lps_mm=CENTRE + (0, 5, 0)),
        ],
    )


@pytest.fixture(scope="module")
def simulation():
    return mt.simulate(treatment(), mu_per_m={"brain": 300}, snr=40)


@pytest.fixture(scope="module")
def result(simulation):
    scan = simulation.study.more_series[0].acquisition
    true_c = [37, *simulation.more_temperatures_c[0][:, 14, 17, 0]]
    probe = mt.Probe("optic", scan.grid.to_lps((14, 17, 0)), scan.frame_times_s, np.add(true_c, 3))
    return mt.reconstruct(replace(simulation.study, probes=(probe,)), lines=10, prf=False)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return mt.save_result(result, tmp_path_factory.mktemp("result"))


@pytest.fixture(scope="module")
def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_further_plane_has_its_own_volumes_and_lines(simulation, folder, summary):
    (plane,), scan = summary["more_planes"], simulation.study.more_series[0].acquisition
    assert (plane["folder"], plane["frames"]) == ("planes/cor_onal", [1, 2, 3])
    image = nibabel.load(folder / plane["folder"] / "temperature.nii.gz")
    np.testing.assert_allclose(np.diag([-1, -1, 1, 1]) @ image.affine, scan.grid.affine, atol=1e-4)
    error_c = np.moveaxis(image.get_fdata(), -1, 0) - simulation.more_temperatures_c[0]
    assert np.sqrt(np.mean(error_c**2)) < 1
    assert list(mt.read_lines(folder / plane["folder"] / "lines.csv", scan)) == [1, 2, 3]


def test_the_volume_lies_where_the_truth_does_and_says_what_was_seen(simulation, folder, summary):
    peak, seen, zone = (
        nibabel.load(folder / f"volume/{name}.nii.gz")
        for name in ("peak_temperature", "seen", "ablation_zone")
    )
    index = np.moveaxis(np.indices(peak.shape[:3]), 0, -1)
    lps_mm = nibabel.affines.apply_affine(peak.affine, index) * (-1, -1, 1)
    truth = simulation.peak_temperature_c
    at = np.moveaxis(truth.grid.to_index(lps_mm), -1, 0)
    true_c = map_coordinates(truth.array, at, order=1, cval=37)
    assert np.median(abs(peak.get_fdata() - true_c)[true_c > 45]) < 2
    from_slice_mm = abs(lps_mm - CENTRE)[..., 1:].min(axis=-1)
    assert not seen.get_fdata()[from_slice_mm > 1.6].any()
    ablated = zone.get_fdata() > 0
    assert summary["volume"]["dose"]["volume_ml"] == pytest.approx(ablated.sum() / 1000)
    assert summary["volume"]["seen_share"] == pytest.approx(seen.get_fdata()[ablated].mean())
    assert summary["absorbed_w_per_w"] == [pytest.approx(0.95, abs=0.06)]


def test_points_and_probes_reach_the_summary_the_tables_and_the_report(folder, summary):
    assert [(p["verdict"], p["may_have_passed"], p["plane"]) for p in summary["limits"]] == [
        ("not known", True, 1),  # The record ends with the power on.
        ("passed", True, 2),
        ("may have passed", True, None),
        ("not known", None, None),
        (None, None, 1),
    ]
    assert summary["probes"][0]["bias_c"] == pytest.approx(-3, abs=1)
    with (folder / "limits.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["name"] == "coronal"]
    assert [row["time_s"] for row in rows] == ["10", "20", "32"]
    for table in ("predicted_limits.csv", "probes.csv"):
        assert f"`{(folder / table).read_text().splitlines()[0]}`" in MANUAL
    for part in (summary["limits"][0], summary["probes"][0], summary["volume"]):
        assert all(f"`{key}`" in MANUAL for key in part)
    page = (folder / "report.html").read_text(encoding="utf-8")
    for words in (
        "not&nbsp;known",
        "predicted, off the slices",
        "Ablation in 3D",
        "pulled back 3 mm",
    ):
        assert words in page


def test_a_plan_has_lines_for_each_plane_and_leaves_no_empty_folder(result, tmp_path):
    plan = mt.plan(treatment(), lines=4, strategy="rectilinear")
    assert [list(lines) for lines in (plan.lines, *plan.more_lines)] == [[1, 2], [1, 2, 3]]
    for one in (result, plan):
        mt.save_result(one, tmp_path)
    assert [path.name for path in (tmp_path / "planes/cor_onal").iterdir()] == ["lines.csv"]
    assert not (tmp_path / "volume").exists()


@pytest.mark.parametrize("name", ["volume", "planes/cor_onal/temperature.nii.gz"])
def test_a_users_file_in_the_way_is_refused_before_the_work(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(mt.InputError, match="would be lost"):
        check_result_folder(tmp_path, "reconstruction", treatment())


def test_any_names_give_distinct_folders_within_the_result():
    study = treatment()
    series, names = study.more_series[0], ["../..", "Sag", "sag", "NUL", "plane_2", "", "a: b"]
    more = [
        replace(series, name=name, acquisition=replace(series.acquisition, frame_times_s=(0, n)))
        for n, name in enumerate(names, 1)
    ]
    expected = [*(f"planes/plane_{n}" for n in range(2, 8)), "planes/a_b"]
    assert plane_folders(replace(study, more_series=more)) == expected


def test_every_fibre_and_every_position_of_its_diffuser_is_drawn():
    study = treatment()
    study = replace(study, more_sources=(study.source.moved((0, 6, 0)),))
    hot = np.full(study.acquisition.grid.size, 40.0)
    _, *curves = Slices(study, hot, hot).draw([Layer("", hot, "grey", 0, 1)]).axes[0].marks
    solid = [np.transpose([curve.x, curve.y]) for curve in curves if curve.line == "solid"]
    assert [np.linalg.norm(ends[1] - ends[0]) for ends in solid] == pytest.approx([5] * 4)
    assert np.linalg.norm(solid[1][0] - solid[0][0]) == pytest.approx(3)
    assert solid[2][0] - solid[0][0] == pytest.approx([0, 6])


def test_a_further_plane_has_its_own_fat_and_breathing(result, tmp_path):
    (plane,), shift = result.more_planes, {"l": 5, "p": 0, "s": -12}
    breath = {f"plane_2.breathing_{axis}_mm": mt.Estimate(mm, 0.1) for axis, mm in shift.items()}
    breathing = replace(
        result,
        more_planes=(replace(plane, fat_fraction=np.full(plane.grid.size, 0.25, np.float32)),),
        frames=tuple(replace(record, parameters=breath) for record in result.frames),
        baseline_breaths=(None, 4.0),
    )
    stored = json.loads((mt.save_result(breathing, tmp_path) / "summary.json").read_text())
    assert stored["breathing"] == [{"plane": 2, "largest_mm": 13, "baseline_breaths": 4}]
    assert (stored["fat"], stored["more_planes"][0]["fat"]["mean_fraction"]) == (None, 0.25)
    assert [name for name in stored["files"] if "fat" in name] == [
        "planes/cor_onal/fat_fraction.nii.gz"
    ]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("Fat fraction (%)") == page.count("Displacement (mm)") == 1


def test_motion_and_gas_are_named_and_plotted(result):
    fitted = {"motion_l_mm": 3, "motion_p_mm": 4, "rotation_s_deg": 2, "bubble_radius_mm": 1.5}
    fitted |= {f"bubble_{axis}_mm": 7 for axis in "lps"}
    first, last = (replace(record, parameters={}) for record in result.frames)
    last = replace(last, parameters={name: mt.Estimate(mean, 0.1) for name, mean in fitted.items()})
    moved = replace(result, frames=(first, last))
    page = Page("", describe(shown_summary(moved)))
    assert "<th>Motion</th><td>up to 5.0 mm and 2.0°" in page.html()
    assert "from 30 to 30 s, of up to 1.5 mm" in page.html()
    add_events(page, moved)
    assert page.html().count("<figure") == 2
