"""The NIfTI volumes of a result folder."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mrtherm.files.images.volumes import write_series, write_volume
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.pipeline.planning import Plan
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.progress import Progress
from mrtherm.study.geometry import Grid, Volume


@contextmanager
def writing_volumes(result: Plan, folder: Path, progress: Progress) -> Iterator[None]:
    """Compresses them on other cores during the block, and waits for them after it."""
    grid, pool = result.study.acquisition.grid, ThreadPoolExecutor(2)
    try:
        jobs = [
            pool.submit(_write, folder / f"{name}.nii.gz", content, grid)
            for name, content in _contents(result).items()
        ]
        yield
        for done, job in enumerate(jobs):
            progress(done / len(jobs), "Writing the volumes")
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _write(path: Path, content: np.ndarray | FrameStore, grid: Grid) -> None:
    if isinstance(content, FrameStore):
        write_series(path, content, grid, len(content))
    else:
        kind = np.float32 if content.dtype.kind == "f" else np.uint8
        write_volume(path, Volume(content.astype(kind, copy=False), grid))


def _contents(result: Plan) -> dict[str, np.ndarray | FrameStore]:
    forecast = result.forecast
    contents: dict[str, np.ndarray | FrameStore] = {
        "baseline": result.baseline,
        "sampling_mask": result.sampling_mask,
    }
    if forecast is not None:
        contents |= {
            "predicted_mean": forecast.mean_c,
            "predicted_sd": forecast.sd_c,
            "kspace_variance": forecast.kspace_variance,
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
