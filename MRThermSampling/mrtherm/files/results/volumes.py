"""The NIfTI volumes of a result folder."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mrtherm.files.images.volumes import write_series, write_volume
from mrtherm.files.plane_folders import plane_folders
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.pipeline.histories import Outcome, PlaneOutcome
from mrtherm.pipeline.planning import Plan
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.progress import Progress
from mrtherm.study.geometry import Grid, Volume

Contents = dict[str, np.ndarray | FrameStore]


@contextmanager
def writing_volumes(result: Plan, folder: Path, progress: Progress) -> Iterator[None]:
    """Compresses them on other cores during the block, and waits for them after it."""
    pool = ThreadPoolExecutor(2)
    try:
        jobs = [
            pool.submit(_write, folder / subfolder / f"{name}.nii.gz", content, grid)
            for subfolder, grid, contents in _groups(result)
            for name, content in contents.items()
        ]
        yield
        for done, job in enumerate(jobs):
            progress(done / len(jobs), "Writing the volumes")
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _write(path: Path, content: np.ndarray | FrameStore, grid: Grid) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    kind = np.float32 if content.dtype.kind == "f" else np.uint8
    if isinstance(content, FrameStore):
        write_series(path, content, grid, len(content), kind)
    else:
        write_volume(path, Volume(content.astype(kind, copy=False), grid))


def _groups(result: Plan) -> Iterator[tuple[str, Grid, Contents]]:
    """Subfolder, grid and volumes: first those slow to write, last those yet to be worked out."""
    grid, forecast = result.study.acquisition.grid, result.forecast
    if (prospect := result.prospect) is not None:
        zone: Contents = {
            "ablation_probability": prospect.probability,
            "ablation_zone": prospect.zone,
        }
        yield "prospect", prospect.grid, zone
    if isinstance(result, Reconstruction):
        compared = {} if result.prf_c is None else {"prf_temperature": result.prf_c}
        yield "", grid, _of_plane(result) | compared | _damage(result)
        for folder, plane in zip(plane_folders(result.study), result.more_planes, strict=True):
            yield (
                folder,
                plane.grid,
                {"baseline": plane.baseline} | _of_plane(plane) | _damage(plane),
            )
        if (volume := result.volume) is not None:
            inferred: Contents = {"peak_temperature_sd": volume.peak_sd_c, "seen": volume.seen}
            yield "volume", volume.grid, inferred | _damage(volume)
    yield "", grid, {"baseline": result.baseline, "sampling_mask": result.sampling_mask}
    if forecast is not None:
        yield "", grid, {"predicted_mean": forecast.mean_c, "predicted_sd": forecast.sd_c}
        yield "", grid, {"kspace_variance": forecast.kspace_variance}


def _of_plane(plane: Reconstruction | PlaneOutcome) -> Contents:
    fat: Contents = {} if plane.fat_fraction is None else {"fat_fraction": plane.fat_fraction}
    return {
        "temperature": plane.temperature_c,
        "temperature_sd": plane.sd_c,
        "reliable": plane.reliable,
        "doubt": plane.doubt,
        **fat,
    }


def _damage(outcome: Reconstruction | Outcome) -> Contents:
    assert outcome.ablation.doubtful is not None
    return {
        "peak_temperature": outcome.peak_temperature_c,
        "peak_doubt": outcome.peak_doubt,
        "cem43": outcome.cem43_min,
        "arrhenius": outcome.arrhenius,
        "ablation_probability": outcome.ablation.probability,
        "ablation_zone": outcome.ablation.zone,
        "ablation_doubtful": outcome.ablation.doubtful,
    }
