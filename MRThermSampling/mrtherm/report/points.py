"""The report's sections on limit points and thermometer probes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mrtherm.dose.limits import STAYED_BELOW, VERDICTS
from mrtherm.pipeline.points import LimitHistory, ProbeHistory
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.curves import MOST_PLOTS, band
from mrtherm.report.layout import HALF_IN, panels
from mrtherm.report.made_from import plane_name
from mrtherm.report.page import Page, number
from mrtherm.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def add_limits(page: Page, result: Reconstruction) -> None:
    page.heading("Limit points")
    page.table(
        ("Point", "Read", "Limit (°C)", "Peak (°C)", "Top of its band (°C)", "Verdict"),
        (
            (
                history.point.name,
                _where(result.study, history),
                "–" if history.point.limit_c is None else f"{history.point.limit_c:g}",
                number(history.peak_c if history.standing else None, 1),
                number(max((r.high_c for r in history.standing), default=None), 1),
                verdict_in_words(history),
            )
            for history in result.limits
        ),
    )
    drawn = [history for history in result.limits if history.standing]
    drawn.sort(key=lambda history: (*VERDICTS, None).index(history.verdict))
    for history in drawn[:MOST_PLOTS]:
        limit = "" if history.point.limit_c is None else " and its limit"
        kind = (
            "" if history.monitored else " A prediction by the model: nothing was measured there."
        )
        taken_back = " Crosses turned out to be no heat." * bool(history.taken_back_s)
        page.figure(
            f"{history.point.name}, with its 95% band{limit}.{kind}{taken_back}",
            partial(_draw_limit, history=history),
        )


def verdict_in_words(history: LimitHistory) -> str:
    """All but an all-clear stands out."""
    if history.verdict is None:
        return "no limit"
    return history.verdict if history.verdict == STAYED_BELOW else history.verdict.upper()


def add_probes(page: Page, result: Reconstruction) -> None:
    page.heading("Thermometer probes")
    page.table(
        ("Probe", "Read", "Frames", "Bias (°C)", "RMS difference (°C)", "Within our band"),
        (
            (
                history.probe.name,
                _where(result.study, history.ours),
                str(history.compared),
                "–" if history.bias_c is None else f"{history.bias_c:+.2f}",
                number(history.rms_c),
                "–" if history.covered is None else f"{history.covered:.0%}",
            )
            for history in result.probes
        ),
    )
    page.text("The bias is our reading minus the probe's. The probes are not used in the fit.")
    for history in [history for history in result.probes if history.compared][:MOST_PLOTS]:
        ours = "reading" if history.ours.monitored else "prediction"
        page.figure(
            f"{history.probe.name}: its log, and our {ours} with its 95% band.",
            partial(_draw_probe, history=history),
        )


def _where(study: Study, history: LimitHistory) -> str:
    if history.plane is None:
        return "predicted, off the slices" if history.course else "not monitored"
    return f"in {plane_name(study, history.plane)}" if len(study.planes) > 1 else "in the image"


def _draw_limit(figure: Figure, history: LimitHistory) -> None:
    (axes,) = panels(figure, 1, HALF_IN, 2.6)
    _draw_course(axes, history)
    if history.point.limit_c is not None:
        axes.axhline(history.point.limit_c, color="#c62828", linestyle="--", linewidth=1)
    flagged = [history.readings[frame] for frame in history.flagged_frames]
    false = [reading for reading in history.course if reading.time_s in history.taken_back_s]
    for readings, style in ((flagged, "ro"), (false, "kx")):
        axes.plot(
            [r.time_s for r in readings], [r.temperature_c for r in readings], style, zorder=3
        )


def _draw_probe(figure: Figure, history: ProbeHistory) -> None:
    (axes,), course = panels(figure, 1, HALF_IN, 2.85, top_in=0.35), history.ours.course
    _draw_course(axes, history.ours)
    times_s, last_s = np.array(history.probe.times_s), course[-1].time_s
    margin_s = max(0.1 * (last_s - course[0].time_s), 5.0)
    ends_s = np.clip([course[0].time_s - margin_s, last_s + margin_s], times_s[0], times_s[-1])
    shown_s = np.union1d(ends_s, times_s[(ends_s[0] < times_s) & (times_s < ends_s[1])])
    logged_c = np.interp(shown_s, times_s, history.probe.temperature_c)
    axes.plot(shown_s, logged_c, "k-" if len(shown_s) > 1 else "ks", lw=1, label="probe")
    figure.legend(loc="upper center", ncols=2)


def _draw_course(axes: Axes, history: LimitHistory) -> None:
    rows = [
        (r.time_s, *((r.temperature_c, r.sd_c) if r.is_known else (np.nan, np.nan)))
        for r in history.course
    ]
    style, label = ("o-", "measured by MR") if history.monitored else ("--", "predicted")
    band(axes, *np.transpose(rows), style=style, label=label)
    axes.set(xlabel="Time (s)", ylabel="Temperature (°C)")
