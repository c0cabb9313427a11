"""What the headers say about volumes that Slicer's DICOM module has loaded."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import astuple
from itertools import islice
from pathlib import Path

import slicer

from mrtherm.study.phase_units import PhaseScale
from mrtherm.study.provenance import HEADERS
from MRThermSamplingLib.mrml import Node
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.mrml.series import Series
from MRThermSamplingLib.mrml.volumes import image_of

_SCALE = "MRThermSampling.PhaseScale"
_CLOCK = "MRThermSampling.ClockStart"


def source_file(series: Series) -> str | None:
    """The first slice's file, if Slicer's DICOM database still has it."""
    return next(_files_of(series.frames[0]), None) if series.frames else None


def _files_of(volume: Node) -> Iterator[str]:
    database = getattr(slicer, "dicomDatabase", None)
    uids = (volume.GetAttribute("DICOM.instanceUIDs") or "").split() if database else []
    return filter(None, (database and database.fileForInstance(uid) for uid in uids))


def vendor_scale(series: Series) -> PhaseScale | None:
    if (path := source_file(series)) is not None:
        from mrtherm.files.dicom import phase_scale

        return phase_scale(path)
    remembered = _holder(series).GetAttribute(_SCALE)
    return PhaseScale(*json.loads(remembered)) if remembered else None


def remember_scale(parameters: Parameters) -> None:
    """So that a saved scene keeps it on a computer without the DICOM files."""
    if parameters.phase is None or parameters.real_imaginary or parameters.phase_units:
        return
    series = Series.of(parameters.phase)
    if (scale := vendor_scale(series)) is not None:
        _holder(series).SetAttribute(_SCALE, json.dumps(astuple(scale)))


def _holder(series: Series) -> Node:
    return series.shown if series.sequence is None else series.sequence


def adopt_sequence(parameters: Parameters) -> None:
    """Take the sequence, the encoding and the frame times from the magnitude's headers."""
    path = parameters.magnitude and source_file(Series.of(parameters.magnitude))
    if path is None:
        return
    from mrtherm.files.dicom import stated_sequence
    from mrtherm.files.dicom.search import read_slices

    parameters.adopt(HEADERS, **stated_sequence(path))
    image, first = read_slices(Path(path))[0], Series.of(parameters.magnitude).frames[0]
    slices = image_of(first).GetDimensions()[2]
    parameters.slice_stack = image.acquisition_type == "2D" and slices > 1
    parameters.readout_axis = image.readout_axis or parameters.readout_axis
    adopt_times(parameters)


def adopt_times(parameters: Parameters) -> None:
    """Slicer numbers a DICOM sequence's frames, and keeps no times.

    One file of each frame is read, since all would hold up the viewer. They show the same slice.
    """
    from mrtherm.files.clock import clock_seconds, clock_text, nearest_difference_s
    from mrtherm.files.dicom.search import read_slices
    from mrtherm.files.dicom.timing import frame_timing

    picked = [Series.of(n) for n in (parameters.magnitude, parameters.heated_magnitude) if n]
    frames = [frame for series in picked for frame in series.frames]
    paths = [path for frame in frames for path in islice(_files_of(frame), 1)]
    if len(frames) < 2 or len(set(paths)) < len(frames):
        return
    timing = frame_timing([read_slices(Path(path))[:1] for path in paths])
    if timing.times_s is None:
        if parameters.origin("frame_times_s") == HEADERS:
            parameters.restore("frame_times_s")
        return
    start_s, lead = 0.0, parameters.first
    if timing.clock_s is not None:
        _holder(picked[0]).SetAttribute(_CLOCK, clock_text(timing.clock_s))
        lead_s = clock_seconds(clock_start(lead) or "")
        if parameters.group is not None and lead.frame_times_s and lead_s is not None:
            start_s = lead.frame_times_s[0] + nearest_difference_s(timing.clock_s - lead_s)
    parameters.adopt(HEADERS, frame_times_s=[round(start_s + t, 6) for t in timing.times_s])


def clock_start(parameters: Parameters) -> str | None:
    """The time of day of the first frame, if `adopt_times` has found it."""
    node = parameters.magnitude
    return None if node is None else _holder(Series.of(node)).GetAttribute(_CLOCK)
