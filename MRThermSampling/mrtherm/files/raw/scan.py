"""A raw file as the scan of a study."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mrtherm.files.raw.formats import open_raw
from mrtherm.files.raw.frame_times import frame_times_s
from mrtherm.files.raw.gathering import Lines, gather
from mrtherm.files.raw.layout import Layout, echoes_of, lay_out, warn_of_zero_filling
from mrtherm.files.raw.noise import whitening
from mrtherm.files.raw.source import MAX_SAMPLES, Source, check_limit
from mrtherm.mr.coils.compression import compression
from mrtherm.study.geometry import Grid, Point
from mrtherm.study.scan import ImageSeries, KSpaceLines, RawSeries


@dataclass(frozen=True, kw_only=True, eq=False)
class RawScan:
    """`sequence` holds the keys of `PulseSequence` that the headers state.

    `frame_times_s` is None if the file has no time stamps, or their unit is unknown.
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


def read_raw(
    path: str | Path,
    *,
    baseline_frames: int | None = None,
    echo: int | None = None,
    te_ms: float | None = None,
    focus_lps_mm: Point | None = None,
) -> RawScan:
    """Read MRD or twix. The coils are whitened, and compressed to keep the signal at the focus.

    `echo` counts from 1. Without it, the echo is the one at `te_ms`, or else the last.
    """
    with open_raw(path) as source:
        counter = _chosen_echo(source, echo, te_ms)
        layout = lay_out(source, counter)
        times_s = frame_times_s(source, layout)
        count = len(times_s or layout.complete)
        baseline_frames = _baseline_count(source, layout, baseline_frames)
        warn_of_zero_filling(source, layout)
        data = _series(source, layout, count, baseline_frames, focus_lps_mm)
    protocol = source.protocol
    stated = {
        "b0_t": protocol.b0_t,
        "te_ms": _echo_time_ms(source, counter),
        "tr_ms": protocol.tr_ms,
        "flip_deg": protocol.flip_deg,
    }
    return RawScan(
        grid=layout.placement.grid,
        readout_axis=protocol.axis_names[0],
        slice_stack=layout.placement.stack,
        slice_thickness_mm=layout.placement.thickness_mm,
        frame_times_s=times_s,
        baseline_frames=baseline_frames,
        sequence={key: float(value) for key, value in stated.items() if value},
        data=data,
        warnings=tuple(source.warnings),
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
    if len(echoes) == 1:
        return echoes[0]
    if te_ms is None:
        source.warn(f"holds {len(echoes)} echoes. The last was used; set `echo` for another.")
        return echoes[-1]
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
            "does not start with a fully sampled frame. The baseline needs every line, so take it "
            "without parallel imaging."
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


def _series(
    source: Source, layout: Layout, count: int, baseline_frames: int, focus_lps_mm: Point | None
) -> ImageSeries | RawSeries:
    grid = layout.placement.grid
    first = gather(source, layout, np.array([0])).image(0, layout)
    if not first.any():
        raise source.refuse("holds only zeros in its first frame.")
    white = whitening(source, layout, first)
    mixing = compression(first, white.mixing, grid, focus_lps_mm)
    del first

    full = layout.complete.sum() == count
    shape = (count if full else baseline_frames, len(mixing), *grid.size)
    check_limit(source.name, int(np.prod(shape, dtype=object)), MAX_SAMPLES, "samples")
    lines = gather(source, layout, np.arange(count), mixing)
    noise_sd = white.sd / float(np.sqrt(lines.averages.min())) if white.sd else None
    images = np.empty(shape, np.complex64)
    for frame in range(len(images)):
        images[frame] = lines.image(frame, layout)
    if full:
        return ImageSeries(images[:, 0] if len(mixing) == 1 else images, noise_sd)
    heated = [_frame_lines(lines, frame, layout) for frame in range(baseline_frames, count)]
    return RawSeries(images, heated, noise_sd)


def _frame_lines(lines: Lines, frame: int, layout: Layout) -> KSpaceLines | None:
    own, placement = lines.of_frame(frame), layout.placement
    if own.start == own.stop:
        return None
    _, phases, partitions = placement.size
    indices = np.stack(np.divmod(lines.cell[own], partitions), axis=1)
    indices -= (phases // 2, 0 if placement.stack else partitions // 2)
    measured = layout.readout.measured
    return KSpaceLines(
        indices[:, np.argsort(placement.order[1:])],
        lines.samples[own].transpose(1, 0, 2).copy(),
        None if measured.all() else measured,
    )
