"""Where the readouts of one echo belong: in which frame, and where in its k-space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.files.raw.placement import Placement, place
from mrtherm.files.raw.readout import Readout, readout_of, to_image
from mrtherm.files.raw.source import (
    CALIBRATION,
    IMAGE,
    MAX_COILS,
    MAX_MATRIX,
    MAX_READOUTS,
    MAX_SAMPLES,
    Source,
    check_limit,
)

_MOST_FILLED = 32
"""No scan skips more of its matrix, and a small file must not grow into vast images."""
_MOST_EXTRA = 1.25
"""Beyond this many lines for each of the matrix, the counter counts something else."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """`rows` of the source's table, with the `frame` and the `cell` of each.

    A cell is a line's flat index in the centred [phase, partition or slice] plane. `reached` marks
    the cells of that plane which any frame acquires, and `complete` the frames that acquire all.
    If it is `unfolded`, they are those that parallel imaging can fill in.
    """

    rows: np.ndarray
    frame: np.ndarray
    cell: np.ndarray
    reached: np.ndarray
    complete: np.ndarray
    coils: int
    readout: Readout
    placement: Placement
    unfolded: bool = False

    def image_of(self, kspace: np.ndarray) -> np.ndarray:
        """[coil, read, phase, slice] to [coil, i, j, k]."""
        return self.placement.on_grid(to_image(kspace, self.placement.encoded_axes))

    def lines_at(self, cells: np.ndarray) -> np.ndarray:
        """The cells as a study's lines [line, 2]."""
        _, phases, partitions = self.placement.size
        indices = np.stack(np.divmod(cells, partitions), axis=1)
        indices -= (phases // 2, 0 if self.placement.stack else partitions // 2)
        return indices[:, np.argsort(self.placement.order[1:])]


def echoes_of(source: Source) -> list[int]:
    """The values that the echo counter takes."""
    echoes = np.unique(source.readouts["echo"][source.readouts["role"] == IMAGE])
    if not len(echoes):
        raise source.refuse("holds no image readouts, only noise or calibration scans.")
    return echoes.tolist()


def lay_out(source: Source, echo: int) -> Layout:
    rows = _image_rows(source.readouts, echo)
    table = source.readouts[rows]
    _check_one_series(source, table)
    frame = table["repetition"].astype(np.int64) - _first_repetition(source)
    coils = int(table["coils"][0])
    check_limit(source.name, coils, MAX_COILS, "coils")
    check_limit(source.name, max(source.protocol.matrix), MAX_MATRIX, "samples along one axis")

    readout = readout_of(source, table)
    phase, phase_count = _steps(source, table["step_1"], 1)
    three_d = np.ptp(table["step_2"]) > 0
    partition, partitions = _steps(source, table["step_2"], 2) if three_d else (0, 1)
    placement, slices = place(source, table, readout, phase_count, partitions)
    plane = placement.size[1:]
    values = coils * readout.count * plane[0] * plane[1]
    check_limit(source.name, values, MAX_SAMPLES, "samples in a frame")
    check_limit(source.name, plane[1], MAX_MATRIX, "slices")
    check_limit(source.name, plane[0] * plane[1], MAX_READOUTS, "lines in a frame")

    cell = phase * plane[1] + partition + slices
    covered = len(np.unique(cell)) * readout.measured.mean() / (plane[0] * plane[1])
    if covered < 1 / _MOST_FILLED:
        raise source.refuse(
            f"has no fully sampled frame: all its readouts cover {covered:.2%} of its matrix, and "
            f"the limit is 1/{_MOST_FILLED}."
        )
    reached = np.zeros(plane, bool)
    reached.flat[cell] = True
    acquired = np.unique(frame * reached.size + cell) // reached.size
    complete = (np.bincount(acquired) == reached.sum()) & is_solid(reached, placement.stack)
    return Layout(
        rows=rows,
        frame=frame,
        cell=cell,
        reached=reached,
        complete=complete,
        coils=coils,
        readout=readout,
        placement=placement,
    )


def is_solid(cells: np.ndarray, stack: bool) -> bool:
    """Whether the cells cover the centre and have no gaps, as in partial Fourier or an ellipse."""
    centre = cells[len(cells) // 2]
    if not (centre.all() if stack else centre[len(centre) // 2]):
        return False
    runs = (np.diff(cells, axis=axis, prepend=False, append=False).sum(axis) for axis in (0, 1))
    return all(edges.max() <= 2 for edges in runs)


def warn_of_zero_filling(source: Source, layout: Layout) -> None:
    lines, samples = layout.reached.mean(), layout.readout.measured.mean()
    if lines < 1 or samples < 1:
        source.warn(
            f"covers {lines:.0%} of the lines and {samples:.0%} of each readout (partial Fourier "
            "or a partial echo). The rest is filled with zeros, which blurs images and can lower "
            "a narrow temperature peak."
        )


def _image_rows(table: np.ndarray, echo: int) -> np.ndarray:
    """Calibration lines that just fill gaps between image lines are part of the image.

    Those of a separate scan, which has its own contrast, repeat some or differ in their form.
    """
    images, extra = (
        np.flatnonzero((table["role"] == role) & (table["echo"] == echo))
        for role in (IMAGE, CALIBRATION)
    )
    if not len(extra):
        return images
    for key in ("samples", "centre", "coils", "encoding", "set", "phase", "slice", "repetition"):
        if not np.isin(table[key][extra], table[key][images]).all():
            return images
    cells = table[["repetition", "slice", "step_1", "step_2"]]
    repeated = set(cells[extra].tolist()).intersection(cells[images].tolist())
    return images if repeated else np.union1d(images, extra)


def _first_repetition(source: Source) -> int:
    return int(source.readouts["repetition"][source.readouts["role"] == IMAGE].min())


def _check_one_series(source: Source, table: np.ndarray) -> None:
    for counter in ("set", "phase", "encoding"):
        if np.ptp(table[counter]):
            raise source.refuse(
                f"has {len(np.unique(table[counter]))} values of the counter '{counter}'. Only one "
                "series can be read, with its frames numbered by 'repetition'."
            )
    if table["encoding"][0]:
        raise source.refuse("has its image readouts outside the header's first encoding space.")
    if np.ptp(table["coils"]) or not table["coils"][0]:
        raise source.refuse("does not use the same coils in every readout, or uses none.")
    if table["reversed"].any() != table["reversed"].all():
        raise source.refuse(
            "reads lines in both directions, as EPI does. Only Cartesian gradient-echo data with "
            "one line for each echo can be read."
        )


def _steps(source: Source, steps: np.ndarray, axis: int) -> tuple[np.ndarray, int]:
    """Each readout's index along a phase-encode axis, centre at count // 2, and that count."""
    count, centre = source.protocol.matrix[axis], source.protocol.centre_steps[axis - 1]
    first, last = int(steps.min()), int(steps.max())
    if not centre:
        centre = count // 2
        if last - first + 1 < count:
            source.warn(f"does not state the centre of encoding step {axis}; {centre} was taken.")
    low, high = first - centre, last - centre
    if last == source.protocol.last_steps[axis - 1] and count <= last - first < _MOST_EXTRA * count:
        # Segments round the lines up. They are still one over the field of view apart.
        count = 2 * max(-low, high + 1) if low < 0 < high else count
        check_limit(source.name, count, MAX_MATRIX, "samples along one axis")
    if low < -((count + 1) // 2) or high > count // 2 or last - first >= count:
        raise source.refuse(
            f"has encoding step {axis} from {first} to {last} with its centre at {centre}, which "
            f"does not fit its matrix of {count}."
        )
    # A matrix that the scanner pads on both sides is cut back to what was acquired.
    if low < 0 < high:
        count = min(count, 2 * high + 1 if low == -high else 2 * max(-low, high + 1))
    # One step beyond the edge is the same line of the DFT as the opposite edge.
    return (steps.astype(np.int64) - centre + count // 2) % count, count
