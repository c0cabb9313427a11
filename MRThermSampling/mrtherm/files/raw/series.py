"""The frames of one echo as a study's data, in a few whitened virtual coils."""

from __future__ import annotations

from math import prod

import numpy as np

from mrtherm.files.raw.gathering import Lines, frame_by_frame, gather
from mrtherm.files.raw.layout import Layout
from mrtherm.files.raw.noise import whitening
from mrtherm.files.raw.source import MAX_FILE_BYTES, MAX_SAMPLES, Source, check_limit
from mrtherm.files.raw.spool import Spool
from mrtherm.files.raw.unfolding import Unfolder
from mrtherm.mr.coils.compression import MOST_COILS, compression
from mrtherm.study.geometry import Point
from mrtherm.study.scan import ImageSeries, KSpaceLines, RawSeries

_KEEP_IN_MEMORY_BYTES = 32 * 2**20


def read_series(
    source: Source, layout: Layout, count: int, baseline_frames: int, focus_lps_mm: Point | None
) -> ImageSeries | RawSeries:
    """Images if all `count` frames are complete, or else the baseline and each frame's lines."""
    full, coils = bool(layout.complete.sum() == count), min(layout.coils, MOST_COILS)
    _check_size(source, layout, count if full else baseline_frames, coils, stored=full)
    mixing, noise_sd, unfolder = _coils(source, layout, focus_lps_mm)
    size_bytes = 8 * count * coils * prod(layout.placement.size)
    spooled = full and size_bytes > _KEEP_IN_MEMORY_BYTES
    images: list[np.ndarray] | Spool = Spool(size_bytes) if spooled else []
    heated, averages = [], len(layout.rows)
    for frame, lines in frame_by_frame(
        source, layout, count, unfolder.mixing if unfolder else mixing
    ):
        averages = lines.averages.min(initial=averages)
        if full or frame < baseline_frames:
            if unfolder:
                image = np.tensordot(mixing, unfolder.image(lines, frame), 1)
            else:
                image = lines.image(frame, layout)
            images.append(image[0] if full and len(mixing) == 1 else image)
        else:
            heated.append(_frame_lines(lines, frame, layout, mixing if unfolder else None))
    # Unfolded images have more noise than their readouts.
    noise_sd = noise_sd / float(np.sqrt(averages)) if noise_sd and not (full and unfolder) else None
    if isinstance(images, Spool):
        return ImageSeries(images, noise_sd)
    if full:
        return ImageSeries(np.stack(images), noise_sd)
    return RawSeries(np.stack(images), heated, noise_sd)


def _coils(
    source: Source, layout: Layout, focus_lps_mm: Point | None
) -> tuple[np.ndarray, float | None, Unfolder | None]:
    """The mixing and the noise SD. With an unfolder, it is the unfolder's coils that are mixed."""
    first = gather(source, layout, np.array([0]))
    image, grid = first.image(0, layout), layout.placement.grid
    if not image.any():
        raise source.refuse("holds only zeros in its first frame.")
    white = whitening(source, layout, image)
    if not layout.unfolded:
        return compression(image, white.mixing, grid, focus_lps_mm), white.sd, None
    unfolder = Unfolder(source, layout, first, white.mixing)
    image = unfolder.image(first.mixed(unfolder.mixing), 0)
    unchanged = np.eye(len(image), dtype=np.complex64)
    return compression(image, unchanged, grid, focus_lps_mm), white.sd, unfolder


def _check_size(source: Source, layout: Layout, images: int, coils: int, *, stored: bool) -> None:
    samples = images * coils * prod(layout.placement.size)
    if stored:
        check_limit(source.name, 8 * samples, MAX_FILE_BYTES, "bytes of images")
    else:
        samples += int((layout.frame >= images).sum()) * coils * layout.readout.count
        check_limit(source.name, samples, MAX_SAMPLES, "samples")


def _frame_lines(
    lines: Lines, frame: int, layout: Layout, mixing: np.ndarray | None
) -> KSpaceLines | None:
    own, placement = lines.of_frame(frame), layout.placement
    if own.start == own.stop:
        return None
    _, phases, partitions = placement.size
    indices = np.stack(np.divmod(lines.cell[own], partitions), axis=1)
    indices -= (phases // 2, 0 if placement.stack else partitions // 2)
    measured = layout.readout.measured
    samples = lines.samples[own] if mixing is None else mixing @ lines.samples[own]
    return KSpaceLines(
        indices[:, np.argsort(placement.order[1:])],
        samples.transpose(1, 0, 2).copy(),
        None if measured.all() else measured,
    )
