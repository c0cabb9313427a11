import re
from xml.etree import ElementTree

import numpy as np
import pytest
import SimpleITK as sitk

from mrtherm.report.drawing import Axes, Band, Curve, Level, Spans, outlines, panels
from mrtherm.report.drawing.axis import Axis
from mrtherm.report.drawing.png import png_bytes


def test_another_reader_gets_the_pixels_of_a_png_back(tmp_path):
    rgb = np.random.default_rng(0).integers(0, 256, (7, 5, 3), np.uint8)
    (tmp_path / "a.png").write_bytes(png_bytes(rgb))
    assert np.array_equal(sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / "a.png")), rgb)


@pytest.mark.parametrize("seed", range(5))
def test_outlines_wind_once_round_every_true_voxel_and_no_other(seed):
    mask = np.pad(np.random.default_rng(seed).random((9, 7)) < 0.5, 1)
    points = outlines(mask) @ [1, 1j]
    steps = np.isfinite(points[1:] + points[:-1])
    voxels = np.tensordot([1, 1j], np.indices(mask.shape), 1)[..., None]
    turns = np.angle((points[1:][steps] - voxels) / (points[:-1][steps] - voxels)).sum(-1)
    np.testing.assert_allclose(turns / (2 * np.pi), mask, atol=1e-9)


def test_an_outline_that_meets_the_edge_is_one_open_curve():
    expected = [[1.5, 0], [1.5, 1], [1.5, 2], [np.nan, np.nan]]
    np.testing.assert_array_equal(outlines(np.indices((4, 3))[0] < 2), expected)


@pytest.mark.parametrize("logarithmic", [False, True])
def test_ticks_are_few_lie_on_the_axis_and_say_their_value(logarithmic):
    rng = np.random.default_rng(0)
    for _ in range(300):
        low = 10 ** rng.uniform(-6, 6) * (1 if logarithmic else rng.choice([-1, 1]))
        axis = Axis(
            limits=(low, low + abs(low) * 10 ** rng.uniform(-3, 8)), logarithmic=logarithmic
        )
        ticks = axis.ticks(7)
        assert 2 <= len(ticks) <= 8
        assert [float(s.replace("−", "-")) for s in ticks.values()] == pytest.approx(list(ticks))
        assert (abs(axis.shares(list(ticks)) - 0.5) < 0.500001).all()


def test_a_curve_lies_at_its_values_and_breaks_at_nan():
    axes = Axes(0, 0, 100, 200)
    axes.x.limits, axes.y.limits, axes.y.logarithmic = (0, 4), (1, 100), True
    axes.add(Curve([0, 1, 2, 3, 4], [1, 10, np.nan, 100, 10]))
    assert 'd="M0.0 200.0 25.0 100.0M75.0 0.0 100.0 100.0"' in axes.svg()


@pytest.mark.parametrize("y", [[], [np.nan], [0.0], [37.0, 37.0], [np.inf, 1], [-1e30, 1e-30]])
@pytest.mark.parametrize("logarithmic", [False, True])
def test_any_values_and_any_words_give_valid_svg(y, logarithmic):
    figure, (axes,) = panels(1, 400, 300)
    x, words = np.arange(len(y)), '<b> & "腫瘍"'
    axes.add(Spans([], "red"), Band(x, y, y), Curve(x, y, marker="circle", label=words))
    axes.add(*map(Level, y))
    axes.y.logarithmic, axes.title = logarithmic, words
    figure.legend_above(axes)
    svg = figure.svg(words)
    assert list(ElementTree.fromstring(svg).itertext()).count(words) == 2
    assert not re.search("nan|inf", svg)
