"""Names the planes and echoes of a scan, and picks the one that a user asks for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.rules import MAGNITUDE, PHASE
from mrtherm.files.scan import Echo, Scan
from mrtherm.study import checks

PLANES = ("sagittal", "coronal", "axial")


@dataclass(frozen=True, eq=False)
class Plane:
    """A slice, stack or volume, and its echoes from the shortest."""

    name: str
    echoes: list[Echo]


def nearest_plane(normal: np.ndarray) -> str:
    return PLANES[np.abs(normal).argmax()]


def plane_names(normals: Sequence[np.ndarray]) -> list[str]:
    """By the nearest patient axis. Those that share one are numbered: sagittal-1, sagittal-2."""
    names = [nearest_plane(normal) for normal in normals]
    return [
        f"{name}-{names[: n + 1].count(name)}" if names.count(name) > 1 else name
        for n, name in enumerate(names)
    ]


def planes_called(names: list[str], wanted: Any) -> list[int]:
    """Where in `names` a name fits, with or without its number. A number alone counts from 1."""
    if wanted is None:
        return list(range(len(names)))
    if not isinstance(wanted, str) or wanted.strip().isdecimal():
        number = float(wanted) if isinstance(wanted, str) else wanted
        return [checks.whole("plane", number, 1, len(names)) - 1]
    name = "-".join(wanted.lower().replace("_", " ").split())
    name = checks.choice("plane", name, dict.fromkeys([*PLANES, *names]))
    return [n for n, known in enumerate(names) if name in (known, known.partition("-")[0])]


def complete_echoes(echoes: list[Echo], echo: int | None, where: object) -> dict[int, Echo]:
    """Those that have magnitude and phase, by their number from 1: all, or only `echo`."""
    numbers = range(1, len(echoes) + 1)
    wanted = numbers if echo is None else [checks.whole("echo", echo, 1, len(echoes))]
    complete = {n: echoes[n - 1] for n in wanted if echoes[n - 1].magnitude and echoes[n - 1].phase}
    if not complete:
        missing = MAGNITUDE if any(echoes[n - 1].phase for n in wanted) else PHASE
        damage = [note for note in echoes[0].warnings if "passed over" in note]
        raise InputError(
            f"There are no {missing} images{f' for echo {echo}' if echo else ''} in {where}. "
            "Thermometry needs magnitude and phase, or real and imaginary. They may be separate "
            f"series: name a folder that holds both.{''.join(f' {note}' for note in damage)}"
        )
    return complete


def echo_at(echoes: dict[int, Echo], te_ms: float | None) -> dict[int, Echo]:
    """The one whose TE is `te_ms`, or else all."""
    errors = {n: abs(each.sequence.get("te_ms", 0) - (te_ms or 0)) for n, each in echoes.items()}
    nearest = min(errors, key=errors.__getitem__)
    return {nearest: echoes[nearest]} if te_ms and errors[nearest] < 0.02 * te_ms else echoes


def choose_echo(echoes: list[Echo], echo: int | None, te_ms: float | None, where: object) -> Scan:
    """Echo number `echo`, from 1; or else the one at `te_ms`; or else the longest with phase."""
    *shorter, longest = echo_at(complete_echoes(echoes, echo, where), te_ms).values()
    if not shorter:
        return longest.scan()
    times = ", ".join(f"{each.sequence.get('te_ms', 0):g}" for each in (*shorter, longest))
    return longest.scan(
        f"Of the echoes at {times} ms, the longest with phase is used. Set echo to choose."
    )
