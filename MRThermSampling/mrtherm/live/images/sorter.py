"""From images in any order to an opening and frames."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.dicom.slices import Slice
from mrtherm.live.arrivals import NEW_SERIES, Arrival
from mrtherm.live.clock_steps import step_warning
from mrtherm.live.frame_queue import FrameQueue
from mrtherm.live.images import unused
from mrtherm.live.images.baseline import Begun, Unfinished, opened, scan_tracks
from mrtherm.live.images.places import Places
from mrtherm.live.images.plane import Group
from mrtherm.live.images.pool import Pool
from mrtherm.live.images.tracks import EACH_SERIES, Track, Tracks, identity_of
from mrtherm.live.left_out import Loss, Reason
from mrtherm.live.settings import ScanSettings

_PATIENCE_S = 10.0
"""How long a broken baseline frame is waited for, once later ones have come."""
_LOST_START = (
    "Images from before the baseline came late, and their frame never came whole. If the heating "
    "had begun by the baseline that was used, every temperature reads too low."
)
_NO_SCAN = Reason("image", "No scan can be made of them so far.", is_warning=False)


class Reopen(Exception):
    """An image has come that changes the baseline. All must be sorted again."""


class ImageSorter:
    """Turns images that come in any order into a baseline and whole frames.

    `add` images, and `advance` to put what has become whole into the queue, and the rest into its
    tally, under keys that begin with `source`. `mark` gives the link's note on a frame. `again`
    says that an earlier sorter had this scan. The scan is sought in `study_uid`, if that is set.
    """

    def __init__(
        self,
        queue: FrameQueue,
        settings: ScanSettings,
        where: object,
        mark: Callable[[list[Slice]], dict[str, Any]],
        *,
        source: str,
        again: bool = False,
        put: Callable[..., None] | None = None,
    ) -> None:
        self._queue, self._settings, self._where, self._mark = queue, settings, where, mark
        self._source, self._again, self._put = source, again, put or queue.put
        self._places, self._pool = Places(), Pool(settings)
        self._planes: list[Begun] = []
        self._plane_of: dict[Track, int] = {}
        self._newest: tuple[float, Slice]
        """The time of the newest frame, and one of its images."""
        self._latest: Track | None = None
        """That of the last image, if any has come since the last look for the scan."""
        self._overdue_s: float | None = None
        queue.left_out.forget(source)
        self._strangers = unused.Strangers(queue.left_out, source)
        self._broken: list[unused.BrokenFrames] = []
        self.study_uid: str | None = None
        self.firsts: list[Slice] = []
        """The images of the scan's first frame."""
        self.is_new: bool | None = None
        """Whether the journal did not have the opening; None until there is one."""

    def add(self, images: Iterable[Slice]) -> None:
        for image in map(self._places.snapped, images):
            track = self._pool.track_of(image)
            clock = self._pool.clocks[track]
            if not self._planes:
                self._latest = track
                if earlier := self._pool.add(track, image):
                    self._count_replaced(track, earlier, image)
            elif track not in self._plane_of:
                self._stranger(track, image)
            elif clock.is_twin(image):
                self._strangers.add(track, image, unused.TWIN)
            elif clock.add(image) or self._place(track, image):
                raise Reopen
            else:
                self._pool.add_if_early(track, image)

    def advance(self, *, ended: bool = False) -> None:
        if not self._planes:
            self._try_to_open(ended)
        if not self._planes:
            if ended and self._again:
                self._queue.warn(_LOST_START)
            return
        due, newest = [], self._newest
        for plane, begun in enumerate(self._planes):
            changed, begun.frames.changed = begun.frames.changed, {}
            due += [(g.distance, plane, g) for g in changed if begun.frames.is_whole(g)]
        for _, plane, group in sorted(due, key=lambda each: each[:2]):
            self._take(plane, group)
        for begun, broken in zip(self._planes, self._broken, strict=True):
            begun.frames.release()
            broken.count(ended)
        self._strangers.count(self.firsts[0], self._newest[1], self._newest is not newest)

    def _try_to_open(self, ended: bool) -> None:
        is_late = self._overdue_s is not None and time.monotonic() > self._overdue_s
        latest, self._latest, pool = self._latest, None, self._pool
        if not (latest or is_late or ended) or not (tracks := pool.leading(self.study_uid)):
            return
        key, kept = f"{self._source} pool", pool.without_strays(tracks)
        try:
            leading, patient = _images_of(kept), not (is_late or ended)
            found = scan_tracks(leading, self._settings).values()
            pool.check_twins({track for plane in found for track in plane})
            opening, planes = opened(leading, self._settings, self._where, patient=patient)
        except InputError as error:
            self._queue.note = str(error)
            if isinstance(error, Unfinished) and error.is_overdue and not is_late:
                self._overdue_s = self._overdue_s or time.monotonic() + _PATIENCE_S
            else:
                self._overdue_s = None
            if latest and pool.is_long(latest):
                self._queue.left_out.note(key, _NO_SCAN, count=len(pool), loss=Loss.POSSIBLE)
            elif latest:
                self._queue.left_out.take_back(key)
            return
        self._queue.left_out.take_back(key)
        self.is_new = self._queue.open(opening, again=self._again)
        self._opening = opening
        self._begin(planes)

    def _begin(self, planes: list[Begun]) -> None:
        queue, self._planes = self._queue, planes
        self._plane_of = {
            track: n for n, plane in enumerate(planes) for track in plane.frames.firsts
        }
        self._broken = [unused.BrokenFrames(queue.left_out, self._source, p.frames) for p in planes]
        self.firsts = [image for plane in planes for image in plane.frames.firsts.values()]
        self._newest = float("-inf"), self.firsts[0]
        for entry in queue.frames.copy().values():
            plane, mark = entry.arrival.plane, entry.arrival.mark
            group = planes[plane].frames.group_at(mark["distance"])
            group.number = mark["number"]
            self._broken[plane].used(group)
        for track, images in self._pool.tracks().items():
            for image in images:
                if track in self._plane_of:
                    self._place(track, image)
                else:
                    self._count_stranger(track, image)
        self._pool.keep_early()

    def _place(self, track: Track, image: Slice) -> bool:
        """Add it to its frame. True if that is an unknown one within the baseline, or before it."""
        image, plane = self._pool.clocks[track].steadied(image), self._plane_of[track]
        frames = self._planes[plane].frames
        if (group := frames.group_of(image)) is None:
            self._strangers.add(track, image, unused.UNSTAMPED)
            return False
        if track in group.images:
            self._count_replaced(track, group.images[track], image)
        frames.add(image)
        self._broken[plane].begun(group)
        return group.number is None and group.distance < self._planes[plane].end

    def _count_replaced(self, track: Track, earlier: Slice, image: Slice) -> None:
        if identity_of(earlier) != identity_of(image):
            self._strangers.add(track, earlier, unused.REPLACED)
        elif earlier.pixels.path != image.pixels.path:
            self._strangers.add(track, image, unused.COPY)

    def _count_stranger(self, track: Track, image: Slice) -> None:
        self._strangers.add(track, image, unused.why_not(image, self.firsts[0], self._settings))

    def _stranger(self, track: Track, image: Slice) -> None:
        """A slice, echo or plane that began with the rest is part of the scan, though late."""
        self._count_stranger(track, image)
        if image.study_uid != self.firsts[0].study_uid or not self._pool.add_if_early(track, image):
            return
        leading = self._pool.without_strays(self._pool.leading(image.study_uid))
        if track not in leading:
            return
        try:
            planes = scan_tracks(_images_of(leading), self._settings).values()
        except InputError:
            return
        if {track for tracks in planes for track in tracks} > self._plane_of.keys():
            raise Reopen

    def _take(self, plane: int, group: Group) -> None:
        begun = self._planes[plane]
        frames, is_known = begun.frames, group.number is not None
        try:
            if is_known and self._is_early(begun, group):
                return self._check_baseline(plane, group)
            if frames.precedes_its_series(group):
                raise Reopen
            leading = frames.leading(group)
            scans = frames.assembled([*leading, group], self._where)[1]
            first = next(iter(scans.values()))
            if list(scans) != list(self._opening.planes[plane]):
                raise InputError("Its echoes are not those of the baseline.")
            echoes = tuple(scan.frames[-1] for scan in scans.values())
        except InputError as error:
            # Its files may have been renamed, and then they come again.
            self._queue.note = f"A frame could not be read. {error}"
            return self._broken[plane].unreadable(group, str(error))
        number, fits = (group.number, True) if group.number else frames.number_of(group)
        if not fits and self._settings.clock.is_stated:
            raise Reopen
        stamps_s = first.images.get("frame_times_s")
        time_s = self._settings.clock.time_s(
            number + begun.skipped, stamps_s and stamps_s[-1] + begun.delay_s, begun.delay_s
        )
        group.number, images = number, list(group.images.values())
        is_moved = frames.ruler.name != EACH_SERIES and any(
            image.series_uid != frames.firsts[track].series_uid
            for track, image in group.images.items()
        )
        steps_s = self._pool.clocks[next(iter(frames.firsts))].steps_s
        for step_s in steps_s:
            self._queue.warn(step_warning(step_s))
        self._broken[plane].used(group)
        self._newest = max(self._newest, (time_s, images[0]), key=lambda pair: pair[0])
        arrival = Arrival(
            plane=plane,
            number=number + begun.skipped - begun.lost,
            time_s=time_s,
            arrived_unix_s=time.time(),
            echoes=echoes,
            mark=self._mark(images)
            | {
                "distance": group.distance,
                "number": number,
                "leads": is_moved and len(leading) == 1,
                "is_retimed": bool(steps_s),
            },
            findings=(NEW_SERIES,) * is_moved,
        )
        return self._put(arrival, revised=is_known)

    def _is_early(self, begun: Begun, group: Group) -> bool:
        return (group.number or 0) + begun.skipped < (self._settings.baseline_frames or 1)

    def _check_baseline(self, plane: int, group: Group) -> None:
        """A second copy changes nothing. A file that was still being written does."""
        begun = self._planes[plane]
        if group not in begun.baseline:
            raise Reopen
        place = begun.baseline.index(group)
        scans = begun.frames.assembled([*begun.frames.leading(group), group], self._where)[1]
        for name, scan in scans.items():
            data: Any = self._opening.planes[plane][name].data
            if not np.array_equal(scan.frames[-1], data.frames[place]):
                raise Reopen


def _images_of(tracks: Tracks) -> list[Slice]:
    return [image for images in tracks.values() for image in images]
