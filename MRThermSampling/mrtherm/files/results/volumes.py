"""The NIfTI volumes of a result folder."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mrtherm.files.images import write_series, write_volume
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.pipeline.planning import Plan
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.progress import Progress
from mrtherm.study.geometry import Volume


def write_volumes(result: Plan, folder: Path, progress: Progress) -> None:
    grid, contents = result.study.acquisition.grid, _contents(result)
    for done, (name, content) in enumerate(contents.items()):
        path = folder / f"{name}.nii.gz"
        progress(done / len(contents), f"Writing {path.name}")
        if isinstance(content, FrameStore):
            write_series(path, content, grid, len(content))
        else:
            kind = np.float32 if content.dtype.kind == "f" else np.uint8
            write_volume(path, Volume(content.astype(kind, copy=False), grid))


def _contents(result: Plan) -> dict[str, np.ndarray | FrameStore]:
    forecast = result.forecast
    contents: dict[str, np.ndarray | FrameStore] = {
        "baseline": forecast.baseline,
        "predicted_mean": forecast.mean_c,
        "predicted_sd": forecast.sd_c,
        "kspace_variance": forecast.kspace_variance,
        "sampling_mask": result.sampling_mask,
    }
    if isinstance(result, Reconstruction):
        contents |= {
            "temperature": result.temperature_c,
            "temperature_sd": result.sd_c,
            "peak_temperature": result.peak_temperature_c,
            "cem43": result.cem43_min,
            "arrhenius": result.arrhenius,
            "ablation_probability": result.ablation.probability,
            "ablation_zone": result.ablation.zone,
        }
        if result.prf_c is not None:
            contents["prf_temperature"] = result.prf_c
    return contents
