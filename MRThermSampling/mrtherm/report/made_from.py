"""What a result was made from, in words."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import Any

from mrtherm.report.page import Page
from mrtherm.study.geometry import Region, point_text
from mrtherm.study.heating import Laser
from mrtherm.study.provenance import files_used, settings_used
from mrtherm.study.provenance_record import InputFile
from mrtherm.study.study import Study
from mrtherm.wording.run import ORIGIN_TITLES
from mrtherm.wording.text import Fact

# A path may hold spaces, so it runs up to the verb that follows it, or to the end of its clause.
_ABSOLUTE_PATH = re.compile(
    r"(?:(?P<opens>^|(?<=\. ))|(?<= ))(?:/|[A-Za-z]:[\\/]|\\\\)\S.*?"
    r"(?= (?:is|has|and|cannot|does|do|unpacks) |: |\.?$)"
)
_FILES_NOT_USED = re.compile(r"(?:(?<= file)|(?<= files)) \(.*\)(?=\. [A-Z])")
_MAIN: dict[str, Callable[[Any], str]] = {
    "body_c": "{:g} °C before heating".format,
    "b0_t": "B0 {:.3g} T".format,
    "te_ms": "TE {:g} ms".format,
    "prf_ppm_per_c": "PRF {:g} ppm/°C".format,
    "heating_raises_phase": lambda raises: f"heating {'raises' if raises else 'lowers'} the phase",
    "baseline_frames": lambda count: f"{count} baseline frame{'s' * (count > 1)}",
    "phase_units": lambda units: f"phase unit {units}" if units else "the phase's scale",
}
_OTHERS: dict[str, Callable[[Any], str]] = {
    "frame_times_s": lambda times: f"{len(times)} frames from {times[0]:g} to {times[-1]:g} s",
    "tr_ms": "TR {:g} ms".format,
    "flip_deg": "flip angle {:g}°".format,
}


def main_settings(study: Study) -> dict[str, str]:
    """Those that scale or shift the temperature, by origin, the assumed ones first."""
    used = settings_used(study)
    phrases = {
        origin: [
            say(used[k].value) for k, say in _MAIN.items() if k in used and used[k].origin == origin
        ]
        for origin in ORIGIN_TITLES
    }
    return {origin: ", ".join(each) for origin, each in phrases.items() if each}


def heat_source(study: Study) -> str | None:
    if study.source is None:
        return None
    return "laser" if isinstance(study.source, Laser) else "pattern"


def plane_name(study: Study, plane: int) -> str:
    return study.series[study.planes[plane][0]].name or f"plane {plane + 1}"


def _scan_in_words(study: Study) -> str:
    acquisition = study.acquisition
    grid, frames = acquisition.grid, len(acquisition.heated_frames)
    return (
        f"{' × '.join(map(str, grid.size))} voxels of "
        f"{' × '.join(f'{mm:.3g}' for mm in grid.spacing_mm)} mm, readout along "
        f"{acquisition.readout_axis}, {frames} frame{'s' * (frames > 1)} after the baseline"
        + f"; the first of {len(study.planes)} planes" * (len(study.planes) > 1)
        + f"; {len(study.planes[0])} echoes" * (len(study.planes[0]) > 1)
    )


def _fibre_in_words(laser: Laser) -> str:
    words = f"tip at LPS {point_text(laser.tip_lps_mm)}, a diffuser of {laser.diffuser_mm:g} mm"
    moves = ", ".join(f"{mm:g} mm from {second:g} s" for second, mm in laser.pullback_mm)
    return f"{words}, pulled back {moves}" if moves else words


def _file_in_words(file: InputFile) -> str:
    """Scanners name export folders and DICOM files after the patient, and a report is passed on."""
    if file.size_bytes is None:
        return "a folder"
    return "a DICOM file" if file.key.endswith(".dicom") else PureWindowsPath(file.path).name


def without_input_names(text: str, study: Study) -> str:
    """A warning without folders and the names of DICOM files, which summary.json still has."""
    for file in study.provenance.files:
        if (name := _file_in_words(file)) == PureWindowsPath(file.path).name:
            # The path may have been given from any of its folders on.
            for start in range(len(file.path) - len(name)):
                if not start or file.path[start - 1] in "\\/":
                    text = re.sub(rf"(?<!\S){re.escape(file.path[start:])}", name, text)
    text = _ABSOLUTE_PATH.sub(lambda found: "A file" if found["opens"] == "" else "a file", text)
    return _FILES_NOT_USED.sub("", text)


def add_made_from(page: Page, study: Study) -> None:
    page.heading("Made from")
    provenance, cold = study.provenance, study.cold_region
    study_file = provenance.study_file and PureWindowsPath(provenance.study_file).name
    facts = {"Study": study_file or "no study file", "Scan": _scan_in_words(study)}
    if provenance.from_slicer:
        facts["Study"] = "a Slicer scene" + f", opened from {study_file}" * bool(study_file)
    facts["Heat source"] = heat_source(study) or "none named, so there is no heat model"
    for number, source in enumerate(study.sources, 1):
        if isinstance(source, Laser):
            facts[f"Fibre {number}" if study.more_sources else "Fibre"] = _fibre_in_words(source)
    for plane, echoes in enumerate(study.planes if study.more_series else ()):
        te_ms = ", ".join(f"{study.series[n].sequence.te_ms:g}" for n in echoes)
        frames = len(study.series[echoes[0]].acquisition.heated_frames)
        facts[f"Plane {plane + 1}"] = f"{plane_name(study, plane)}: TE {te_ms} ms, {frames} frames"
    if isinstance(cold, Region):
        edges = " × ".join(f"{mm:.3g}" for mm in cold.size_mm)
        facts["Reference ROI"] = f"{edges} mm around LPS {point_text(cold.centre_lps_mm)}"
    elif cold is not None:
        facts["Reference ROI"] = f"a mask of {(cold.array > 0).sum():,} voxels"
    page.facts(Fact(*row) for row in facts.items())
    unused = (without_input_names(text, study) for text in provenance.left_out)
    page.notes([text for text in unused if text not in page.description.warnings])
    used = settings_used(study)
    page.table(
        ("Setting", "Value", "Origin"),
        (
            (key, say(used[key].value), ORIGIN_TITLES[used[key].origin])
            for key, say in (_MAIN | _OTHERS).items()
            if key in used
        ),
    )
    page.table(
        ("Named by", "File", "SHA-256 begins"),
        ((file.key, _file_in_words(file), (file.sha256 or "–")[:12]) for file in files_used(study)),
    )
