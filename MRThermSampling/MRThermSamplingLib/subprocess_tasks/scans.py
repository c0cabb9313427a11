"""Scans in the form that nodes hold them."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.study.geometry import Grid
from mrtherm.study.phase_units import PhaseScale
from mrtherm.study.scan import ImageSeries, RawSeries
from MRThermSamplingLib.subprocess_tasks.scratch import new_folder


@dataclass(frozen=True)
class ImagePair:
    """Magnitude and phase, or without a `scale` the real and the imaginary part."""

    first: np.ndarray
    second: np.ndarray
    scale: PhaseScale | None

    def combined(self) -> np.ndarray:
        if self.scale is None:
            return (self.first + 1j * self.second).astype(np.complex64)
        return (self.first * np.exp(1j * self.scale.to_radians(self.second))).astype(np.complex64)


class PairedFrames(Sequence[np.ndarray]):
    """Complex frames that are computed when they are read, which is in the subprocess."""

    def __init__(self, pairs: Sequence[ImagePair]) -> None:
        self._pairs = pairs

    def __len__(self) -> int:
        return len(self._pairs)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._pairs[index]
        return chosen.combined() if isinstance(chosen, ImagePair) else PairedFrames(chosen)


@dataclass(frozen=True)
class Truth:
    """What a simulation knows, and the reconstruction must not."""

    temperature_c: Sequence[np.ndarray]
    mu_per_m: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class LoadedScan:
    """Data from several coils, or undersampled, are `packed`, and `magnitude` is their baseline."""

    grid: Grid
    magnitude: list[np.ndarray]
    phase: list[np.ndarray] = field(default_factory=list)
    packed: str | None = None
    notes: dict[str, Any] = field(default_factory=dict)
    truth: Truth | None = None


def for_nodes(
    grid: Grid,
    data: ImageSeries | RawSeries | None,
    warnings: Sequence[str],
    scratch: Path,
    truth: Truth | None = None,
) -> LoadedScan:
    from mrtherm.files.arrays import write_arrays

    notes: dict[str, Any] = {"warnings": list(warnings), "noise_sd": data and data.noise_sd}
    notes["mu_per_m"] = truth and truth.mu_per_m
    if data is None:
        return LoadedScan(grid=grid, magnitude=[np.zeros(grid.size, np.uint8)], notes=notes)
    if isinstance(data, ImageSeries) and data.frames[0].ndim == 3:
        magnitude = [as_stored(np.abs(frame)) for frame in data.frames]
        phase = [as_stored(np.angle(frame)) for frame in data.frames]
        return LoadedScan(grid=grid, magnitude=magnitude, phase=phase, notes=notes, truth=truth)
    notes["undersampled"] = isinstance(data, RawSeries)
    baseline = data.baseline if isinstance(data, RawSeries) else data.frames
    notes["frames"] = len(data.frames) + (len(baseline) if notes["undersampled"] else 0)
    write_arrays(scratch / "packed.npz", data)
    return LoadedScan(
        grid=grid,
        magnitude=[as_stored(np.linalg.norm(baseline[0], axis=0))],
        packed=base64.encodebytes((scratch / "packed.npz").read_bytes()).decode(),
        notes=notes,
        truth=truth,
    )


def unpack(packed: str, scratch: Path) -> ImageSeries | RawSeries:
    from mrtherm.files.arrays import read_arrays

    # Frames are read when they are needed, so each series keeps a file to itself.
    path = new_folder(scratch) / "packed.npz"
    path.write_bytes(base64.b64decode(packed))
    return read_arrays(path)


def as_stored(array: np.ndarray) -> np.ndarray:
    """In VTK's memory order, so that the viewer only has to copy it."""
    return np.asfortranarray(array, np.float32)
