"""The report's sections on limit points and thermometer probes."""

from __future__ import annotations

import numpy as np

from mrtherm.dose.all_clear import VERDICTS
from mrtherm.pipeline.points import LimitHistory, ProbeHistory
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.curves import MOST_PLOTS, readings
from mrtherm.report.drawing import HALF, Axes, Curve, Figure, Level, panels
from mrtherm.report.made_from import plane_name
from mrtherm.report.page import Page
from mrtherm.study.study import Study
from mrtherm.wording.reconstruction import VERDICT_WORDS
from mrtherm.wording.text import number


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
                [VERDICT_WORDS[history.verdict]] if history.verdict else "no limit",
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
        crosses = " Crosses are doubtful readings." * (history.standing != list(history.course))
        page.figure(
            f"{history.point.name}, with its 95% band{limit}.{kind}{crosses}",
            _draw_limit(history),
        )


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
            _draw_probe(history),
        )


def _where(study: Study, history: LimitHistory) -> str:
    if history.plane is None:
        return "predicted, off the slices" if history.course else "not monitored"
    return f"in {plane_name(study, history.plane)}" if len(study.planes) > 1 else "in the image"


def _draw_limit(history: LimitHistory) -> Figure:
    figure, (axes,) = panels(1, HALF, 250)
    if history.point.limit_c is not None:
        axes.add(Level(history.point.limit_c, colour="#c62828"))
    _draw_course(axes, history)
    flagged = [history.readings[frame] for frame in history.flagged_frames]
    times_s, read_c = [r.time_s for r in flagged], [r.temperature_c for r in flagged]
    axes.add(Curve(times_s, read_c, colour="red", line=None, marker="circle", size=5))
    return figure


def _draw_probe(history: ProbeHistory) -> Figure:
    (figure, (axes,)), course = panels(1, HALF, 274, top=34), history.ours.course
    times_s, last_s = np.array(history.probe.times_s), course[-1].time_s
    margin_s = max(0.1 * (last_s - course[0].time_s), 5.0)
    ends_s = np.clip([course[0].time_s - margin_s, last_s + margin_s], times_s[0], times_s[-1])
    shown_s = np.union1d(ends_s, times_s[(ends_s[0] < times_s) & (times_s < ends_s[1])])
    logged_c = np.interp(shown_s, times_s, history.probe.temperature_c)
    marker = None if len(shown_s) > 1 else "square"
    axes.add(Curve(shown_s, logged_c, colour="black", width=1.3, marker=marker, label="probe"))
    _draw_course(axes, history.ours)
    figure.legend_above(axes)
    return figure


def _draw_course(axes: Axes, history: LimitHistory) -> None:
    times_s, read_c, sds_c, reliable = np.transpose(
        [(r.time_s, r.temperature_c, r.sd_c, r.is_reliable) for r in history.course]
    )
    label = "measured by MR" if history.monitored else "predicted"
    readings(axes, times_s, read_c, sds_c, reliable, predicted=not history.monitored, label=label)
    axes.x.label, axes.y.label = "Time (s)", "Temperature (°C)"
