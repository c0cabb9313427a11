"""Counts the images that are not of the scan, and the frames that do not become whole."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

from mrtherm.files.clock import nearest_difference_s
from mrtherm.files.dicom.choice import is_in_series
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.images.rules import MAGNITUDE, Origin
from mrtherm.live.images.plane import Group, PlaneFrames
from mrtherm.live.images.tracks import Track, clock_of, identity_of
from mrtherm.live.left_out import LeftOut, Loss, Reason
from mrtherm.live.settings import ScanSettings

WRITING_S = 2.0
"""What is still incomplete after so long is counted. It is taken back if the rest comes."""
OTHER_STUDY = Reason("image", "They are of another study, which may be another patient's.")
TWIN = Reason("image", "Another series holds the same acquisitions. Set series to choose.")
UNSTAMPED = Reason("image", "They lack the stamp that orders the rest.")
REPLACED = Reason("image", "Another image of the same slice and frame came, and took their place.")
COPY = Reason("image", "They are second copies.", is_warning=False)
_UNLIKE = Reason("image", "Their slices or echo time differ from the scan's.")
_NOT_CHOSEN = Reason("image", "They are not of the chosen series or plane.", is_warning=False)
_MAP = Reason("image", "They are maps or derived images.", is_warning=False)
_MAGNITUDE = Reason("image", "They are magnitudes of other slices or echoes.", is_warning=False)
_BROKEN = Reason("frame", "They never came whole.")


def series_name(image: Slice) -> str:
    return f"series {image.series_number}" + f" {image.description!r}" * bool(image.description)


def why_not(image: Slice, ours: Slice, settings: ScanSettings) -> Reason:
    """Of an image in none of the scan's tracks. `ours` is one of the scan's."""
    if image.study_uid != ours.study_uid:
        return OTHER_STUDY
    if image.origin > ours.origin:
        return _MAP
    is_other_plane = settings.plane is not None and image.cosines != ours.cosines
    if is_other_plane or not is_in_series(image, settings.series):
        return _NOT_CHOSEN
    return _MAGNITUDE if image.component == MAGNITUDE else _UNLIKE


@dataclass(eq=False)
class _Stranger:
    """`clocks_s` are of its images that may have come in place of a frame of the scan."""

    reason: Reason
    first: Slice
    seen: set[object] = field(default_factory=set)
    clocks_s: list[float | None] = field(default_factory=list)
    runs_beside: bool = False

    @property
    def loss(self) -> Loss:
        """One image may be a stray, or be ahead of the frame that it accompanies. Two are not."""
        if self.reason in (_MAP, COPY) or not self.clocks_s:
            return Loss.NONE
        is_magnitude = self.first.component == MAGNITUDE or self.first.origin == Origin.MAP
        if len(self.clocks_s) > 1:
            return Loss.POSSIBLE if is_magnitude else Loss.CERTAIN
        return Loss.NONE if is_magnitude or self.runs_beside else Loss.POSSIBLE


class Strangers:
    """Enters unused images in the tally, under keys that begin with `source`."""

    def __init__(self, left_out: LeftOut, source: str) -> None:
        self._left_out, self._source = left_out, source
        self._all: dict[str, _Stranger] = {}
        self._changed: dict[str, _Stranger] = {}
        self._since_frame: dict[str, _Stranger] = {}

    def add(self, track: Track, image: Slice, reason: Reason) -> None:
        key = f"{self._source} {track} {image.series_uid} {reason.why}"
        stranger = self._all.setdefault(key, _Stranger(reason, image))
        identity = identity_of(image), reason == COPY and image.pixels.path
        if identity not in stranger.seen:
            stranger.seen.add(identity)
            stranger.clocks_s.append(None if reason == OTHER_STUDY else clock_of(image))
            self._changed[key] = self._since_frame[key] = stranger

    def count(self, first: Slice, newest: Slice, has_new_frame: bool) -> None:
        """After each batch of images. The scan's frames run from `first` to `newest`."""
        first_s, newest_s = clock_of(first), clock_of(newest)

        def may_replace_a_frame(clock_s: float | None) -> bool:
            if clock_s is None or first_s is None or newest_s is None:
                return not has_new_frame
            is_before = nearest_difference_s(clock_s - first_s) < 0 and not has_new_frame
            return is_before or nearest_difference_s(clock_s - newest_s) > 0

        changed, self._changed = self._changed, {}
        for key, stranger in (changed | self._since_frame if has_new_frame else changed).items():
            count = len(stranger.clocks_s)
            stranger.clocks_s = [*filter(may_replace_a_frame, stranger.clocks_s)]
            stranger.runs_beside |= len(stranger.clocks_s) < count
            if not stranger.clocks_s:
                self._since_frame.pop(key, None)
            name = series_name(stranger.first)
            self._left_out.note(key, stranger.reason, name, len(stranger.seen), stranger.loss)


@dataclass(eq=False)
class _Waiting:
    since_s: float
    reason: Reason = _BROKEN
    name: str = ""


class BrokenFrames:
    """Enters in the tally those of a plane's frames that are incomplete or cannot be read."""

    def __init__(self, left_out: LeftOut, source: str, frames: PlaneFrames) -> None:
        self._left_out, self._frames = left_out, frames
        self._source = f"{source} {frames.name}"
        self._waiting: dict[Group, _Waiting] = {}
        self._newest, self._used_s = float("-inf"), 0.0

    def begun(self, group: Group) -> None:
        if group.number is None:
            self._waiting.setdefault(group, _Waiting(time.monotonic()))

    def unreadable(self, group: Group, cause: str) -> None:
        if group in self._waiting:
            self._waiting[group].reason = Reason("frame", f"They could not be read. {cause}")

    def used(self, group: Group) -> None:
        self._newest, self._used_s = max(self._newest, group.distance), time.monotonic()
        if self._waiting.pop(group, None):
            self._left_out.take_back(self._key(group))

    def count(self, ended: bool) -> None:
        now_s, ahead = time.monotonic(), 0
        for group, waiting in self._waiting.items():
            is_ahead, is_broken = group.distance > self._newest, waiting.reason == _BROKEN
            # A recording may send all its magnitudes before the first phase.
            since_s = max(waiting.since_s, self._used_s if is_ahead else 0.0)
            is_overdue = now_s > since_s + WRITING_S and group is not self._frames.groups[-1]
            if ended or is_overdue or not is_broken:
                ahead += is_ahead
                # A scan that is stopped often leaves its last frame incomplete.
                loss = Loss.POSSIBLE if is_broken and ahead < 2 else Loss.CERTAIN
                waiting.name = waiting.name or f"frame {self._frames.number_of(group)[0]}"
                key = self._key(group)
                self._left_out.note(key, waiting.reason, waiting.name, 1, Loss(loss * is_ahead))

    def _key(self, group: Group) -> str:
        return f"{self._source} {group.distance:.3f}"
