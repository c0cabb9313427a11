"""Sorts the images of one plane into echoes, coils and components, and makes an `Echo` of them.

An image is a DICOM slice, or a NIfTI, NRRD or array file. Each format reads its own headers and
pixels, and says by what evidence its images are of separate coils.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import numpy as np

from mrtherm.files.images.coils import usable_coils
from mrtherm.files.images.parts import check_no_offset
from mrtherm.files.images.rules import COMPLEX, IMAGINARY, MAGNITUDE, PHASE, REAL, difference_te
from mrtherm.files.scan import Echo, LazyFrames, Scan, from_parts
from mrtherm.study.geometry import Grid


class _Image(Protocol):
    @property
    def coil(self) -> str: ...

    @property
    def subtracted_echoes_ms(self) -> tuple[float, ...] | None:
        """If its phase is a difference between two echoes, their TEs, with 0 for an unknown one."""


Image = TypeVar("Image", bound=_Image)
Components = dict[str, list[Image]]
"""Images by what they hold: magnitude, phase, real, imaginary or complex."""


def grouped(images: Components[Image], key: Callable[[Image], Any]) -> dict[Any, Components[Image]]:
    """By `key`, in ascending order."""
    groups: dict[Any, Components[Image]] = defaultdict(dict)
    for component, members in images.items():
        for image in members:
            groups[key(image)].setdefault(component, []).append(image)
    return dict(sorted(groups.items()))


def share_magnitude(echoes: Collection[Components[Image]]) -> None:
    """A field map's phase difference may have no magnitude. It gets that of the last echo."""
    magnitudes = [echo[MAGNITUDE] for echo in echoes if MAGNITUDE in echo]
    for echo in echoes:
        if PHASE in echo and echo[PHASE][0].subtracted_echoes_ms and magnitudes:
            echo.setdefault(MAGNITUDE, magnitudes[-1])


def by_coil(
    echo: Components[Image], are_coils: Callable[[list[Image]], bool]
) -> list[Components[Image]]:
    """Those to be combined, if any component's images `are_coils`; otherwise the echo as it is."""
    if not any(map(are_coils, echo.values())):
        return [echo]
    coils = grouped(echo, lambda image: image.coil)
    return [coils[name] for name in usable_coils(coils)]


def components_to_read(stored: Collection[str]) -> tuple[str, ...]:
    """Real and imaginary come first, since they need no vendor's rule. Empty for one of them."""
    choices = (REAL, IMAGINARY), (COMPLEX,), (MAGNITUDE, PHASE), (MAGNITUDE,), (PHASE,)
    return next((choice for choice in choices if set(choice) <= set(stored)), ())


def echo_of(
    grid: Grid,
    readers: Mapping[str, Callable[[int], np.ndarray]],
    count: int,
    images: dict[str, Any],
    sequence: dict[str, Any],
    warnings: tuple[str, ...],
) -> Echo:
    """`readers` give frame n [i, j, k] of each of the `components_to_read`, a phase in radians."""
    stated = images, sequence, tuple(dict.fromkeys(warnings))
    frames = {component: LazyFrames(read, count) for component, read in readers.items()}
    if REAL in frames:
        frames[COMPLEX] = LazyFrames(
            lambda n: _joined(frames[REAL][n], frames[IMAGINARY][n]), count
        )
    if COMPLEX in frames:
        return Echo.of(Scan(grid, frames[COMPLEX], *stated))
    return Echo(grid, frames.get(MAGNITUDE), frames.get(PHASE), *stated)


def _joined(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    check_no_offset(real, imaginary)
    return from_parts(real, imaginary)


def with_difference_te(echo: Echo, phase: _Image, echoes_ms: list[float]) -> Echo:
    """If `phase` is a difference of two echoes, its TE is the time between them.

    `echoes_ms`, those of the whole scan, serve where its own header does not state both.
    """
    if (stated_ms := phase.subtracted_echoes_ms) is None:
        return echo
    te_ms, warning = difference_te(stated_ms if all(stated_ms) else echoes_ms)
    sequence = {key: value for key, value in (echo.sequence | {"te_ms": te_ms}).items() if value}
    return replace(echo, sequence=sequence, warnings=(*echo.warnings, warning))
