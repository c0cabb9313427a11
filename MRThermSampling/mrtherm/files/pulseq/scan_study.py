"""The study that reads the scan of an exported sequence."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path

from mrtherm.files.study.toml_text import toml_value
from mrtherm.files.study.writer import save_study
from mrtherm.study.study import Study

_IMAGES = """\
[images]
raw = {raw}  # the scanner's twix file, or MRD converted from it
pulseq = {pulseq}  # gives the geometry, the frames and their times, TE, TR and the flip angle

"""
_SEQUENCE = """\
[sequence]
prf_ppm_per_c = {prf_ppm_per_c}
heating_raises_phase = true  # as in raw data whose image is the right way round

"""


def study_file(sequence: Path) -> Path:
    """It has a folder to itself, since the study that was planned is often beside the sequence."""
    return sequence.with_name(f"{sequence.stem}-study") / "study.toml"


def write_scan_study(scratch: Path, sequence: Path, study: Study, raw: Path) -> None:
    """`scratch` stands for the folder of `sequence`.

    All that the sequence or the scan states is left out, so the study also fits a scan that was
    stopped early, and takes the magnet's true field.
    """
    home = study_file(sequence).parent
    written = save_study(replace(study, data=None, warnings=()), scratch / home.name)
    tables = {
        "[images]": _IMAGES.format(raw=_quoted(raw, home), pulseq=_quoted(sequence, home)),
        "[sequence]": _SEQUENCE.format(prf_ppm_per_c=toml_value(study.sequence.prf_ppm_per_c)),
    }
    parts = re.split(r"(?m)^(?=\[)", written.read_text(encoding="utf-8"))
    text = "".join(tables.get(part.partition("\n")[0], part) for part in parts)
    written.write_text(text, encoding="utf-8")


def _quoted(path: Path, folder: Path) -> str:
    path, folder = path.resolve(), folder.resolve()
    if path.drive == folder.drive:
        path = Path(os.path.relpath(path, folder))
    return toml_value(path.as_posix())
