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
from mrtherm.files.raw.mrd_header import FORMAT
from mrtherm.files.raw.source import PROTON_HZ_PER_T
from mrtherm.mr.encoding import centred_fft
from mrtherm.mr.sequence.counters import (
    counters_of,
    every_line,
    excited_thickness_mm,
    lines_by_frame,
    scanner_axes,
)
from mrtherm.study.scan import Acquisition, ImageSeries, KSpaceLines, RawSeries
from mrtherm.study.study import Study

_PURPOSE = "Writing MRD files"
_LAST_IN_SLICE, _LAST_IN_REPETITION = 1 << 7, 1 << 13
_MOST_FRAMES = 2**16
_SPARE_BYTES = 2**25
"""HDF5 crashes if the disk fills, and holds back up to this much in its caches."""


def write_mrd(path: PathLike, study: Study, lines: Mapping[int, np.ndarray] | None = None) -> None:
    """Write the baseline in full, and of each heated frame its `lines`, or else all it has.

    Of several series it takes the first, and says so to the logger "mrtherm".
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
    kept, row_type = _measured_samples(data, acquisition), ismrmrd.hdf5.acquisition_dtype
    with staged(path.parent) as scratch, _created(h5py, scratch / path.name) as file:
        group = file.create_group("dataset")
        stored = group.create_dataset("data", (0,), row_type, maxshape=(None,), chunks=(32,))
        for frame, acquired in _frames(data, acquisition, lines, count):
            rows = _rows(row_type, acquisition, frame, acquired, kept)
            rows["head"]["scan_counter"] = len(stored) + np.arange(len(rows))
            check_space(scratch, _SPARE_BYTES + 2 * (acquired.samples.nbytes + rows.nbytes))
            stored.resize((len(stored) + len(rows),))
            stored[-len(rows) :] = rows
        header = _header(ismrmrd.xsd, study, count, len(acquired.samples), data.noise_sd)
        xml = ismrmrd.xsd.ToXML(header).encode()
        group.create_dataset("xml", (1,), h5py.special_dtype(vlen=bytes))[0] = xml


def _created(h5py: Any, path: Path) -> Any:
    check_space(path.parent, _SPARE_BYTES)
    return h5py.File(path, "w")


def _measured_samples(data: ImageSeries | RawSeries, acquisition: Acquisition) -> slice:
    measured = np.ones(acquisition.grid.size[acquisition.readout_index], bool)
    for frame in data.frames if isinstance(data, RawSeries) else ():
        if frame is not None and frame.measured is not None:
            measured &= frame.measured
    at = np.flatnonzero(measured)
    if not measured[len(measured) // 2] or np.ptp(at) >= len(at):
        raise InputError("MRD needs the measured samples to be one run that includes the echo.")
    return slice(int(at[0]), int(at[-1]) + 1)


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
            yield frame, _of_image(images[frame], acquisition, wanted)
            continue
        acquired = data.frames[frame - len(images)]
        if isinstance(acquired, KSpaceLines) and len(acquired.lines):
            yield frame, acquired if chosen is None else _only(acquired, wanted, frame)


def _of_image(image: np.ndarray, acquisition: Acquisition, lines: np.ndarray) -> KSpaceLines:
    kspace = np.asarray(image, complex).reshape(-1, *acquisition.grid.size)
    for axis in (1, 2) if acquisition.slice_stack else (1, 2, 3):
        kspace = centred_fft(kspace, axis)
    centre = np.take(acquisition.grid.size, acquisition.phase_axes) // 2
    first, second = (lines + centre * (1, not acquisition.slice_stack)).T
    kspace = np.moveaxis(kspace, 1 + acquisition.readout_index, -1)
    return KSpaceLines(lines, kspace[:, first, second].astype(np.complex64))


def _only(acquired: KSpaceLines, wanted: np.ndarray, frame: int) -> KSpaceLines:
    places = {tuple(line): place for place, line in enumerate(acquired.lines.tolist())}
    try:
        return KSpaceLines(wanted, acquired.samples[:, [places[a, b] for a, b in wanted.tolist()]])
    except KeyError as error:
        raise InputError(f"Line {error.args[0]} was not acquired in frame {frame}.") from None


def _rows(
    row_type: np.dtype, acquisition: Acquisition, frame: int, acquired: KSpaceLines, kept: slice
) -> np.ndarray:
    grid, times_s = acquisition.grid, acquisition.frame_times_s
    samples = np.ascontiguousarray(acquired.samples[..., kept].transpose(1, 0, 2), np.complex64)
    rows = np.zeros(len(samples), row_type)
    head, counters = rows["head"], counters_of(acquired.lines, acquisition)
    head["version"] = 1
    head["acquisition_time_stamp"] = round(1000 * (times_s[frame] - times_s[0]))
    head["available_channels"] = head["active_channels"] = samples.shape[1]
    head["number_of_samples"] = samples.shape[2]
    head["center_sample"] = grid.size[acquisition.readout_index] // 2 - kept.start
    for name, axis in zip(("read", "phase", "slice"), scanner_axes(acquisition), strict=True):
        head[f"{name}_dir"] = grid.direction[:, axis]
    centres = np.tile(np.array(grid.size) // 2, (len(rows), 1))
    if acquisition.slice_stack:
        centres[:, 2] = counters[:, 2]
    head["position"] = grid.to_lps(centres)
    index = head["idx"]
    index["kspace_encode_step_1"], index["kspace_encode_step_2"], index["slice"] = counters.T
    index["repetition"] = frame
    from_the_end = np.unique(counters[::-1, 2], return_index=True)[1]
    head["flags"][-1 - from_the_end] = _LAST_IN_SLICE
    head["flags"][-1] |= _LAST_IN_REPETITION
    no_trajectory = np.empty(0, np.float32)
    for row, values in zip(rows, samples.reshape(len(rows), -1).view(np.float32), strict=True):
        row["traj"], row["data"] = no_trajectory, values
    return rows


def _header(xsd: Any, study: Study, frames: int, coils: int, noise_sd: float | None) -> Any:
    acquisition, sequence, axes = study.acquisition, study.sequence, scanner_axes(study.acquisition)
    nx, ny, across = (acquisition.grid.size[axis] for axis in axes)
    dx, dy, _ = (acquisition.grid.spacing_mm[axis] for axis in axes)
    nz, slices = (1, across) if acquisition.slice_stack else (across, 1)
    space = xsd.encodingSpaceType(
        matrixSize=xsd.matrixSizeType(x=nx, y=ny, z=nz),
        fieldOfView_mm=xsd.fieldOfViewMm(x=nx * dx, y=ny * dy, z=excited_thickness_mm(acquisition)),
    )
    limits = xsd.encodingLimitsType(
        kspace_encoding_step_1=xsd.limitType(minimum=0, maximum=ny - 1, center=ny // 2),
        kspace_encoding_step_2=xsd.limitType(minimum=0, maximum=nz - 1, center=nz // 2),
        slice=xsd.limitType(minimum=0, maximum=slices - 1, center=0),
        repetition=xsd.limitType(minimum=0, maximum=frames - 1, center=0),
    )
    own = {
        "format": FORMAT,
        "axes": "".join("ijk"[axis] for axis in axes),
        "baseline_frames": acquisition.baseline_frames,
        "frame_times_s": " ".join(map(repr, acquisition.frame_times_s[:frames])),
        "noise_sd": noise_sd,
    }
    return xsd.ismrmrdHeader(
        acquisitionSystemInformation=xsd.acquisitionSystemInformationType(
            systemFieldStrength_T=sequence.b0_t, receiverChannels=coils
        ),
        experimentalConditions=xsd.experimentalConditionsType(
            H1resonanceFrequency_Hz=round(sequence.b0_t * PROTON_HZ_PER_T)
        ),
        encoding=[
            xsd.encodingType(
                encodedSpace=space,
                reconSpace=space,
                encodingLimits=limits,
                trajectory=xsd.trajectoryType.CARTESIAN,
            )
        ],
        sequenceParameters=xsd.sequenceParametersType(
            TR=[sequence.tr_ms], TE=[sequence.te_ms], flipAngle_deg=[sequence.flip_deg]
        ),
        userParameters=xsd.userParametersType(
            userParameterString=[
                xsd.userParameterStringType(name=f"mrtherm_{name}", value=str(value))
                for name, value in own.items()
                if value is not None
            ]
        ),
    )
