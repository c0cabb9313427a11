"""Picks the images of one scan out of all that a folder holds."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import nearest_difference_s
from mrtherm.files.dicom.echoes import Parts, are_coils
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stamps import CLOCKS, INSTANCE, TIMERS
from mrtherm.files.images.choosing import nearest_plane, plane_names, planes_called
from mrtherm.files.images.rules import IMAGINARY, MAGNITUDE, PHASE, REAL, Origin, is_complete
from mrtherm.files.images.sorting import by_coil, grouped, share_magnitude
from mrtherm.study import checks

_NO_PHASE, _PHASE_ALONE, _STILL, _SERIES = range(4)
_MOST_PROTOCOLS = 500
SAME_GEOMETRY = 2e-3
"""Direction cosines, and pixel spacings in mm, that differ by less differ only in rounding."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """The images of one plane and protocol."""

    name: str
    images: list[Slice]
    warnings: tuple[str, ...] = ()


def find_scans(slices: list[Slice], series: Any = None, plane: Any = None) -> list[Candidate]:
    """The scans that could be meant. `series` is a number, a part of a description, or a list."""
    chosen = slices if series is None else _in_series(slices, series)
    every = list(map(_without_maps, _by_protocol(_with_echo_times(chosen))))
    every.sort(key=partial(_start, chosen[0]))
    scans = _likeliest(every)
    names = plane_names([scan[0].normal for scan in scans])
    found = [Candidate(names[n], scans[n]) for n in planes_called(names, plane)]
    if not found:  # a plane that was asked for is used even if another looks likelier
        every = [scan for scan in every if _plane(scan[0]) == plane.strip().lower()]
        found = [Candidate(_plane(scan[0]), scan) for scan in _likeliest(every)]
    if not found:
        raise InputError(f"No image is {plane}. There are: {_listing(slices)}.")
    stills = [image for scan in every if _worth(scan) == _STILL for image in scan]
    if stills and plane is None and _worth(found[0].images) > _STILL:
        warning = f"Scans of a single frame were passed over: {_listing(stills)}."
        found = [replace(scan, warnings=(warning,)) for scan in found]
    return found


def only_scan(scans: list[Candidate]) -> Candidate:
    if len(scans) == 1:
        return scans[0]
    images = [image for scan in scans for image in scan.images]
    runs = [{image.series_uid for image in scan.images} for scan in scans]
    ways = f"plane ({', '.join(scan.name for scan in scans)})"
    ways = ways if all(run == runs[0] for run in runs) else f"series or {ways}"
    raise InputError(
        f"The DICOM files hold {len(scans)} scans. Choose one with {ways}: {_listing(images)}."
    )


def by_echo(scan: Candidate, series: Any) -> dict[float, Parts]:
    """The scan's slices by TE in ms, the shortest first, and then by component."""
    components: Parts = defaultdict(list)
    for image in scan.images:
        components[image.component].append(image)
    echoes = grouped(components, lambda image: image.te_ms)
    share_magnitude(echoes.values())
    for parts in echoes.values():
        for kind, images in parts.items():
            nearest = min(image.origin for image in images)
            parts[kind] = [image for image in images if image.origin == nearest]
        if not _by_number(series):
            _keep_one_run(parts, scan.images)
    # A real image alone, such as a map in hertz, is no echo.
    usable = {te: p for te, p in echoes.items() if {MAGNITUDE, PHASE} & set(p) or is_complete(p)}
    return usable or echoes


def _worth(scan: list[Slice]) -> int:
    components = {image.component for image in scan}
    if not is_complete(components):
        return _PHASE_ALONE if PHASE in components else _NO_PHASE
    repeats = Counter((s.component, s.te_ms, s.coil, s.position) for s in scan)
    return _SERIES if max(repeats.values()) > 1 else _STILL


def _likeliest(scans: list[list[Slice]]) -> list[list[Slice]]:
    best = max(map(_worth, scans), default=0)
    return [scan for scan in scans if _worth(scan) == best]


def _start(reference: Slice, scan: list[Slice]) -> tuple[float, ...]:
    """Planes are numbered in the order in which they were first imaged, also across midnight."""

    def moment(image: Slice) -> tuple[float, ...]:
        stamps, known = image.stamps, reference.stamps
        clocks = (nearest_difference_s(stamps.get(n, 0) - known.get(n, 0)) for n in CLOCKS)
        timers = (stamps.get(name, 0) for name in TIMERS)
        return *clocks, *timers, image.series_number, stamps.get(INSTANCE, 0), *image.cosines

    return min(map(moment, scan))


def _without_maps(scan: list[Slice]) -> list[Slice]:
    """Derived images and maps count only where the rest make no complex image."""
    timed = [image for image in scan if image.te_ms > 0]
    for pool in (timed, scan):
        for furthest in Origin:
            images = [image for image in pool if image.origin <= furthest]
            if is_complete(image.component for image in images):
                return images
    return [image for image in timed or scan if image.origin < Origin.MAP] or scan


def _with_echo_times(slices: list[Slice]) -> list[Slice]:
    """An image whose TE is unreadable takes that of its series, if there is only one."""
    stated: dict[str, set[float]] = defaultdict(set)
    for image in slices:
        stated[image.series_uid] |= {image.te_ms} - {0}
    return [
        replace(image, te_ms=min(stated[image.series_uid]))
        if "EchoTime" in image.unreadable and len(stated[image.series_uid]) == 1
        else image
        for image in slices
    ]


def _by_number(series: Any) -> bool:
    """Numbers name runs one by one, while a description may fit several."""
    wanted = series if checks.is_list(series) else [series]
    return all(str(item).replace(".", "").strip().isdecimal() for item in wanted)


def is_in_series(image: Slice, series: Any) -> bool:
    """`series` is as for `find_scans`. None, or an empty list, is any."""
    if series is None or checks.is_list(series):
        return series is None or not len(series) or any(is_in_series(image, s) for s in series)
    if isinstance(series, str) and not series.strip().isdecimal():
        return series.lower() in image.description.lower()
    number = int(series) if isinstance(series, str) else checks.whole("series", series, 0)
    return image.series_number == number


def _in_series(slices: list[Slice], series: Any) -> list[Slice]:
    chosen: dict[int, Slice] = {}
    for wanted in series if checks.is_list(series) else [series]:
        matches = [image for image in slices if is_in_series(image, wanted)]
        if not matches:
            raise InputError(f"There is no series {wanted!r}. There are: {_listing(slices)}.")
        chosen |= {id(image): image for image in matches}
    return list(chosen.values()) or slices


def _by_protocol(slices: list[Slice]) -> list[list[Slice]]:
    """By geometry and TR. Gating makes TR vary within a series, so its median counts."""
    stated: dict[str, list[float]] = defaultdict(list)
    for image in slices:
        stated[image.series_uid] += [image.tr_ms] if image.tr_ms > 0 else []
    tr_ms = {uid: np.median(values or [0]) for uid, values in stated.items()}
    exact: dict[tuple[float, ...], list[Slice]] = defaultdict(list)
    for image in slices:
        exact[*image.shape, *image.spacing_mm, *image.cosines, tr_ms[image.series_uid]].append(
            image
        )
    scans: dict[tuple[float, ...], list[Slice]] = defaultdict(list)
    for protocol, images in exact.items():
        tolerance = [*[SAME_GEOMETRY] * 10, 0.02 * protocol[-1]]
        same = (k for k in scans if (np.abs(np.subtract(k, protocol)) <= tolerance).all())
        scans[next(same, protocol)] += images
        if len(scans) > _MOST_PROTOCOLS:
            raise InputError(
                f"The DICOM files hold over {_MOST_PROTOCOLS} planes or protocols, which is the "
                "limit. Name the scan's own folder, or set series."
            )
    return list(scans.values())


def _keep_one_run(parts: Parts, scan: list[Slice]) -> None:
    """Beside the one series of a component, its counterpart is the series of the same length."""
    for kind, other in ((MAGNITUDE, PHASE), (PHASE, MAGNITUDE)):
        partner = parts.get(other, [])
        if kind in parts and len({image.series_uid for image in partner}) == 1:
            frame = len({(image.position, image.coil) for image in partner})
            counts = Counter(image.series_uid for image in parts[kind])
            alike = [uid for uid, count in counts.items() if abs(count - len(partner)) <= frame]
            if len(alike) == 1 and len(partner) > 2 * frame:
                parts[kind] = [image for image in parts[kind] if image.series_uid == alike[0]]
    for coil in by_coil(parts, are_coils):
        for images in coil.values():
            _check_one_run(images, scan)


def _check_one_run(images: list[Slice], scan: list[Slice]) -> None:
    """Several series are joined unasked only if each holds one frame, or one slice."""
    if len({image.series_uid for image in images}) == 1:
        return
    places = Counter((image.series_uid, image.position) for image in images)
    a_frame_each = max(places.values()) == 1
    a_slice_each = len(places) == len({image.position for image in images})
    if len({image.study_uid for image in images}) > 1 or not (a_frame_each or a_slice_each):
        raise several_runs(scan)


def several_runs(scan: list[Slice]) -> InputError:
    has_parts = any(image.component in (REAL, IMAGINARY) for image in scan)
    pair = "" if has_parts else f" of {MAGNITUDE} and {PHASE}"
    return InputError(
        "The DICOM files hold several runs of one protocol. Set series to the numbers"
        f"{pair} of one run, or of all that are to be joined in time: {_listing(scan)}."
    )


def _plane(image: Slice) -> str:
    return nearest_plane(image.normal)


def _listing(slices: list[Slice]) -> str:
    counts = Counter((s.series_number, s.description, _plane(s), s.component) for s in slices)
    entries = [
        f"{number} {description!r} ({count} {plane} {component})"
        for (number, description, plane, component), count in sorted(counts.items())
    ]
    return ", ".join(entries[:24]) + (", ..." if len(entries) > 24 else "")
