"""Follows the DICOM that a scanner exports into a folder."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.dicom.search import is_dicom, read_slices
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.limits import MAX_FOLDER_FILES
from mrtherm.live.arrivals import WAS_THERE
from mrtherm.live.frame_queue import IDLE, LOST, FrameQueue
from mrtherm.live.images.existing import Existing, State, existing_warning
from mrtherm.live.images.sorter import ImageSorter, Reopen
from mrtherm.live.images.tracks import has_phase
from mrtherm.live.images.unused import OTHER_STUDY, WRITING_S
from mrtherm.live.left_out import Loss, Reason
from mrtherm.live.link import START_S, Link
from mrtherm.live.settings import ScanSettings

IDLE_S = 60.0
_POLL_S, _LOOKING_SHARE = 0.05, 0.1
_MOST_SORTINGS = 3
_BATCH_S = 1.0
"""A large batch of files gives up its whole frames so often."""
_NO_IMAGE = Reason("file", "They are not MR images in DICOM format.", is_warning=False)
_FOLLOWS_ANOTHER = (
    "Another study began. The earlier one, whose files were all in the folder at the start, was "
    "set aside."
)
_ENDS_ON_ANOTHER = (
    "Another study began during the run, and was not followed. The result that was written is of "
    "the earlier study. For the new one, start again."
)


class FolderLink(Link):
    """Polls a folder, and hands the DICOM images in it to an `ImageSorter`.

    A file is read once two looks have found it the same, and again whenever it changes.
    `run_folder` is the run's output, which is not read if it lies within `folder`.

    The run follows the newest study, until one of that study's frames arrives while it watches.
    From then on it keeps to that study, also when it is resumed.
    """

    def __init__(
        self,
        queue: FrameQueue,
        settings: ScanSettings,
        folder: Path,
        run_folder: Path,
        idle_s: float | None,
        ignore_existing: bool,
    ) -> None:
        super().__init__(queue)
        self._settings = settings
        self._folder, self._run_folder = folder.absolute(), str(run_folder.absolute())
        self._idle_s = idle_s
        self.waiting_for = f"Waiting for DICOM in {folder}."
        self._existing = Existing(queue, self._folder, dict(self._files()), ignore_existing)
        last, self._has_live_frames = self._existing.last, self._existing.has_live_frames
        self._study_uid = last.study_uid if last and self._has_live_frames else None
        self._is_bound = self._study_uid is not None
        self._seen: dict[str, State] = {}
        self._ever_read: set[tuple[str, State]] = set()
        self._damaged: dict[str, tuple[str, float]] = {}
        """What is wrong with each such file that is not yet counted, and when it was read."""
        self._damaged_in_a_row: list[float] = []
        self._foreign: set[str] = set()
        """Files that are not DICOM. That such a one grows, as a log does, is no sign of a scan."""
        self._begin(again=False, skip=self._existing.taken_before())

    def follow(self) -> None:
        changed_s = time.monotonic()
        while self.queue.ending is None:
            started_s = time.monotonic()
            earlier, self._seen = self._seen, dict(self._files())
            pause_s = max(_POLL_S, (time.monotonic() - started_s) / _LOOKING_SHARE)
            self.queue.is_lost = bool(self._read) and not self._folder.is_dir()
            news = self._news()
            self._take([name for name in news if self._seen[name] == earlier.get(name)])
            self._count_damaged(WRITING_S)
            if not self._foreign.issuperset(news):
                changed_s = time.monotonic()
            elif time.monotonic() - changed_s > self._patience_s():
                break
            time.sleep(pause_s)
        self._seen = dict(self._files())
        for _ in range(_MOST_SORTINGS):
            if self._take(self._news(), ended=True):
                break
        self._count_damaged(0.0)
        left_out = self.queue.left_out
        if left_out.loss == Loss.CERTAIN and OTHER_STUDY in left_out.causes:
            self.failure = InputError(_ENDS_ON_ANOTHER)
        self.queue.end(LOST if self.queue.is_lost else IDLE)

    def _news(self) -> list[str]:
        return [name for name, state in self._seen.items() if state != self._read.get(name)]

    def _patience_s(self) -> float:
        if self._idle_s is None:
            return IDLE_S if self.queue.frames and self.queue.is_confirmed else float("inf")
        is_running = self.queue.frames and not self.queue.was_finished
        has_begun = is_running or any(name not in self._foreign for name, _ in self._ever_read)
        return self._idle_s if has_begun else max(self._idle_s, START_S)

    def _begin(self, *, again: bool, skip: dict[str, State]) -> None:
        self._read: dict[str, State] = self._existing.ignored | skip
        self._has_skipped = bool(skip)
        self._sorter = ImageSorter(
            self.queue, self._settings, self._folder, self._mark, source="images", again=again
        )
        self._sorter.study_uid = self._study_uid

    def _take(self, names: list[str], *, ended: bool = False) -> bool:
        """False if all has to be read again."""
        sorter, was_open = self._sorter, self._sorter.is_new is not None
        try:
            advanced_s = time.monotonic()
            for name in sorted(names, key=lambda name: (self._seen[name][1], name)):
                self._read[name] = self._seen[name]
                images = self._images(name)
                if (name, self._read[name]) not in self._ever_read:
                    self._ever_read.add((name, self._read[name]))
                    if self._starts_over(images):
                        return False
                sorter.add(images)
                if sorter.is_new is not None and time.monotonic() > advanced_s + _BATCH_S:
                    sorter.advance()
                    advanced_s = time.monotonic()
            sorter.advance(ended=ended)
            if sorter.is_new and self._has_skipped:
                raise Reopen
        except Reopen:
            self._begin(again=True, skip={})
            return False
        if sorter.is_new and not was_open and self._were_there(sorter.firsts):
            self.queue.warn(existing_warning(sorter.firsts[0]))
        self._is_bound |= self._has_live_frames and sorter.is_new is not None
        return True

    def _starts_over(self, images: list[Slice]) -> bool:
        """Whether a new file shows that the run is of another scan than was thought."""
        is_open = self._sorter.is_new is not None
        if not is_open and any(map(self._existing.continues, images)):
            self._begin(again=False, skip=self._existing.taken_before())
            return True
        # Among the files at the start, a study without phase is no rival to one with it.
        telling = [*filter(has_phase, images)] if self._were_there(images) else images
        study_uid = telling[0].study_uid if telling else self._study_uid
        if self._is_bound or study_uid == self._study_uid:
            return False
        self._study_uid = self._sorter.study_uid = study_uid
        if is_open:
            self.queue.begin_anew()
            self.queue.warn(_FOLLOWS_ANOTHER)
            self._begin(again=False, skip={})
        return is_open

    def _images(self, name: str) -> list[Slice]:
        path, left_out = self._folder / name, self.queue.left_out
        self._damaged.pop(name, None)
        self._foreign.discard(name)
        try:
            if not is_dicom(path):
                self._foreign.add(name)
            images = [] if name in self._foreign else read_slices(path)
        except InputError as error:
            self._damaged[name] = str(error).replace(str(path), "Each"), time.time()
            return []
        if images:
            left_out.take_back(f"file {name}")
        else:
            left_out.note(f"file {name}", _NO_IMAGE, path.name)
        return images

    def _count_damaged(self, patience_s: float) -> None:
        """Those that have stayed so. More than a frame's worth in a row stand for lost frames."""
        queue = self.queue
        for name, (cause, read_s) in list(self._damaged.items()):
            if time.time() >= read_s + patience_s:
                del self._damaged[name]
                if name in self._seen:
                    read_times_s = (*self._damaged_in_a_row, read_s)
                    in_a_row = [time_s for time_s in read_times_s if time_s > queue.newest_unix_s]
                    is_lost = len(in_a_row) > len(self._sorter.firsts) > 0
                    loss = Loss.CERTAIN if is_lost else Loss(bool(in_a_row and queue.frames))
                    reason = Reason("file", cause)
                    queue.left_out.note(f"file {name}", reason, Path(name).name, loss=loss)
                    self._damaged_in_a_row = in_a_row

    def _names(self, images: list[Slice]) -> set[str]:
        return {str(image.pixels.path.relative_to(self._folder)) for image in images}

    def _were_there(self, images: list[Slice]) -> bool:
        return all(self._existing.files.get(n) == self._read[n] for n in self._names(images))

    def _mark(self, images: list[Slice]) -> dict[str, Any]:
        was_there = self._were_there(images)
        self._is_bound |= not was_there
        files = {name: self._read[name] for name in sorted(self._names(images))}
        return {"files": files, WAS_THERE: was_there}

    def _files(self) -> Iterator[tuple[str, State]]:
        folders, count = [""], 0
        while folders:
            within = folders.pop()
            with suppress(OSError), os.scandir(self._folder / within) as entries:
                for entry in entries:
                    if (count := count + 1) > MAX_FOLDER_FILES:
                        raise InputError(f"{self._folder} holds over {MAX_FOLDER_FILES:,} files.")
                    with suppress(OSError):  # It may be gone by now.
                        if entry.is_dir(follow_symlinks=False):
                            if entry.path != self._run_folder:
                                folders.append(within + entry.name + os.sep)
                        elif entry.is_file():
                            stat = entry.stat()
                            yield within + entry.name, (stat.st_size, stat.st_mtime_ns)
