"""The scene's side of a study's provenance: its files, and who chose each setting."""

from __future__ import annotations

from mrtherm.study.provenance import HEADERS, InputFile, Provenance, Setting
from MRThermSamplingLib.inputs import dicom
from MRThermSamplingLib.inputs.scan import Scan
from MRThermSamplingLib.mrml import Node
from MRThermSamplingLib.mrml.parameters import FIELDS, Parameters
from MRThermSamplingLib.mrml.series import Series


def read_provenance(parameters: Parameters, scan: Scan) -> Provenance:
    settings = {
        name: Setting(getattr(parameters, name), origin)
        for name in FIELDS
        if (origin := parameters.origin(name))
    }
    if parameters.frame_times_s is None:
        settings["frame_times_s"] = Setting(scan.times_s, HEADERS)
    if units := scan.phase_units:
        settings["phase_units"] = units
    files = [InputFile(*file) for file in scan.notes.get("files", ())]
    if scan.origin is None:
        for pair in scan.pairs:
            for key, node in zip(("images.magnitude", "images.phase"), pair, strict=True):
                files += [_file_of(key, node)] if node is not None else []
    return Provenance(
        study_file=scan.notes.get("study_file"),
        files=tuple(files),
        settings=settings,
        from_slicer=True,
    )


def _file_of(key: str, node: Node) -> InputFile:
    """A node may have changed since it was read, so its file gets no digest."""
    series = Series.of(node)
    storage = (series.shown if series.sequence is None else series.sequence).GetStorageNode()
    path = dicom.source_file(series) or (storage and storage.GetFileName())
    return InputFile(key, path or f"the node {node.GetName()}")
