"""The frames of one echo as a study's data, in a few whitened virtual coils."""

from __future__ import annotations

from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Coils:
    """What the first frame of an echo settles, and how every frame is then read.

    With an `unfolder`, it is the unfolder's coils that `mixing` [virtual coil, coil] mixes.
    """

    mixing: np.ndarray
    noise_sd: float | None
    unfolder: Unfolder | None

    @classmethod
    def of(cls, source: Source, layout: Layout, focus_lps_mm: Point | None) -> Coils:
        first = gather(source, layout, np.array([0]))
        image, grid = first.image(0, layout), layout.placement.grid
        if not image.any():
            raise source.refuse("holds only zeros in its first frame.")
        white = whitening(source, layout, image)
        if not layout.unfolded:
            return cls(compression(image, white.mixing, grid, focus_lps_mm), white.sd, None)
        unfolder = Unfolder(source, layout, first, white.mixing)
        image = unfolder.image(first.mixed(unfolder.mixing), 0)
        unchanged = np.eye(len(image), dtype=np.complex64)
        return cls(compression(image, unchanged, grid, focus_lps_mm), white.sd, unfolder)

    @property
    def gathering(self) -> np.ndarray:
        """The mixing through which the lines for `image` and `lines` are to be gathered."""
        return self.unfolder.mixing if self.unfolder else self.mixing

    def image(self, lines: Lines, frame: int, layout: Layout) -> np.ndarray:
        """Of a complete frame, [virtual coil, i, j, k]."""
        if self.unfolder:
            return np.tensordot(self.mixing, self.unfolder.image(lines, frame), 1)
        return lines.image(frame, layout)

    def lines(self, lines: Lines, frame: int, layout: Layout) -> KSpaceLines | None:
        own = lines.of_frame(frame)
        if own.start == own.stop:
            return None
        measured = layout.readout.measured
        samples = self.mixing @ lines.samples[own] if self.unfolder else lines.samples[own]
        return KSpaceLines(
            layout.lines_at(lines.cell[own]),
            samples.transpose(1, 0, 2).copy(),
            None if measured.all() else measured,
        )


def read_series(
    source: Source, layout: Layout, count: int, baseline_frames: int, focus_lps_mm: Point | None
) -> tuple[ImageSeries | RawSeries, Coils]:
    """Images if all `count` frames are complete, or else the baseline and each frame's lines."""
    full, kept = bool(layout.complete.sum() == count), min(layout.coils, MOST_COILS)
    _check_size(source, layout, count if full else baseline_frames, kept, stored=full)
    coils = Coils.of(source, layout, focus_lps_mm)
    size_bytes = 8 * count * kept * prod(layout.placement.size)
    spooled = full and size_bytes > _KEEP_IN_MEMORY_BYTES
    images: list[np.ndarray] | Spool = Spool(size_bytes) if spooled else []
    heated, averages = [], len(layout.rows)
    for frame, lines in frame_by_frame(source, layout, count, coils.gathering):
        averages = lines.averages.min(initial=averages)
        if full or frame < baseline_frames:
            image = coils.image(lines, frame, layout)
            images.append(image[0] if full and len(image) == 1 else image)
        else:
            heated.append(coils.lines(lines, frame, layout))
    # Unfolded images have more noise than their readouts.
    noise_sd = None if full and coils.unfolder else coils.noise_sd
    noise_sd = noise_sd / float(np.sqrt(averages)) if noise_sd else None
    if isinstance(images, Spool):
        return ImageSeries(images, noise_sd), coils
    if full:
        return ImageSeries(np.stack(images), noise_sd), coils
    return RawSeries(np.stack(images), heated, noise_sd), coils


def _check_size(source: Source, layout: Layout, images: int, coils: int, *, stored: bool) -> None:
    samples = images * coils * prod(layout.placement.size)
    if stored:
        check_limit(source.name, 8 * samples, MAX_FILE_BYTES, "bytes of images")
    else:
        samples += int((layout.frame >= images).sum()) * coils * layout.readout.count
        check_limit(source.name, samples, MAX_SAMPLES, "samples")
