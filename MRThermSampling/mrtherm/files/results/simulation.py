"""A simulated scan as a folder: a study that runs, and the truth beside it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.volumes import open_image, write_series, write_volume
from mrtherm.files.optional import require
from mrtherm.files.results.folder import OutputFolder, read_manifest
from mrtherm.files.scan import LazyFrames
from mrtherm.files.study.reader import save_study
from mrtherm.files.study.toml_text import read_toml
from mrtherm.mr.encoding import extract_lines
from mrtherm.simulation import Simulation, Surprises
from mrtherm.study import checks
from mrtherm.study.scan import ImageSeries, RawSeries
from mrtherm.study.study import Study

_MANIFEST, _TRUTH, _MRD = "simulation.json", "truth.nii.gz", "scan.h5"
_PEAK = "truth_peak.nii.gz"


@dataclass(frozen=True, eq=False)
class StoredTruth:
    temperature_c: Sequence[np.ndarray]
    mu_per_m: dict[str, float]


def check_simulation_folder(folder: Path, *, mrd: bool = False) -> None:
    """Refuse, before the work, a folder where a simulation would cost the user something."""
    scan = [_MRD] if mrd else ["magnitude.nii", "phase.nii"]
    OutputFolder(folder, _MANIFEST).check(["study.toml", "power.csv", _TRUTH, _PEAK, *scan])
    if mrd:
        require("ismrmrd", "raw", "Writing MRD")


def save_simulation(
    simulation: Simulation,
    folder: Path,
    *,
    surprises: Surprises | None = None,
    mrd: bool = False,
    lines: Mapping[int, np.ndarray] | None = None,
) -> Path:
    """Returns the study file. As MRD, the heated frames may hold only some `lines`."""
    check_simulation_folder(folder, mrd=mrd)
    study, truths_c = simulation.study, (simulation.temperature_c, *simulation.more_temperatures_c)
    manifest = {"mu_per_m": simulation.mu_per_m, "surprises": surprises and asdict(surprises)}
    with OutputFolder(folder, _MANIFEST).replacing(manifest) as partial:
        if mrd:
            from mrtherm.files.raw import write_mrd

            write_mrd(partial / _MRD, study, lines)
            save_study(_with_cut_echoes(study, lines) if lines else study, partial, raw=_MRD)
        else:
            save_study(study, partial)
        for name, (first, *_) in zip(truth_names(study), study.planes, strict=True):
            truth_c, grid = truths_c[first], study.series[first].acquisition.grid
            write_series(partial / name, truth_c, grid, len(truth_c))
        if simulation.peak_temperature_c is not None:
            write_volume(partial / _PEAK, simulation.peak_temperature_c)
    return folder / "study.toml"


def _with_cut_echoes(study: Study, lines: Mapping[int, np.ndarray]) -> Study:
    """The further echoes of the first plane with only its lines, as they share them."""
    series, acquisition = list(study.series), study.acquisition
    count = acquisition.baseline_frames
    for n in study.planes[0][1:]:
        data = series[n].data
        assert isinstance(data, ImageSeries)
        baseline = np.reshape(data.frames[:count], (count, -1, *acquisition.grid.size))
        heated = [
            extract_lines(data.frames[frame], acquisition, lines[frame])
            if len(lines.get(frame, ()))
            else None
            for frame in acquisition.heated_frames
        ]
        series[n] = replace(series[n], data=RawSeries(baseline, heated))
    return replace(study, more_series=tuple(series[1:]))


def truth_names(study: Study) -> list[str]:
    """A file for each plane. Its echoes share it."""
    return [_TRUTH, *(f"truth_plane{n}.nii.gz" for n in range(2, len(study.planes) + 1))]


def read_truth(path: Path, study: Study) -> StoredTruth:
    """From a simulation's folder, or from a series of temperatures, one for each heated frame."""
    image = open_image(path / _TRUTH if path.is_dir() else path)
    if not image.grid.matches(study.acquisition.grid):
        raise InputError(f"The truth in {path} does not lie on the grid of the study's images.")
    manifest = read_manifest((path if path.is_dir() else path.parent) / _MANIFEST)
    return StoredTruth(LazyFrames(image.read, image.count), manifest.get("mu_per_m", {}))


def read_surprises(path: Path, base: Surprises | None = None) -> Surprises:
    """`base` with the fields that a TOML file sets."""
    stated, known = read_toml(path), [field.name for field in fields(Surprises)]
    try:
        for key in stated:
            if key not in known:
                raise InputError(f"There is no surprise {key!r}.{checks.suggestion(key, known)}")
        return replace(base or Surprises(), **stated)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
