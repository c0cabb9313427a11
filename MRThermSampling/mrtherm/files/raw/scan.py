"""A raw file as the scan of a study."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mrtherm.files.raw.formats import open_raw
from mrtherm.files.raw.frame_times import frame_times_s
from mrtherm.files.raw.layout import Layout, echoes_of, lay_out, warn_of_zero_filling
from mrtherm.files.raw.planes import planes_of
from mrtherm.files.raw.series import Coils, read_series
from mrtherm.files.raw.source import IMAGE, Source
from mrtherm.files.raw.unfolding import with_parallel_imaging
from mrtherm.study.geometry import Grid, Point
from mrtherm.study.scan import ImageSeries, RawSeries

AXIS_NAMES = {"j": "jik", "k": "kij"}


@dataclass(frozen=True, kw_only=True, eq=False)
class RawScan:
    """`sequence` holds the keys of `PulseSequence` that the headers state.

    `frame_times_s` is None if the file has no time stamps, or their unit is unknown. `layout`
    and `coils` are what a stream needs to read later frames in the same way.
    """

    grid: Grid
    readout_axis: str
    slice_stack: bool
    slice_thickness_mm: float | None
    frame_times_s: tuple[float, ...] | None
    baseline_frames: int
    sequence: dict[str, float]
    data: ImageSeries | RawSeries
    warnings: tuple[str, ...]
    layout: Layout
    coils: Coils


def read_raw_planes(
    path: str | Path,
    *,
    baseline_frames: int | None = None,
    echo: int | None = None,
    te_ms: float | None = None,
    focus_lps_mm: Point | None = None,
    pulseq: str | Path | None = None,
    readout_oversampling: float | None = None,
    readout_axis: str | None = None,
) -> list[list[RawScan]]:
    """Read MRD or twix as [plane][echo], with all times on one clock.

    The coils are whitened, and compressed to keep the signal at the focus. Each plane has all its
    echoes, unless `echo`, which counts from 1, or `te_ms` picks one. They share their times.
    `pulseq` is the exported sequence that played the scan. Undersampled data are laid out with
    their readout along `readout_axis`, unless the file or the sequence names the axes.
    """
    planes = []
    with open_raw(path, pulseq, readout_oversampling) as source:
        clock = source.readouts["stamp"][source.readouts["role"] == IMAGE]
        for plane in planes_of(source):
            scans = [
                scan_of(plane, counter, clock, baseline_frames, focus_lps_mm, readout_axis)
                for counter in chosen_echoes(plane, echo, te_ms)
            ]
            times_s = max((scan.frame_times_s or () for scan in scans), key=len)
            planes.append(
                [
                    replace(s, frame_times_s=times_s[: len(s.frame_times_s or ())] or None)
                    for s in scans
                ]
            )
    return planes


def chosen_echoes(source: Source, echo: int | None, te_ms: float | None) -> list[int]:
    """The echo counter's values: all of them, unless `echo` or `te_ms` picks one."""
    every = echo is None and te_ms is None
    counters = echoes_of(source) if every else [_chosen_echo(source, echo, te_ms)]
    if len(counters) > 1 and not all(_echo_time_ms(source, c) for c in counters):
        raise source.refuse(
            f"holds {len(counters)} echoes, but does not state the TE of each. Set `echo` "
            "and te_ms."
        )
    return counters


def scan_of(
    source: Source,
    counter: int,
    clock: np.ndarray,
    baseline_frames: int | None,
    focus_lps_mm: Point | None,
    readout_axis: str | None,
) -> RawScan:
    """The echo `counter` of one plane. Its times count from the earliest of the stamps `clock`."""
    layout = with_parallel_imaging(source, lay_out(source, counter))
    names = AXIS_NAMES.get(readout_axis or "")
    if names and not source.protocol.axis_names and not layout.complete.all():
        source = replace(source, protocol=replace(source.protocol, axis_names=names))
        layout = replace(layout, placement=lay_out(source, counter).placement)
    times_s = frame_times_s(source, layout, clock)
    baseline_frames = _baseline_count(source, layout, baseline_frames)
    warn_of_zero_filling(source, layout)
    count = len(times_s or layout.complete)
    data, coils = read_series(source, layout, count, baseline_frames, focus_lps_mm)
    protocol = source.protocol
    stated = {
        "b0_t": protocol.b0_t,
        "te_ms": _echo_time_ms(source, counter),
        "tr_ms": protocol.tr_ms,
        "flip_deg": protocol.flip_deg,
    }
    return RawScan(
        grid=layout.placement.grid,
        readout_axis=(protocol.axis_names or "ijk")[0],
        slice_stack=layout.placement.stack,
        slice_thickness_mm=layout.placement.thickness_mm,
        frame_times_s=times_s,
        baseline_frames=baseline_frames,
        sequence={key: float(value) for key, value in stated.items() if value},
        data=data,
        warnings=tuple(source.warnings),
        layout=layout,
        coils=coils,
    )


def _echo_time_ms(source: Source, counter: int) -> float | None:
    times = source.protocol.te_ms
    return times[counter] if counter < len(times) else None


def _chosen_echo(source: Source, echo: int | None, te_ms: float | None) -> int:
    echoes = echoes_of(source)
    if echo is not None:
        if not 1 <= echo <= len(echoes):
            raise source.refuse(f"has no echo {echo}: its echoes count from 1 to {len(echoes)}.")
        return echoes[echo - 1]
    if len(echoes) == 1 or te_ms is None:
        return echoes[0]
    for counter in echoes:
        if abs((_echo_time_ms(source, counter) or np.inf) - te_ms) < 0.01 * te_ms:
            return counter
    raise source.refuse(
        f"holds {len(echoes)} echoes, none stated to be at {te_ms:g} ms. Set `echo`."
    )


def _baseline_count(source: Source, layout: Layout, wanted: int | None) -> int:
    leading = int(np.append(layout.complete, False).argmin())
    if not leading:
        raise source.refuse(
            "does not start with a fully sampled frame. The baseline needs every line that later "
            "frames have, or a pattern of parallel imaging that spans them."
        )
    if wanted is None:
        # One short frame may be a scan that was stopped, and does not show where heating starts.
        undersampled = np.count_nonzero(~layout.complete[np.unique(layout.frame)]) > 1
        wanted = source.protocol.baseline_frames or (leading if undersampled else 1)
    if not 1 <= wanted <= leading:
        raise source.refuse(
            f"starts with {leading} fully sampled frame(s), so baseline_frames cannot be {wanted}."
        )
    return wanted
