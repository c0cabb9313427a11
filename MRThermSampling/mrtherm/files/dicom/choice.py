"""Picks the images of one scan out of all that a folder holds."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.vendors import IMAGINARY, MAGNITUDE, PHASE, REAL
from mrtherm.study import checks

PLANES = ("sagittal", "coronal", "axial")


def choose_scan(
    slices: list[Slice], series: Any = None, plane: str | None = None
) -> dict[tuple[float, str], list[Slice]]:
    """The images of the one scan that has phase, by echo time and component.

    `series` is a series number, a part of its description, or a list of either.
    """
    chosen = slices if series is None else _in_series(slices, series)
    if plane is not None:
        plane = checks.choice("plane", plane, PLANES)
        chosen = [image for image in chosen if _plane(image) == plane]
        if not chosen:
            raise InputError(f"No image is {plane}. There are: {_listing(slices)}.")
    scans = _by_protocol(chosen)
    scans = [scan for scan in scans if _has_phase(scan)] or scans
    if len(scans) > 1:
        candidates = [image for scan in scans for image in scan]
        one_run = len({frozenset(image.series_uid for image in scan) for scan in scans}) == 1
        raise InputError(
            f"The DICOM files hold {len(scans)} scans. "
            f"Choose one with {'plane' if one_run else 'series'}: {_listing(candidates)}."
        )
    parts: dict[tuple[float, str], list[Slice]] = defaultdict(list)
    for image in scans[0]:
        parts[image.te_ms, image.component].append(image)
    for key, images in parts.items():
        parts[key] = [image for image in images if not image.derived] or images
        if not _by_number(series):
            _check_one_run(parts[key], scans[0])
    return dict(parts)


def _by_number(series: Any) -> bool:
    """Numbers name runs one by one, while a description may fit several."""
    wanted = series if checks.is_list(series) else [series]
    return all(str(item).replace(".", "").strip().isdecimal() for item in wanted)


def _in_series(slices: list[Slice], series: Any) -> list[Slice]:
    chosen: dict[int, Slice] = {}
    for wanted in series if checks.is_list(series) else [series]:
        if isinstance(wanted, str) and not wanted.strip().isdecimal():
            matches = [s for s in slices if wanted.lower() in s.description.lower()]
        else:
            number = int(wanted) if isinstance(wanted, str) else checks.whole("series", wanted, 0)
            matches = [s for s in slices if s.series_number == number]
        if not matches:
            raise InputError(f"There is no series {wanted!r}. There are: {_listing(slices)}.")
        chosen |= {id(image): image for image in matches}
    return list(chosen.values()) or slices


def _by_protocol(slices: list[Slice]) -> list[list[Slice]]:
    scans: list[tuple[np.ndarray, list[Slice]]] = []
    for image in slices:
        protocol = np.array([*image.pixels.shape, *image.spacing_mm, *image.cosines, image.tr_ms])
        same = (images for known, images in scans if np.abs(known - protocol).max() < 2e-3)
        if (images := next(same, None)) is None:
            scans.append((protocol, [image]))
        else:
            images.append(image)
    return [images for _, images in scans]


def _has_phase(images: list[Slice]) -> bool:
    components = {image.component for image in images}
    return PHASE in components or {REAL, IMAGINARY} <= components


def _check_one_run(images: list[Slice], scan: list[Slice]) -> None:
    """Several series are joined unasked only if each holds one frame, or one slice."""
    if len({image.series_uid for image in images}) == 1:
        return
    places = Counter((image.series_uid, image.position) for image in images)
    a_frame_each = max(places.values()) == 1
    a_slice_each = len(places) == len({image.position for image in images})
    if len({image.study_uid for image in images}) > 1 or not (a_frame_each or a_slice_each):
        pair = "" if images[0].component in (REAL, IMAGINARY) else f" of {MAGNITUDE} and {PHASE}"
        raise InputError(
            "The DICOM files hold several runs of one protocol. Set series to the numbers"
            f"{pair} of one run, or of all that are to be joined in time: {_listing(scan)}."
        )


def _plane(image: Slice) -> str:
    return PLANES[np.abs(image.normal).argmax()]


def _listing(slices: list[Slice]) -> str:
    counts = Counter((s.series_number, s.description, _plane(s), s.component) for s in slices)
    entries = [
        f"{number} {description!r} ({count} {plane} {component})"
        for (number, description, plane, component), count in sorted(counts.items())
    ]
    return ", ".join(entries[:24]) + (", ..." if len(entries) > 24 else "")
