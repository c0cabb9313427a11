"""Write a study's scan as an MRD file."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.optional import require
from mrtherm.files.output.scratch import check_space
from mrtherm.files.paths import PathLike, staged
from mrtherm.files.raw.mrd_making import (
    acquisitions_of,
    header_of,
    lines_of_image,
    measured_samples,
)
from mrtherm.mr.encoding import every_line
from mrtherm.mr.sequence.counters import lines_by_frame
from mrtherm.study.scan import Acquisition, ImageSeries, KSpaceLines, RawSeries
from mrtherm.study.study import Study

_PURPOSE = "Writing MRD files"
_MOST_FRAMES = 2**16
_SPARE_BYTES = 2**25
"""HDF5 crashes if the disk fills, and holds back up to this much in its caches."""


def write_mrd(path: PathLike, study: Study, lines: Mapping[int, np.ndarray] | None = None) -> None:
    """Write the scan of a `study` to `path` as MRD, with its baseline in full.

    Of each heated frame it writes the `lines` under its number, or else all that it has. Of several
    series it takes the first, and says so to the logger "mrtherm".
    """
    h5py, ismrmrd = (require(module, "raw", _PURPOSE) for module in ("h5py", "ismrmrd"))
    data, acquisition, path = study.data, study.acquisition, Path(path)
    if data is None:
        raise InputError("The study has no scan to write. Simulate one first.")
    if study.more_series:
        logging.getLogger("mrtherm").warning(
            "%s holds only the first of the study's %d series.", path.name, len(study.series)
        )
    count = len(data.frames) + (len(data.baseline) if isinstance(data, RawSeries) else 0)
    if count > _MOST_FRAMES:
        raise InputError(f"An MRD file holds at most {_MOST_FRAMES:,} frames, not {count:,}.")
    kept, row_type = measured_samples(data, acquisition), ismrmrd.hdf5.acquisition_dtype
    with staged(path.parent) as scratch, _created(h5py, scratch / path.name) as file:
        group = file.create_group("dataset")
        stored = group.create_dataset("data", (0,), row_type, maxshape=(None,), chunks=(32,))
        for frame, acquired in _frames(data, acquisition, lines, count):
            rows = _rows(row_type, *acquisitions_of(acquisition, frame, acquired, kept))
            rows["head"]["scan_counter"] = len(stored) + np.arange(len(rows))
            check_space(scratch, _SPARE_BYTES + 2 * (acquired.samples.nbytes + rows.nbytes))
            stored.resize((len(stored) + len(rows),))
            stored[-len(rows) :] = rows
        xml = header_of(study, count, len(acquired.samples), data.noise_sd)
        group.create_dataset("xml", (1,), h5py.special_dtype(vlen=bytes))[0] = xml


def _created(h5py: Any, path: Path) -> Any:
    check_space(path.parent, _SPARE_BYTES)
    return h5py.File(path, "w")


def _frames(
    data: ImageSeries | RawSeries,
    acquisition: Acquisition,
    lines: Mapping[int, np.ndarray] | None,
    count: int,
) -> Iterator[tuple[int, KSpaceLines]]:
    chosen = None if lines is None else lines_by_frame(acquisition, lines)
    images = data.baseline if isinstance(data, RawSeries) else data.frames
    for frame in range(count):
        wanted = every_line(acquisition) if chosen is None else chosen[frame]
        if not len(wanted):
            continue
        if frame < len(images):
            yield frame, lines_of_image(images[frame], acquisition, wanted)
            continue
        acquired = data.frames[frame - len(images)]
        if isinstance(acquired, KSpaceLines) and len(acquired.lines):
            yield frame, acquired if chosen is None else _only(acquired, wanted, frame)


def _only(acquired: KSpaceLines, wanted: np.ndarray, frame: int) -> KSpaceLines:
    places = {tuple(line): place for place, line in enumerate(acquired.lines.tolist())}
    try:
        return KSpaceLines(wanted, acquired.samples[:, [places[a, b] for a, b in wanted.tolist()]])
    except KeyError as error:
        raise InputError(f"Line {error.args[0]} was not acquired in frame {frame}.") from None


def _rows(row_type: np.dtype, heads: np.ndarray, samples: np.ndarray) -> np.ndarray:
    rows, no_trajectory = np.zeros(len(heads), row_type), np.empty(0, np.float32)
    rows["head"] = heads
    for row, values in zip(rows, samples.reshape(len(rows), -1).view(np.float32), strict=True):
        row["traj"], row["data"] = no_trajectory, values
    return rows
