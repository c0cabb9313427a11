"""The files that are in a watched folder when the run starts, and what the journal says of them."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.clock import clock_text
from mrtherm.files.dicom.search import read_slices
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.timing import in_order
from mrtherm.live.arrivals import WAS_THERE
from mrtherm.live.clock_steps import RECENT_FRAMES
from mrtherm.live.frame_queue import FrameQueue
from mrtherm.live.images.baseline import SPARE_FRAMES
from mrtherm.live.images.tracks import clock_of
from mrtherm.live.images.unused import series_name
from mrtherm.live.left_out import Reason

State = tuple[int, int]
"""A file's size, and its time of change in nanoseconds."""
_IGNORED = Reason("file", "They were there before the run, and are to be ignored.", False)


class Existing:
    """`files` were there at the start, and `ignored` are not to be read unless they change.

    A run that is resumed ignores what it ignored before. `last` is an image of the journal's
    newest frame that is still in the folder, and `has_live_frames` says that the journal's run is
    unfinished and saw frames arrive.
    """

    def __init__(
        self, queue: FrameQueue, folder: Path, files: dict[str, State], ignore: bool
    ) -> None:
        self._queue, self.files = queue, files
        entries = sorted(queue.frames.values(), key=lambda entry: entry.key)
        self._marks = [entry.arrival.mark for entry in entries]
        self.last = _last_image(folder, self._marks)
        is_resumed = not queue.was_finished
        self.has_live_frames = is_resumed and any(not m.get(WAS_THERE) for m in self._marks)
        records = queue.kept("ignored") if is_resumed or entries else []
        self._before = _states(records[-1].facts) if records else {}
        self._is_renewed = ignore and not (is_resumed and (records or entries))
        self._ignore(files if self._is_renewed else self._before)

    def continues(self, image: Slice) -> bool:
        """Whether a new image goes on with the last run's series, whose files are being ignored.

        They are then read after all. Otherwise a heated frame would become the baseline.
        """
        last = self.last
        if not self._is_renewed or last is None or image.series_uid != last.series_uid:
            return False
        with suppress(InputError):
            if in_order([last, image])[0][-1] is image:
                self._is_renewed = False
                self._ignore(self._before)
                return True
        return False

    def taken_before(self) -> dict[str, State]:
        """The files of the journal's frames, but for those that show the scan and its clock."""
        marks, opening = self._marks, self._queue.opening
        if opening is None or any(mark.get("is_retimed") for mark in marks):
            return {}
        first, last = (count * len(opening.planes) for count in (SPARE_FRAMES, RECENT_FRAMES))
        telling = [*marks[:first], *marks[-last:], *(mark for mark in marks if mark.get("leads"))]
        needed = {name for mark in telling for name in mark.get("files", ())}
        files = (item for mark in marks for item in mark.get("files", {}).items())
        return _states({name: state for name, state in files if name not in needed})

    def _ignore(self, files: dict[str, State]) -> None:
        self.ignored, queue = files, self._queue
        records = queue.kept("ignored")
        if self._is_renewed or records and _states(records[-1].facts) != files:
            queue.keep("ignored", files)
        if count := sum(self.files.get(name) == state for name, state in files.items()):
            queue.left_out.note("ignored", _IGNORED, count=count)
        else:
            queue.left_out.take_back("ignored")


def existing_warning(first: Slice) -> str:
    clock_s = clock_of(first)
    acquired = "" if clock_s is None else f", acquired at {clock_text(clock_s)[:8]}"
    return (
        f"The scan's first files ({series_name(first)}{acquired}) were already in the folder at "
        "the start. If they are of an earlier scan or patient, start again with --ignore-existing."
    )


def _states(stored: dict[str, Any]) -> dict[str, State]:
    return {name: (size, changed_ns) for name, (size, changed_ns) in stored.items()}


def _last_image(folder: Path, marks: list[dict[str, Any]]) -> Slice | None:
    for name in (name for mark in reversed(marks) for name in mark.get("files", ())):
        with suppress(InputError, IndexError):
            if (folder / name).is_file():
                return read_slices(folder / name)[-1]
    return None
