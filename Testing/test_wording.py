"""Summaries in words. The expected figures are those of the frozen summary."""

import json
from pathlib import Path

import numpy as np
import pytest

from mrtherm.wording import describe
from mrtherm.wording.live import figures_in_brief
from mrtherm.wording.text import ALARM, as_plain, millilitres, percent


@pytest.fixture
def summary():
    return json.loads((Path(__file__).parent / "cli/format_1/summary.json").read_text())


def said(summary):
    description = describe(summary)
    return {f.label: as_plain(f.text) for f in (*description.facts, *description.details)}


def test_a_summary_of_the_first_release_is_worded_and_gives_no_all_clear(summary):
    assert said(summary) == {
        "Peak": "73.6 ± 0.073 °C at 40 s (frame 2)",
        "Model only": "The iterated method shows no heating that the model does not predict.",
        "Ablation zone": "0.15 ml (95% band 0.15 to 0.16), by Arrhenius, but MAY BE MORE: "
        "the frames are too few to rely on",
        "Target covered": "100% of 0.018 ml",
        "near, hot": "peak 70.9 °C, limit 45 °C: MAY HAVE EXCEEDED",
        "cool": "peak 37.0 °C, limit 45 °C",
        "away": "NOT MONITORED, limit 45 °C",
        "Against the truth": "RMSE 0.17 °C, largest error 0.74 °C",
        "Against the PRF map": "RMSE 0.46 °C, largest error 1.62 °C; its own noise is 0.43 °C",
        "Sampling": "Acceleration R = 7.8. 6 of 47 lines a frame: 0.228 s in place of 1.79 s, "
        "7.8 times as fast.",
        "Method": "iterated, with variance lines",
        "Computing": "1.0 s on the CPU: 0.2 s to the first lines, then at most 0.28 s a frame",
    }


SIGN, GAP = "the phase sign is not stated", "frames lie far apart"
MOTION = {"cause": "motion", "message": "Moved.", "may_read_low": True}
SPIKE = {"cause": "spike", "message": "A spike.", "may_read_low": False}


@pytest.fixture
def unheated(summary):
    """A clean scan of today's, in which nothing stands out."""
    reading = summary["peak"] | {"temperature_c": 37.4, "is_clear": False}
    summary["dose"] |= dict.fromkeys(("volume_ml", "volume_low_ml", "volume_high_ml"), 0)
    summary["dose"] |= {"too_sparse": False, "doubts": [], "notes": ["It may yet grow."]}
    summary["settings"]["method"] = "hybrid"
    drift = {"order": "linear", "fitted_to": "tissue", "mean_c": 9, "largest_c": 20, "lasting_c": 1}
    return summary | {
        "peak": reading,
        "coldest": dict(reading),
        "detectable_rise_c": 1.26,
        "reliability": {"share": 0.97, "doubts": {"rough": 0.01, "varied": 0.02}},
        "drift": drift,
        "made_from": {"settings": {"body_c": {"value": 37}}},
        "forecast": None,
        "comparison": {},
        **{key: [] for key in ("limits", "findings", "warnings")},
    }


def changed(summary, changes):
    return summary | {
        key: summary[key] | new if isinstance(summary.get(key), dict) else new
        for key, new in changes.items()
    }


WAIT = {"doubts": ["the wait between frames is too long from 0 to 90 s"], "may_read_low": True}
FAT = {"share": 0.45, "mean_fraction": 0.4}
HOT, COLD = ({"temperature_c": c, "is_clear": True} for c in (60, 20))


@pytest.mark.parametrize(
    ("changes", "outcome", "reason"),
    [
        ({}, "no heating", None),
        ({"dose": {"doubts": [SIGN]}, "findings": [SPIKE]}, "no heating", None),
        ({"dose": {"doubts": [SIGN, GAP]}}, "no heating", f"caution, because {GAP}."),
        ({"drift": {"lasting_c": 5}}, "no heating", "5.0 °C that was removed as drift may be real"),
        ({"drift": {"lasting_c": 5, "fitted_to": "cold_region"}}, "no heating", None),
        ({"dose": {"volume_low_ml": 9}, "start_is_lethal": True}, "no heating", None),
        ({"dose": {"volume_low_ml": 9}}, "no heating", "lethal dose"),
        ({"findings": [MOTION]}, "not known", "a warning"),
        ({"reliability": {"share": 0.3}}, "not known", "70% of the tissue is doubtful"),
        ({"reliability": {"share": 0.9}}, "no heating", "10% of the tissue is doubtful, and could"),
        ({"doubtful_rise_c": 12}, "no heating", "reads 12 °C warmer"),
        ({"forecast": {"peak_c": 70}}, "not known", "expects 70 °C"),
        ({"coldest": COLD}, "cooling", None),
        ({"coldest": COLD, "dose": {"doubts": [SIGN]}}, "cooling", SIGN),
        ({"coldest": COLD, "dose": WAIT}, "cooling", None),
        ({"coldest": COLD, "dose": WAIT, "made_from": {"heat_source": "laser"}}, "cooling", "wait"),
        ({"dose": WAIT}, "no heating", "wait"),
        ({"peak": HOT, "coldest": COLD, "dose": WAIT}, "heating", "wait"),
        ({"fat": FAT, "reliability": {"share": 0.9}}, "no heating", "that is not fat is doubtful"),
        ({"peak": HOT, "coldest": COLD}, "heating", None),
        ({"peak": HOT, "findings": [MOTION]}, "heating", "a warning"),
        ({"peak": HOT | {"temperature_c": 225}}, "heating", "Do not rely on this"),
    ],
)
def test_the_verdict_says_what_happened_and_why_not_to_trust_it(unheated, changes, outcome, reason):
    verdict = describe(changed(unheated, changes)).verdict
    assert (verdict.outcome, verdict.is_trusted) == (outcome, reason is None)
    assert (reason or "no doubt about this, and 97% of the tissue") in verdict.trust
    assert verdict.happened.startswith("No heating found") == (outcome == "no heating")
    assert ("1.3 °C would have been detected" in verdict.happened) == (outcome == "no heating")


def test_long_waits_matter_to_cooling_only_if_there_is_a_limit(unheated, summary):
    cooled = changed(unheated, {"coldest": COLD, "dose": WAIT})
    assert "MAY BE MORE" not in said(cooled)["Ablation zone"]
    assert "wait between frames" in describe(cooled | {"limits": summary["limits"]}).verdict.trust


def test_drift_that_was_fitted_to_fat_is_not_taken_for_wide_warming(unheated):
    fatty = changed(unheated, {"fat": FAT, "drift": {"fitted_to": "fat", "lasting_c": 5}})
    assert said(fatty)["B0 drift"].endswith("linear, fitted to fat")
    assert said(fatty)["Fat"].startswith("45% of the tissue has too little water")
    assert describe(fatty).verdict.is_trusted and not describe(fatty).notes


def test_an_exceeded_limit_is_in_the_verdict_and_an_old_result_is_not_called_sound(summary):
    verdict = describe(summary).verdict
    assert verdict.happened.endswith('the limit may have been exceeded at "near, hot".')
    assert verdict.emphasis == ALARM and not verdict.is_trusted


def test_an_earlier_releases_unheated_planes_stay_unheated(summary):
    plane = {"name": "", "peak": summary["peak"], "dose": summary["dose"]}
    summary |= {"heating_found": False, "more_planes": [plane]}
    assert describe(summary).verdict.outcome != "heating"


def test_reasons_that_the_verdict_has_no_room_for_are_in_a_note(unheated):
    described = describe(changed(unheated, {"dose": {"doubts": ["one", "two", "three"]}}))
    assert described.verdict.trust.endswith("because one; two; and more, in the notes.")
    assert described.notes[0].endswith("because three.")


def test_heat_in_a_further_plane_alone_is_found(unheated):
    plane = {"name": "", "peak": unheated["peak"] | HOT, "dose": unheated["dose"]}
    assert "from 37 to 60.0 °C" in describe(unheated | {"more_planes": [plane]}).verdict.happened


def test_only_a_warning_that_is_known_to_be_harmless_becomes_a_note(unheated):
    sign, unknown = "heating_raises_phase is not set, so...", "Something new."
    unheated |= {"warnings": [sign, "Frame 2: A spike.", unknown], "findings": [SPIKE]}
    described = describe(unheated)
    assert described.warnings == [unknown] and described.notes[1:] == [sign, "Frame 2: A spike."]
    assert described.notes[0].startswith("Uniform warming would look the same")
    cooled = describe(changed(unheated, {"coldest": COLD, "drift": {"fitted_to": "cold_region"}}))
    assert (cooled.warnings, cooled.notes) == ([sign, unknown], ["Frame 2: A spike."])


def test_doubtful_voxels_are_named_by_reason_and_stand_beside_the_volume(unheated):
    dose = {"volume_ml": 0.005, "volume_high_ml": 0.5, "doubtful_ml": 0.25}
    facts = said(changed(unheated, {"peak": HOT, "dose": dose}))
    assert facts["Ablation zone"].startswith("0.0050 ml (95% band 0 to 0.50)")
    assert "another 0.25 ml at the heating is doubtful" in facts["Ablation zone"]
    assert facts["Reliable"].endswith("before the heating (2%); phase too rough for heat (1%)")


def test_no_volume_or_share_is_rounded_to_nothing_or_to_all():
    for value in 10 ** np.random.default_rng(0).uniform(-6, 3, 200):
        assert float(millilitres(value)) == pytest.approx(value, rel=0.05)
    shares = list(map(percent, (0, 0.001, 0.5, 0.999, 1)))
    assert shares == ["0%", "under 1%", "50%", "over 99%", "100%"]


def test_what_was_not_seen_gets_no_figure(summary):
    summary["dose"]["target"] |= {"imaged_share": 0, "coverage": None}
    summary["limits"][1] |= {"has_reading": False, "verdict": "not known"}
    assert said(summary)["Target covered"] == "NOT KNOWN: none of its 0.018 ml is imaged"
    assert said(summary)["cool"] == "no reading, limit 45 °C: NOT KNOWN"


def test_of_notes_that_differ_only_in_a_figure_the_highest_is_kept(summary):
    dose = summary["dose"] | {"notes": ["Tissue is still at 101 °C.", "A plane's own."]}
    summary["more_planes"] = [{"name": "", "peak": summary["peak"], "dose": dose}]
    summary["dose"]["notes"] = ["Tissue is still at 74 °C."]
    assert describe(summary).notes[1:] == ["Tissue is still at 101 °C.", "A plane's own."]


@pytest.mark.parametrize(
    ("changes", "opening"),
    [
        ({}, "no heating found (a local rise of 1.3 °C would show), 0.0050 ml ablated"),
        ({"findings": [MOTION]}, "heating may be missed"),
        ({"lines": 0}, "heating may be missed"),
        ({"reliability": {"share": 0}, "detectable_rise_c": None}, "heating may be missed"),
        ({"peak_is_clear": True, "coldest_c": 20}, "peak 40.0 °C, coldest 20.0 °C"),
    ],
)
def test_a_live_frame_gives_a_peak_only_if_it_stands_out(changes, opening):
    frame = {"peak_c": 40, "peak_is_clear": False, "detectable_rise_c": 1.26, "ablated_ml": 0.005}
    frame |= {"lines": 8, "findings": [], "reliability": {"share": 1}}
    assert ", ".join(figures_in_brief(frame | changes)).startswith(opening)
