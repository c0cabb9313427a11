"""Temperature against time, and strategies against each other."""

from __future__ import annotations

import numpy as np
from slicer.i18n import tr as _

from mrtherm.constants import SDS_95
from mrtherm.wording.found import cold_in, heat_in
from MRThermSamplingLib.mrml import owned, tables
from MRThermSamplingLib.mrml.parameters import TABLE, Parameters
from MRThermSamplingLib.mrml.plots import Curve, band, write_chart
from MRThermSamplingLib.results import parts
from MRThermSamplingLib.results.display import show
from MRThermSamplingLib.subprocess_tasks.outcome import Columns, Outcome

PEAK, LIMITS = "reconstruction.peak_chart", "reconstruction.limit_chart"
PROBES = "reconstruction.probe_chart"
RMSE = "comparison.rmse"


def write_peak_chart(parameters: Parameters, outcome: Outcome) -> None:
    """Of the reliable readings. With cooling, the course of the voxel that cools most too."""
    frames = outcome.tables["frames"]
    time_s, peak_c, sd_c = frames["time_s"], frames["peak_c"], frames["peak_sd_c"]
    is_doubtful = not frames["reliable_share"].any()
    shown = (frames["reliable_share"] > 0) | is_doubtful
    name = _("hottest voxel, doubtful") if is_doubtful else _("hottest voxel")
    curves = [Curve(name, time_s[shown], peak_c[shown], 0)]
    # Where nothing has warmed, any voxel is the hottest, and its SD may be that of air.
    if (warm := shown & (peak_c > parameters.body_c + 1e-4)).any():
        curves.append(_band_around(time_s[warm], peak_c[warm], sd_c[warm], 0))
    if cold := cold_in(outcome.summary):
        voxel = tuple(np.rint(outcome.grid.to_index(cold["position_lps_mm"])).astype(int))
        read_c, sd_c, doubt = (
            np.array([frame[voxel] for frame in outcome.volumes[name]])
            for name in ("temperature", "temperature_sd", "doubt")
        )
        time_s, read_c, sd_c = (values[doubt == 0] for values in (time_s, read_c, sd_c))
        curves += (
            Curve(_("coldest voxel"), time_s, read_c, 4),
            _band_around(time_s, read_c, sd_c, 4),
        )
    chart = write_chart(parameters, PEAK, _("Peak temperature over time"), _time_axes(), curves)
    # Fitted to noise alone, the axis would make it look like heating.
    chart.SetYAxisRangeAuto(bool(cold or heat_in(outcome.summary)))
    chart.SetYAxisRange(parameters.body_c - 1, max(parameters.body_c + 10, peak_c[shown].max()))


def _band_around(time_s: np.ndarray, read_c: np.ndarray, sd_c: np.ndarray, group: int) -> Curve:
    return band(_("95% band"), time_s, read_c - SDS_95 * sd_c, read_c + SDS_95 * sd_c, group)


def write_limit_chart(parameters: Parameters, outcome: Outcome) -> None:
    points: dict[str, Columns] = {}
    for table, words in (("limits", "{name}"), ("predicted_limits", _("{name} (predicted)"))):
        named = _grouped(outcome.tables[table], "name") if table in outcome.tables else {}
        points |= {words.format(name=name): rows for name, rows in named.items()}
    curves = []
    for group, (name, rows) in enumerate(points.items()):
        curves += _with_band(name, rows, group)
        if np.isfinite(limit_c := rows["limit_c"]).all():
            words = _("limit, {0:g} °C").format(limit_c[0])
            curves.append(Curve(words, rows["time_s"], limit_c, group, "limit"))
    _write_or_remove(parameters, LIMITS, _("Limit points over time"), _time_axes(), curves)


def write_probe_chart(parameters: Parameters, outcome: Outcome) -> None:
    probes = _grouped(outcome.tables["probes"], "name") if "probes" in outcome.tables else {}
    curves = []
    for group, (name, rows) in enumerate(probes.items()):
        ours = _("{name}, predicted") if rows["predicted"].any() else _("{name}, MR")
        curves += _with_band(ours.format(name=name), rows, 2 * group)
        if (logged := np.isfinite(rows["probe_c"])).any():
            time_s, probe_c = rows["time_s"][logged], rows["probe_c"][logged]
            name = _("{name}, probe").format(name=name)
            curves.append(Curve(name, time_s, probe_c, 2 * group + 1, "marked"))
    _write_or_remove(parameters, PROBES, _("Probes over time"), _time_axes(), curves)


def write_motion_charts(parameters: Parameters, part: str, plane: Outcome) -> None:
    """Of the patient's rigid motion and of breathing, each only if there was any."""
    for name, title, unit in (
        ("motion", _("Motion since the baseline"), _("mm or °")),
        ("breathing", _("Breathing"), _("the organ's displacement (mm)")),
    ):
        key = parts.key_of("reconstruction", part, f"{name}_chart")
        title, curves = parts.titled(title, part, plane), _motion_curves(plane.tables.get(name, {}))
        _write_or_remove(parameters, key, title, (_("time (s)"), unit), curves)


def _motion_curves(columns: Columns) -> list[Curve]:
    """A pose that never left the baseline's in some direction has no curve for it."""
    directions, curves = {"l": _("left"), "p": _("posterior"), "s": _("superior")}, []
    for vector, words, style in (
        ("shift_mm", _("{0} (mm)"), "line"),
        ("rotation_deg", _("about {0} (°)"), "limit"),
    ):
        for group, (axis, name) in enumerate(directions.items()):
            if np.any(values := columns.get(f"{vector}_{axis}", np.zeros(0))):
                curves.append(Curve(words.format(name), columns["time_s"], values, group, style))
    return curves


def _with_band(name: str, rows: Columns, group: int) -> list[Curve]:
    """Doubtful readings are crosses, which are kept within the span of the reliable ones."""
    reliable = rows.get("reliable", np.ones(len(rows["time_s"]))) > 0
    time_s, read_c, curves = rows["time_s"], rows["temperature_c"], []
    if reliable.any():
        low_c, high_c = rows["low_c"][reliable], rows["high_c"][reliable]
        curves.append(Curve(name, time_s[reliable], read_c[reliable], group))
        curves.append(band(_("95% band"), time_s[reliable], low_c, high_c, group))
        read_c = np.clip(read_c, low_c.min(), high_c.max())
    if not reliable.all():
        name = _("{name}, doubtful").format(name=name)
        curves.append(Curve(name, time_s[~reliable], read_c[~reliable], group, "crosses"))
    return curves


def _write_or_remove(
    parameters: Parameters, key: str, title: str, axes: tuple[str, str], curves: list[Curve]
) -> None:
    if curves:
        write_chart(parameters, key, title, axes, curves)
    else:
        owned.remove(parameters, key)


def _time_axes() -> tuple[str, str]:
    return _("time (s)"), _("temperature (°C)")


def write_comparison(parameters: Parameters, outcome: Outcome) -> None:
    errors, mu = outcome.tables["errors"], outcome.tables["mu"]
    table = owned.provide(parameters, "comparison.errors", TABLE, _("Errors by strategy"))
    tables.write_columns(table, errors)
    # The prior's error, at 0 lines, is the same for all and would flatten the rest.
    sampled = {name: values[errors["lines"] > 0] for name, values in errors.items()}
    charts = {
        "rmse": (_("RMS error"), "°C", sampled, "rmse_c"),
        "max": (_("Largest error"), "°C", sampled, "max_c"),
    }
    for index, (name, rows) in enumerate(_grouped(mu, "tissue").items()):
        charts[f"mu{index}"] = (_("μ of {name}").format(name=name), "1/m", rows, "mean_per_m")
        charts[f"sd{index}"] = (_("SD of μ of {name}").format(name=name), "1/m", rows, "sd_per_m")
    for key, (title, unit, rows, column) in charts.items():
        curves = [
            Curve(strategy, runs["lines"], runs[column], group, "marked")
            for group, (strategy, runs) in enumerate(_grouped(rows, "strategy").items())
        ]
        if column == "mean_per_m" and np.isfinite(reference := rows["reference_per_m"]).all():
            curves.append(Curve(_("reference"), rows["lines"], reference, 5, "limit"))
        write_chart(parameters, f"comparison.{key}", title, (_("lines a frame"), unit), curves)
    kept = {*charts, "errors", "summary", "report"}
    earlier = owned.under(parameters, "comparison")
    owned.remove(parameters, *(key for key in earlier if key.split(".")[1] not in kept))
    show(parameters, RMSE)


def _grouped(columns: Columns, by: str) -> dict[str, Columns]:
    return {
        str(value): {name: values[columns[by] == value] for name, values in columns.items()}
        for value in dict.fromkeys(columns[by])
    }
