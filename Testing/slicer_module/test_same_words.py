"""The terminal, the report and the panel say the same of one result."""

import html
import re
import sys
from contextlib import redirect_stderr
from dataclasses import replace

import pytest

import mrtherm
from mrtherm.cli import reconstruct
from MRThermSamplingLib.results.record import write_record
from MRThermSamplingLib.subprocess_tasks.outcome import read_outcome
from slicer_host.user import pause
from slicer_module import scenes


def words(text):
    """Without what a view may choose: spacing, capitals, colons, quotes around names, bullets."""
    return re.sub(r'[\s":⚠•]', "", text).lower()


def untagged(markup):
    return html.unescape(re.sub("<[^>]*>", "", markup))


@pytest.mark.parametrize(
    ("job", "kind", "caveats"),
    [
        (mrtherm.plan, "plan", ["chance of exceeding 45 °C", "R = 5.", "is not monitored"]),
        (mrtherm.reconstruct, "reconstruction", ["Model only", "45 °C: exceeded", "may yet grow"]),
    ],
)
def test_the_three_views_say_the_same(user, logic, tmp_path, capsys, job, kind, caveats):
    study = scenes.scanned()
    places = {"Peak": (24, 22, 0), "<b>a & b</b>": (3, 3, 0), "far": (24, 20, 30)}
    limits = [
        mrtherm.LimitPoint(name=name, position_lps_mm=study.acquisition.grid.to_lps(at), limit_c=45)
        for name, at in places.items()
    ]
    result = job(replace(study, limits=limits), lines=8, method="iterated", strategy="variance")
    folder = mrtherm.save_result(result, tmp_path)

    with redirect_stderr(sys.stdout):  # In the order in which a terminal shows them.
        reconstruct.print_saved(result, folder)
    printed = re.sub("(?m)^(Report:.*|Warning:|Note:)", "", capsys.readouterr().out)

    page = (folder / "report.html").read_text(encoding="utf-8")
    opening = page[page.index("medical device.</p>") : page.index("<h2>")].partition("</p>")[2]
    opening = untagged(re.sub("<summary>.*</summary>", "", opening))

    write_record(logic.parameters, kind, kind, read_outcome(result, folder), {})
    logic.parameters.use = "plan" if kind == "plan" else "temperature"
    logic.parameters.lines = 9  # The panel redraws when a setting changes.
    pause(0.15)
    parts = "verdict", "warnings", "summary", "details", "notes"
    panel = "".join(user.read(f"{kind}_{part}").split("μ (1/m)")[0] for part in parts)

    assert words(opening) == words(printed) == words(panel)
    assert [caveat for caveat in caveats if words(caveat) not in words(panel)] == []


def test_a_scene_of_the_first_release_gets_the_caveats_too(user):
    scenes.open_frozen(1)
    shown = user.read("reconstruction_summary")
    assert "Model only The iterated method" in shown and "may be more" in shown
    assert user.read("reconstruction_verdict").startswith("Heating found")
