import re
import sys
from base64 import b64decode
from collections import Counter
from dataclasses import replace
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest
import SimpleITK as sitk

import mrtherm as mt
from mrtherm.report import report_html
from mrtherm.report.doubt_maps import air_around
from mrtherm.report.kspace import draw_lines
from mrtherm.report.lasting_heat import doubtful_rise_c, lasting_peak
from mrtherm.report.layers import Layer, TemperatureColours
from mrtherm.report.slices import Slices
from mrtherm.wording.reliability import DOUBT_COLOURS
from small_studies import small_study

AWKWARD = '<script>alert("x")</script> $\\oops{$ & 腫瘍'
QUICK = {"method": "iterated", "strategy": "variance"}


class Parsed(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.sources, self.text = Counter(), [], ""
        self.feed(report_html(result))

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def simulation():
    study = small_study(
        tissues=(mt.Tissue(name=AWKWARD, mu_per_m=(100, 400)),),
        limits=(mt.LimitPoint(name=AWKWARD, position_lps_mm=(3, 30, 31), limit_c=42),),
    )
    return mt.simulate(study)


def test_a_report_is_self_contained_with_warnings_on_top_and_users_text_as_text(
    simulation, monkeypatch
):
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # as in a fresh Slicer
    page = Parsed(mt.reconstruct(simulation.study, lines=5, **QUICK))
    assert not page.tags.keys() & {"script", "link", "iframe"}
    assert page.tags["figure"] == 10 and page.sources
    for source in page.sources:
        assert b64decode(source.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    sections = "Sampling", "Dose", "Limit points", "Comparison", "Convergence", "Prediction"
    places = [page.text.index(text) for text in (f'"{AWKWARD}" exceeded 42 °C', *sections)]
    assert places == sorted(places)
    assert page.text.count(AWKWARD) == 7


def test_heating_that_only_the_reference_shows_is_not_called_absent(simulation):
    baseline = simulation.study.data.frames[0]
    noise = np.random.default_rng(0).normal(0, 0.02, (3, *baseline.shape, 2)) @ [1, 1j]
    unheated = mt.ImageSeries(np.abs(baseline).max() * (1 + noise))
    study = replace(simulation.study, source=None, data=unheated)
    assert "No heating found" in Parsed(mt.reconstruct(study, method="prf")).text
    page = Parsed(mt.reconstruct(study, method="prf", truth=simulation))
    assert "may have been missed" in page.text and "No heating" not in page.text


@pytest.mark.parametrize(
    ("rises_c", "doubtful", "frame"),
    [
        ([9, 9, 10, 0], None, 3),
        ([9, 9, 10, 0], 1, None),
        ([9, 9, 0, 9], None, None),
        ([7] * 9, None, None),
    ],
)
def test_weak_heat_is_found_if_it_lasts_in_reliable_readings(rises_c, doubtful, frame):
    scan = small_study(
        size=(2, 1, 1), frame_times_s=range(len(rises_c) + 1), source=None
    ).acquisition
    plane = SimpleNamespace(
        peak=SimpleNamespace(is_clear=False),
        temperature_c=[np.reshape([37.0, 37 + rise_c], (2, 1, 1)) for rise_c in rises_c],
        sd_c=[np.full((2, 1, 1), 2.0)] * len(rises_c),
        reliable=[n != doubtful for n in range(len(rises_c))],
    )
    found = lasting_peak(plane, scan, 37)
    assert (found and (found.frame, found.temperature_c)) == (frame and (frame, 47))


@pytest.mark.parametrize(("width", "frames", "rise_c"), [(3, 3, 20), (2, 3, 0), (3, 2, 0)])
def test_a_doubtful_patch_that_stays_hot_is_noticed_but_no_speck_or_flash(width, frames, rise_c):
    patch = np.zeros((5, 9, 9, 1), bool)
    patch[1 : 1 + frames, 2 : 2 + width, 2 : 2 + width] = True
    maps = {"temperature_c": 37.0 + 20 * patch, "baseline": np.ones((9, 9, 1))}
    for doubt, expected_c in ((mt.Doubt.ROUGH, rise_c), (mt.Doubt.FAT, 0)):
        plane = SimpleNamespace(peak=SimpleNamespace(is_clear=False), doubt=patch * doubt, **maps)
        assert doubtful_rise_c(plane, 37) == expected_c


def test_a_wild_doubtful_reading_is_hatched_and_sets_no_scale(tmp_path):
    study = small_study(size=(40, 40, 1), frame_times_s=range(0, 40, 10), source=None)
    i, j, _ = np.indices((40, 40, 1))
    spot_c = np.multiply.outer([0, 5, 10, 15], np.exp(-((i - 12) ** 2 + (j - 20) ** 2) / 18))
    frames = np.exp(2j * np.pi * 42.577 * 1.5 * 0.0102 * 0.02 * spot_c)
    frames[2:, 28:33, 4:9] *= 2 * np.exp(2.5j)  # 30 °C, but no heat doubles a magnitude.
    noise = np.random.default_rng(0).normal(0, 0.01, (*spot_c.shape, 2)) @ [1, 1j]
    study = replace(study, data=mt.ImageSeries(frames + noise, 0.01))
    result = mt.reconstruct(study, method="prf", drift="none")
    assert result.temperature_c[-1][30, 6, 0] > 65 and result.peak.temperature_c < 53
    page = report_html(result)
    figure = page[page.index("<figure") : page.index("</figure>")]
    assert mt.Doubt.MAGNITUDE.words in figure and ">50<" in figure and ">60<" not in figure
    colour = list(bytes.fromhex(DOUBT_COLOURS[mt.Doubt.MAGNITUDE][1:]))
    whole = Slices(study, np.abs(frames[0]), spot_c[0], heated=False)
    doubt = np.zeros((40, 40, 1), np.uint8)
    doubt[30, 6] = mt.Doubt.MAGNITUDE
    layer = TemperatureColours(37, 52).layer("", 37 + spot_c[-1], doubt)
    shown = picture_in(whole.draw([layer]).axes[0], tmp_path)
    rows, columns = np.nonzero((shown == colour).all(axis=-1))
    assert set(zip(columns * 40 // 320, rows * 40 // 320, strict=True)) == {(30, 6)}


def test_cooling_is_blue_and_heating_red_beside_it_and_the_start_is_clear():
    layer = TemperatureColours(37, hottest_c=90, coldest_c=20).layer("", np.zeros(1))
    (red, _, blue), (hot_red, _, hot_blue) = layer.scale([30, 60])
    assert blue > 2 * red and hot_red > 2 * hot_blue and (layer.low, layer.high) == (20, 90)
    assert layer.opacity(np.array([25, 37, 60])).tolist() == [1, 0, 1]


def test_air_is_outside_the_body_and_not_a_dark_place_or_a_track_within_it():
    baseline = np.pad(np.ones((40, 40, 1)), ((10, 10), (10, 10), (0, 0)))
    outside = baseline == 0
    baseline[20:32, 20:32] = baseline[40:42, 10:30] = 0
    np.testing.assert_array_equal(air_around(baseline), outside)


def picture_in(axes, folder):
    """[row, column, red green blue], by another reader."""
    (encoded,) = re.findall('base64,([^"]+)', axes.svg())
    (folder / "picture.png").write_bytes(b64decode(encoded))
    return sitk.GetArrayFromImage(sitk.ReadImage(folder / "picture.png"))


def test_an_evaluations_report_plots_the_error_and_mu(simulation):
    evaluation = mt.evaluate(simulation.study, lines=[3], strategies="poisson", methods="linear")
    page = Parsed(evaluation)
    assert page.tags["figure"] == 2
    assert f"{evaluation.runs[1].errors.rmse_c:.2f}" in page.text
    assert AWKWARD in page.text and "script" not in page.tags


@pytest.mark.parametrize(
    "direction", [np.eye(3), np.diag([-1.0, -1, 1]), np.array([[0.0, 0, 1], [1, 0, 0], [0, -1, 0]])]
)
def test_the_patients_left_is_on_the_right_and_the_front_on_top_however_stored(direction, tmp_path):
    study = small_study(size=(21, 21, 21), spacing_mm=(1, 1, 1), direction=direction)
    grid, hot = study.acquisition.grid, np.full((21, 21, 21), 37.0)
    hot[10, 10, 10] = 60
    left_mm, back_mm, _ = np.moveaxis(grid.to_lps(np.moveaxis(np.indices(grid.size), 0, -1)), -1, 0)
    layer = Layer("", 5 * (left_mm - left_mm.min()) + 7 * (back_mm.max() - back_mm), "grey", 0, 255)
    figure = Slices(study, hot, hot).draw([layer])
    (axial,) = (axes for axes in figure.axes if axes.y.label == "P → A, 21 mm")
    shown = picture_in(axial, tmp_path)[..., 0]
    assert axial.x.label == "R → L, 21 mm"
    assert shown[[0, -1]][:, [0, -1]].tolist() == [[140, 240], [0, 100]]


@pytest.mark.parametrize(
    ("geometry", "labels"),
    [
        ({"size": (24, 20, 8), "readout_axis": "k"}, ("ki", "kj")),
        ({"size": (24, 20, 3), "readout_axis": "j", "slice_stack": True}, ("kj", "ki")),
        ({"size": (1, 20, 24), "readout_axis": "j", "spacing_mm": (6, 1, 1)}, ("kj", "kk")),
    ],
)
def test_kspace_is_drawn_along_the_scans_own_axes(geometry, labels):
    study = small_study(frame_times_s=(0, 10), **geometry)
    plan = mt.plan(replace(study, model=mt.ModelSettings(cell_mm=1, reach_mm=12)), lines=3, **QUICK)
    left, right, _ = draw_lines(plan).axes
    assert (left.x.label, left.y.label) == labels
    assert len(right.marks[-1].x) == 3
