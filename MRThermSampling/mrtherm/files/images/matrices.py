"""MATLAB and NumPy arrays as images. The user gives their geometry and names their axes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.axes_hint import axes_warnings
from mrtherm.files.images.matrix_files import SUFFIXES, list_arrays, load_array
from mrtherm.files.images.opened import ImageFile
from mrtherm.files.images.sidecar import read_sidecar
from mrtherm.files.images.stored import Stored
from mrtherm.files.limits import check_size
from mrtherm.files.paths import existing_file
from mrtherm.study import checks
from mrtherm.study.geometry import Grid

LAYOUT_KEYS = ("axes", "variable", "echo_times_ms", "spacing_mm", "origin_lps_mm", "direction")
MAX_COIL_ECHOES = 1024
_AXES = "ijktce"
_MEANING = "i, j and k for space, t for frames, c for coils and e for echoes"


@dataclass(frozen=True)
class Layout:
    """What the user says of the arrays, under `LAYOUT_KEYS`."""

    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def variables(self) -> list[str]:
        given = self.values.get("variable", [])
        return [checks.text("variable", n) for n in (given if checks.is_list(given) else [given])]

    def axes(self, path: Path, shape: tuple[int, ...]) -> str:
        if "axes" not in self.values:
            space = "ijk"[: max(min(len(shape) - 1, 3), 2)]
            raise InputError(
                f"{path} holds an array of shape {shape}. Set axes to a letter for each: "
                f'{_MEANING}. With the frames last that is "{space}t", or first "t{space}".'
            )
        axes = checks.text("axes", self.values["axes"]).lower()
        if len(set(axes)) < len(axes) or not {"i", "j"} <= set(axes) <= set(_AXES):
            raise InputError(
                f"axes is {axes!r}, but must have i and j, and each letter once: {_MEANING}."
            )
        return axes

    def grid(self, path: Path, size: tuple[int, int, int]) -> Grid:
        if "spacing_mm" not in self.values:
            raise InputError(
                f"{path} does not state its voxel size. Set spacing_mm to three numbers; for one "
                "slice the last is its thickness."
            )
        keys = ("spacing_mm", "origin_lps_mm", "direction")
        return Grid(size, **{key: self.values[key] for key in keys if key in self.values})

    def warnings(self) -> tuple[str, ...]:
        assumed = {
            "origin_lps_mm": "the first voxel is at (0, 0, 0)",
            "direction": "i, j and k run to the patient's left, back and head",
        }
        return tuple(
            f"The arrays have no {key}, so {meaning}."
            for key, meaning in assumed.items()
            if key not in self.values
        )


def is_matrix_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def variables_in(path: Path) -> list[str]:
    """The arrays that could be the images: those with the most axes that are longer than 1."""
    shapes = list_arrays(existing_file(path))
    ranks = {name: sum(length > 1 for length in shape) for name, (shape, _) in shapes.items()}
    most = max(ranks.values(), default=0)
    if most < 2:
        raise InputError(
            f"{path} holds no numeric array of two or more axes. In MATLAB, save the fields of a "
            "struct with -struct."
        )
    return [name for name, rank in ranks.items() if rank == most]


def open_matrices(path: Path, layout: Layout, name: str) -> list[Stored]:
    """A series for each echo and coil of an array."""
    held = list_arrays(existing_file(path))
    if name not in held:
        names = ", ".join(list(held)[:24]) or "one without a name"
        raise InputError(f"{path} has no numeric array {name}. It has {names}.")
    shape, _ = held[name]
    axes = layout.axes(path, shape)
    if path.suffix.lower() == ".mat":  # MATLAB drops trailing axes of length 1
        shape += (1,) * (len(axes) - len(shape))
    if len(shape) != len(axes):
        raise InputError(f"axes is {axes!r}, but the array in {path} has shape {shape}.")
    length = dict.fromkeys(_AXES, 1) | dict(zip(axes, shape, strict=True))
    size = (length["i"], length["j"], length["k"])
    check_size(path, size, length["t"])
    if not 1 <= length["c"] * length["e"] <= MAX_COIL_ECHOES:
        raise InputError(
            f"{path} has {length['c']:,} coils of {length['e']:,} echoes; the limit is "
            f"{MAX_COIL_ECHOES:,} in all. Are its axes {axes!r}?"
        )
    check_size(path, (*size, length["c"]))
    grid, load = layout.grid(path, size), partial(load_array, path, name)
    load = load if path.suffix.lower() == ".npy" else cache(load)  # type: ignore[assignment]
    lacking = "".join(letter for letter in _AXES if letter not in axes)
    order = [(axes + lacking).index(letter) for letter in _AXES]

    def read(echo: int, coil: int, frame: int) -> np.ndarray:
        array = load().reshape(shape + (1,) * len(lacking)).transpose(order)
        return np.array(array[..., frame, coil, echo])

    whole = ImageFile(path, grid, length["t"], partial(read, 0, 0), {"variable": name})
    stated, echoes_ms = read_sidecar(path, grid, whole.count), _echo_times_ms(layout, length["e"])
    doubts = axes_warnings(load().reshape(shape), axes)
    stated = replace(stated, warnings=(*doubts, *stated.warnings, *layout.warnings()))
    sequence = {k: v for k, v in stated.sequence.items() if k != "te_ms" or length["e"] == 1}
    return [
        Stored(
            replace(whole, read=partial(read, echo, coil)),
            replace(
                stated,
                coil=str(coil + 1),
                sequence=sequence | ({"te_ms": echoes_ms[echo]} if echoes_ms else {}),
            ),
            echo + 1,
        )
        for echo, coil in product(range(length["e"]), range(length["c"]))
    ]


def _echo_times_ms(layout: Layout, count: int) -> tuple[float, ...]:
    if "echo_times_ms" not in layout.values:
        return ()
    times = checks.increasing("echo_times_ms", layout.values["echo_times_ms"])
    if len(times) != count:
        raise InputError(f"echo_times_ms has {len(times)} times, but there are {count} echoes.")
    return times
