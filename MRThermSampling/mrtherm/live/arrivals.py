"""What every link makes of a scan: one `Opening`, then an `Arrival` for each heated frame."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mrtherm.files.scan import OpenScan
from mrtherm.study.geometry import Grid
from mrtherm.study.scan import ImageSeries, KSpaceLines

Arrays = dict[str, np.ndarray]
Stored = tuple[dict[str, Any], Arrays]
"""What JSON can hold, and arrays."""
WAS_THERE = "was_there"
"""In a frame's mark: its files were in the folder before the run started."""
NEW_SERIES = (
    "new_series",
    "The scanner began a new series, which is read against the first one's baseline. If it was "
    "adjusted in between, or the first was another scan, the temperature is wrong.",
)


@dataclass(frozen=True, eq=False)
class Opening:
    """The unheated start of a scan, from which the model is built.

    `planes` has each plane's baselines by name, the shortest echo first, and `times_s` their
    times. `timing` is whatever, besides the scan's own stamps, sets the times of later frames.
    """

    planes: list[dict[str, OpenScan]]
    times_s: list[list[float]]
    timing: list[Any]

    @property
    def scans(self) -> list[OpenScan]:
        return [scan for echoes in self.planes for scan in echoes.values()]

    def is_same(self, other: Opening) -> bool:
        ours, theirs = self.stored()[1], other.stored()[1]
        return (
            (self.times_s, self.timing, list(ours)) == (other.times_s, other.timing, list(theirs))
            and all(a.grid.matches(b.grid) for a, b in zip(self.scans, other.scans, strict=True))
            and are_close(ours, theirs)
        )

    def stored(self) -> Stored:
        planes: list[dict[str, Any]] = [{} for _ in self.planes]
        arrays = {}
        for plane, echoes in zip(planes, self.planes, strict=True):
            for name, scan in echoes.items():
                assert isinstance(scan.data, ImageSeries)
                arrays[name] = np.stack(list(scan.data.frames))
                plane[name] = {
                    "grid": asdict(scan.grid),
                    "noise_sd": scan.data.noise_sd,
                    "stated": [scan.images, scan.sequence, scan.warnings],
                }
        return {"planes": planes, "times_s": self.times_s, "timing": self.timing}, arrays

    @classmethod
    def of(cls, facts: dict[str, Any], arrays: Arrays) -> Opening:
        def scan(name: str, stored: dict[str, Any]) -> OpenScan:
            images, sequence, warnings = stored["stated"]
            data = ImageSeries(arrays[name], stored["noise_sd"])
            return OpenScan(Grid(**stored["grid"]), data, images, sequence, tuple(warnings))

        planes = [{name: scan(name, stored) for name, stored in p.items()} for p in facts["planes"]]
        return cls(planes, facts["times_s"], facts["timing"])


def are_close(first: Arrays, second: Arrays) -> bool:
    """Whether they are the same data, though perhaps prepared on another computer."""
    return first.keys() == second.keys() and all(
        array.shape == second[key].shape
        and np.abs(array - second[key] * 1.0).max(initial=0) <= 1e-5 * np.abs(array).max(initial=0)
        for key, array in first.items()
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Arrival:
    """Frame `number` of a plane. `echoes` holds for each an image, some lines, or nothing.

    `arrived_unix_s` is when its last part came. `mark` is the link's own note on it.
    """

    plane: int
    number: int
    time_s: float
    arrived_unix_s: float
    echoes: tuple[np.ndarray | KSpaceLines | None, ...] = ()
    mark: dict[str, Any] = field(default_factory=dict)
    findings: tuple[tuple[str, str], ...] = ()

    def stored(self) -> Stored:
        arrays: Arrays = {}
        for n, echo in enumerate(self.echoes):
            parts = vars(echo) if isinstance(echo, KSpaceLines) else {"image": echo}
            arrays |= {f"{key} {n}": part for key, part in parts.items() if part is not None}
        return vars(self) | {"echoes": len(self.echoes)}, arrays

    @classmethod
    def of(cls, facts: dict[str, Any], arrays: Arrays) -> Arrival:
        """Without arrays, all but its data."""

        def echo(n: int) -> np.ndarray | KSpaceLines | None:
            if f"lines {n}" not in arrays:
                return arrays.get(f"image {n}")
            measured = arrays.get(f"measured {n}")
            return KSpaceLines(arrays[f"lines {n}"], arrays[f"samples {n}"], measured)

        fields: dict[str, Any] = facts | {"echoes": tuple(map(echo, range(facts["echoes"])))}
        return cls(**fields)
