"""A raw file as the scan of a study."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

import numpy as np

from mrtherm.files.raw.formats import open_raw
from mrtherm.files.raw.frame_times import frame_times_s
from mrtherm.files.raw.gathering import Lines, frame_by_frame, gather
from mrtherm.files.raw.layout import Layout, echoes_of, lay_out, warn_of_zero_filling
from mrtherm.files.raw.noise import whitening
from mrtherm.files.raw.source import MAX_FILE_BYTES, MAX_SAMPLES, Source, check_limit
from mrtherm.files.raw.spool import Spool
from mrtherm.mr.coils.compression import compression
from mrtherm.study.geometry import Grid, Point
from mrtherm.study.scan import ImageSeries, KSpaceLines, RawSeries

_KEEP_IN_MEMORY_BYTES = 32 * 2**20
_AXIS_NAMES = {"j": "jik", "k": "kij"}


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
    pulseq: str | Path | None = None,
    readout_oversampling: float | None = None,
    readout_axis: str | None = None,
) -> RawScan:
    """Read MRD or twix. The coils are whitened, and compressed to keep the signal at the focus.

    `echo` counts from 1. Without it, the echo is the one at `te_ms`, or else the last.
    `pulseq` is the exported sequence that played the scan. Undersampled data are laid out with
    their readout along `readout_axis`, unless the file or the sequence names the axes.
    """
    with open_raw(path, pulseq, readout_oversampling) as source:
        counter = _chosen_echo(source, echo, te_ms)
        layout = lay_out(source, counter)
        names = _AXIS_NAMES.get(readout_axis or "")
        if names and not source.protocol.axis_names and not layout.complete.all():
            source = replace(source, protocol=replace(source.protocol, axis_names=names))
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
        readout_axis=(protocol.axis_names or "ijk")[0],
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
    shape = (len(mixing), *grid.size)
    _check_size(source, layout, count if full else baseline_frames, len(mixing), stored=full)
    images: list[np.ndarray] | Spool = []
    if full and 8 * count * prod(shape) > _KEEP_IN_MEMORY_BYTES:
        images = Spool()
    heated, averages = [], len(layout.rows)
    for frame, lines in frame_by_frame(source, layout, count, mixing):
        averages = lines.averages.min(initial=averages)
        if full or frame < baseline_frames:
            image = lines.image(frame, layout)
            images.append(image[0] if full and len(mixing) == 1 else image)
        else:
            heated.append(_frame_lines(lines, frame, layout))
    noise_sd = white.sd / float(np.sqrt(averages)) if white.sd else None
    if isinstance(images, Spool):
        return ImageSeries(images, noise_sd)
    return (
        ImageSeries(np.stack(images), noise_sd)
        if full
        else RawSeries(np.stack(images), heated, noise_sd)
    )


def _check_size(source: Source, layout: Layout, images: int, coils: int, *, stored: bool) -> None:
    samples = images * coils * prod(layout.placement.size)
    if stored:
        check_limit(source.name, 8 * samples, MAX_FILE_BYTES, "bytes of images")
    else:
        samples += int((layout.frame >= images).sum()) * coils * layout.readout.count
        check_limit(source.name, samples, MAX_SAMPLES, "samples")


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
