"""One plane's images as frames. Each is read beside the first, by the reader of whole folders."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.dicom.choice import Candidate
from mrtherm.files.dicom.reader import echoes_of
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.images.choosing import Plane
from mrtherm.files.images.together import echo_scans
from mrtherm.files.scan import Scan
from mrtherm.live.images.tracks import Ruler, Track, Tracks, track_of
from mrtherm.live.settings import ScanSettings

_KEPT_FRAMES = 32
"""A file that changes is read again while its frame is among so many latest."""


@dataclass(frozen=True, eq=False)
class HeldPixels:
    """Stands in for a file's, with its images [image, column, row] in memory."""

    path: Path | str
    images: Any

    def read(self, index: int) -> np.ndarray:
        return self.images[index]


@dataclass(eq=False)
class Group:
    """The images of one frame, `distance` along the ruler. It has a `number` once it is taken."""

    distance: float
    images: dict[Track, Slice] = field(default_factory=dict)
    number: int | None = None


class PlaneFrames:
    """Groups one plane's images into frames, and numbers those.

    `groups` are in order. `changed` are those with an image that has not been looked at.
    """

    def __init__(self, name: str, tracks: Tracks, settings: ScanSettings) -> None:
        self.name, self._settings = name, settings
        self.ruler = Ruler.of(list(tracks.values()))
        self.firsts = {track: images[0] for track, images in tracks.items()}
        self.groups: list[Group] = []
        self.changed: dict[Group, None] = {}
        self._series_firsts: dict[str, Group] = {}

    def group_of(self, image: Slice) -> Group | None:
        """None if it lacks the ruler's stamp."""
        distance = self.ruler.between(self.firsts[track_of(image)], image)
        return None if distance is None else self.group_at(distance)

    def add(self, image: Slice) -> None:
        group = self.group_of(image)
        if group is not None and (group.images or group.number is None):
            group.images[track_of(image)] = image
            self.changed[group] = None

    def group_at(self, distance: float) -> Group:
        place = self._place(distance - self.ruler.tolerance)
        for group in self.groups[place : place + 1]:
            if group.distance <= distance + self.ruler.tolerance:
                return group
        insort(self.groups, group := Group(distance), key=_distance)
        return group

    def is_whole(self, group: Group) -> bool:
        return len(group.images) == len(self.firsts)

    def number_of(self, group: Group) -> tuple[int, bool]:
        """And whether that leaves the numbers of later frames as they are."""
        place, clock = self._place(group.distance), self._settings.clock
        before = next(
            (n for n in range(place - 1, -1, -1) if self.groups[n].number is not None), None
        )
        least = place if before is None else (self.groups[before].number or 0) + place - before
        stamped = self.ruler.count_in(group.distance)
        stamped = clock.number_at(group.distance) if self.ruler.is_time else stamped
        number = max(least, stamped or 0)
        after = next((g.number for g in self.groups[place + 1 :] if g.number is not None), None)
        return (number, True) if after is None or number < after else (after, False)

    def assembled(self, groups: Sequence[Group], where: object) -> tuple[Plane, dict[str, Scan]]:
        """The scans of these frames by name, the shortest echo first."""
        images = [image for group in groups for image in group.images.values()]
        settings, series = self._settings, sorted({image.series_number for image in images})
        echoes = echoes_of(Candidate(self.name, images), series, settings.phase_units, [])
        plane = Plane(self.name, echoes)
        scans = echo_scans(plane, where, settings.echo, settings.te_ms)
        if any(len(scan.frames) != len(groups) for scan in scans.values()):
            raise InputError(f"The images in {where} do not divide into frames.")
        return plane, scans

    def precedes_its_series(self, group: Group) -> bool:
        """If so, the frames of a later series were timed from the wrong start."""
        later = list(self._series_firsts.items())[1:]
        return any(
            uid == self._uid(group) and group.distance < first.distance for uid, first in later
        )

    def leading(self, group: Group) -> list[Group]:
        """What the frame is read beside: the scan's first frame, and its own series' first."""
        uid = self._uid(group)
        if uid not in self._series_firsts:
            self._series_firsts = dict(list(self._series_firsts.items())[:1]) | {uid: _held(group)}
        firsts = next(iter(self._series_firsts.values())), self._series_firsts[uid]
        return [first for first in dict.fromkeys(firsts) if first.distance < group.distance]

    def release(self) -> None:
        for group in self.groups[-2 * _KEPT_FRAMES : -_KEPT_FRAMES]:
            if group.number is not None:
                group.images = {}

    def _uid(self, group: Group) -> str:
        return group.images[next(iter(self.firsts))].series_uid

    def _place(self, distance: float) -> int:
        return bisect_left(self.groups, distance, key=_distance)


def _held(group: Group) -> Group:
    """It no longer needs its files."""
    images = {}
    for track, image in group.images.items():
        pixels: Any = HeldPixels(image.pixels.path, {image.index: image.pixels.read(image.index)})
        images[track] = replace(image, pixels=pixels)
    return Group(group.distance, images)


def _distance(group: Group) -> float:
    return group.distance
