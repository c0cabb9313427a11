"""Tasks that bring studies, scans and labels in."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import mrtherm
from mrtherm.progress import Progress
from mrtherm.study.geometry import Volume
from mrtherm.study.provenance import HEADERS, STATED, Setting, files_used, settings_used
from mrtherm.study.scan import ImageSeries
from mrtherm.study.study import Study
from MRThermSamplingLib.subprocess_tasks.scans import LoadedScan, Truth, as_stored, for_nodes
from MRThermSamplingLib.subprocess_tasks.scene_study import SceneStudy

LoadedStudy = tuple[Study, LoadedScan]
ImportedScan = tuple[LoadedScan, dict[str, Any]]
"""With the settings that its headers state."""


def open_study(path: Path, scratch: Path, progress: Progress) -> LoadedStudy:
    progress(0.1, f"Reading {path.name}")
    return _loaded(mrtherm.load_study(path), scratch)


def demo(name: str, options: dict[str, Any], scratch: Path, progress: Progress) -> LoadedStudy:
    from mrtherm.phantoms import demo_phantom

    study, scan = _simulated(demo_phantom(name).simulate(**options, progress=progress), scratch)
    scan.notes["demo"] = name
    return study, scan


def simulate(
    scene: SceneStudy, options: dict[str, Any], scratch: Path, progress: Progress
) -> LoadedStudy:
    from mrtherm.phantoms.surprises import surprises_for

    study = scene.load(scratch)
    surprises = surprises_for(study, options["seed"]) if options["surprises"] else None
    options = options | {"surprises": surprises}
    return _simulated(mrtherm.simulate(study, **options, progress=progress), scratch)


def _simulated(simulation: Any, scratch: Path) -> LoadedStudy:
    truth = Truth(list(map(as_stored, simulation.temperature_c)), simulation.mu_per_m)
    return _loaded(simulation.study, scratch, truth)


def _loaded(study: Study, scratch: Path, truth: Truth | None = None) -> LoadedStudy:
    scan = for_nodes(study.acquisition.grid, study.data, study.warnings, scratch, truth)
    scan.notes.update(
        study_file=study.provenance.study_file,
        files=files_used(study),
        phase_units=settings_used(study).get("phase_units"),
    )
    return replace(study, data=None), scan


def read_dicom(
    path: Path, options: dict[str, Any], scratch: Path, progress: Progress
) -> ImportedScan:
    from mrtherm.files import dicom
    from mrtherm.files.study.origins import input_file

    progress(0.1, f"Reading {path.name}")
    scan = dicom.read_dicom([path], **options)
    loaded = for_nodes(scan.grid, ImageSeries(scan.frames), scan.warnings, scratch)
    units = options["phase_units"]
    loaded.notes.update(
        clock_start=scan.images.get("clock_start"),
        files=[input_file("images.dicom", path)],
        phase_units=Setting(units, STATED if units else HEADERS),
    )
    return loaded, scan.images | scan.sequence


def read_images(
    paths: list[Path], options: dict[str, Any], scratch: Path, progress: Progress
) -> ImportedScan:
    """NIfTI, NRRD, MATLAB or NumPy files, told apart by their names or sidecars."""
    from mrtherm.files.images.choosing import choose_echo
    from mrtherm.files.images.echoes import image_planes, told_parts
    from mrtherm.files.images.matrices import Layout
    from mrtherm.files.study.origins import applied_phase_units, input_file

    progress(0.1, f"Reading {paths[0].name}")
    parts, units = told_parts(paths, Layout(options["layout"])), options["phase_units"]
    (plane,) = image_planes(parts, phase_units=units)
    scan = choose_echo(plane.echoes, options["echo"], None, paths[0])
    loaded = for_nodes(scan.grid, ImageSeries(scan.frames), scan.warnings, scratch)
    found = applied_phase_units(parts.get("phase", []), scan.frames[0])
    loaded.notes.update(
        clock_start=scan.images.get("clock_start"),
        files=[input_file("images.files", path) for path in paths],
        phase_units=Setting(units, STATED) if units else found,
    )
    return loaded, scan.images | scan.sequence


def read_raw(
    path: Path, options: dict[str, Any], scratch: Path, progress: Progress
) -> ImportedScan:
    from mrtherm.files import raw
    from mrtherm.files.study.origins import input_file

    progress(0.1, f"Reading {path.name}")
    scan = raw.read_raw(path, **options)
    stated = {key: value for key, value in vars(scan).items() if key != "data"} | scan.sequence
    loaded = for_nodes(scan.grid, scan.data, scan.warnings, scratch)
    loaded.notes["files"] = [input_file("images.raw", path)]
    if options["pulseq"]:
        loaded.notes["files"].append(input_file("images.pulseq", Path(options["pulseq"])))
    return loaded, stated


def segment(
    image: Volume, options: dict[str, Any], scratch: Path, progress: Progress
) -> tuple[Volume, dict[int, str], list[str]]:
    """The labels, their names, and why they may not be what they are named."""
    from mrtherm.segmentation.naming import class_names, doubts

    labels = mrtherm.segment(image, **options, progress=progress)
    classes, lesion = options["classes"], options["lesion"] is not None
    names = class_names(classes, lesion=lesion, labels=labels.array)
    # As if corrected, since the panel has no such option to advise.
    return labels, names, doubts(labels.array, classes, shading_corrected=True)
