"""The first images of every track that has come, and which of them show what the scan is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from mrtherm.errors import InputError
from mrtherm.files.clock import nearest_difference_s
from mrtherm.files.dicom.choice import is_in_series, several_runs
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stamps import TIMERS
from mrtherm.files.dicom.timing import in_order
from mrtherm.live.images.baseline import SPARE_FRAMES
from mrtherm.live.images.track_clock import TrackClock
from mrtherm.live.images.tracks import Track, Tracks, clock_of, has_phase, identity_of, track_of
from mrtherm.live.settings import ScanSettings


class Pool:
    """Holds images by their track, without second copies. `clocks` are the tracks' own."""

    def __init__(self, settings: ScanSettings) -> None:
        self._settings, self._baseline = settings, settings.baseline_frames or 1
        self._images: dict[Track, dict[object, Slice]] = defaultdict(dict)
        self.clocks: dict[Track, TrackClock] = defaultdict(TrackClock)

    def __len__(self) -> int:
        return sum(map(len, self._images.values()))

    def track_of(self, image: Slice) -> Track:
        """A series that was not chosen shares no track with the scan."""
        is_chosen = is_in_series(image, self._settings.series)
        return track_of(image) if is_chosen else (*track_of(image), image.series_uid)

    def add(self, track: Track, image: Slice) -> Slice | None:
        """Gives the image of which this is a copy, if there is one."""
        earlier = self._images[track].get(identity := identity_of(image))
        self._images[track][identity] = image
        self.clocks[track].is_twin(image)
        self.clocks[track].add(image)
        return earlier

    def is_long(self, track: Track) -> bool:
        """Whether it has more images than it takes to find a scan."""
        return len(self._images.get(track, ())) > self._baseline + SPARE_FRAMES

    def add_if_early(self, track: Track, image: Slice) -> bool:
        """Once the scan is found, only the start of each track is still of interest."""
        held = self._images[track].values()
        is_first = all((_after_s(other, image) or 0) < 0 for other in held)
        if is_early := is_first or not self.is_long(track):
            self.add(track, image)
        return is_early

    def tracks(self) -> Tracks:
        return {track: [*images.values()] for track, images in self._images.items()}

    def keep_early(self) -> None:
        for track, images in self.tracks().items():
            early = _first(images, self._baseline + SPARE_FRAMES + 1)
            self._images[track] = {identity_of(image): image for image in early}

    def leading(self, study_uid: str | None) -> Tracks:
        """The first images of each track, in their order. None stands for any study."""
        return {
            track: _first(map(self.clocks[track].steadied, images), self._baseline + SPARE_FRAMES)
            for track, images in self.tracks().items()
            if study_uid in (None, images[0].study_uid)
        }

    def check_twins(self, tracks: set[Track]) -> None:
        """Refuse as for a finished folder, if two series hold these tracks' acquisitions."""
        held = {track: images for track, images in self.tracks().items() if track in tracks}
        if any(self.clocks[track].has_twins for track in held):
            raise several_runs([image for images in held.values() for image in images])

    def without_strays(self, leading: Tracks) -> Tracks:
        """Without what was acquired before or after the start of the first series in time.

        So a folder that is read all at once gives the scan that it gave as its files came.
        """
        settings = self._settings
        series = [
            images
            for images in leading.values()
            if len(images) > self._baseline
            and has_phase(images[0])
            and is_in_series(images[0], settings.series)
        ]
        if settings.plane is None:
            return _beside_the_first(series, leading, self._baseline)
        # The first may be of a plane that is not wanted, so each orientation has its own.
        kept: Tracks = {}
        for cosines in {images[0].cosines for images in leading.values()}:
            alike = {t: images for t, images in leading.items() if images[0].cosines == cosines}
            own = [images for images in series if images[0].cosines == cosines]
            kept |= _beside_the_first(own, alike, self._baseline)
        return kept


def _beside_the_first(series: list[list[Slice]], tracks: Tracks, baseline: int) -> Tracks:
    if not series:
        return tracks
    first = min(series, key=lambda images: _after_s(series[0][0], images[0]) or 0.0)
    start, end = first[0], first[-1]
    timers_s = (end.stamps.get(name, 0.0) - start.stamps.get(name, 0.0) for name in TIMERS)
    span_s = _after_s(start, end) or max(timers_s)  # GE's clock stands still within a series.

    def is_stray(images: list[Slice]) -> bool:
        begins_s, ends_s = _after_s(start, images[0]), _after_s(start, images[-1])
        if begins_s is not None and begins_s > span_s > 0:
            return True
        if images[0].series_uid == start.series_uid:
            return False
        is_single = len(images) == 1 and len(first) >= baseline + SPARE_FRAMES
        return is_single or ends_s is not None and ends_s < -span_s / (len(first) - 1) < 0

    return {track: images for track, images in tracks.items() if not is_stray(images)}


def _after_s(first: Slice, image: Slice) -> float | None:
    first_s, clock_s = clock_of(first), clock_of(image)
    return None if first_s is None or clock_s is None else nearest_difference_s(clock_s - first_s)


def _first(images: Iterable[Slice], count: int) -> list[Slice]:
    """Images that cannot be ordered may be of some other scan, which must not hold this one up."""
    listed = list(images)
    try:
        return in_order(listed)[0][:count]
    except InputError:
        return listed[:count]
