"""What the headers say about volumes that Slicer's DICOM module has loaded."""

from __future__ import annotations

import json
from dataclasses import astuple

import slicer

from mrtherm.study.phase_units import PhaseScale
from mrtherm.study.provenance import HEADERS
from MRThermSamplingLib.mrml import Node
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.mrml.series import Series

_SCALE = "MRThermSampling.PhaseScale"


def source_file(series: Series) -> str | None:
    """The first slice's file, if Slicer's DICOM database still has it."""
    database = getattr(slicer, "dicomDatabase", None)
    uids = (series.frames[0].GetAttribute("DICOM.instanceUIDs") or "") if series.frames else ""
    return (database.fileForInstance(uids.split()[0]) or None) if uids and database else None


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
    """Take B0, TE, TR and the flip angle from the magnitude's header, where it states them."""
    path = parameters.magnitude and source_file(Series.of(parameters.magnitude))
    if path is not None:
        from mrtherm.files.dicom import stated_sequence

        parameters.adopt(HEADERS, **stated_sequence(path))
