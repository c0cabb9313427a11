"""Bookkeeping on a thread of its own, so that the next frame need not wait for it."""

from __future__ import annotations

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from threading import Event, get_native_id

from mrtherm.compute.threads import core_count

Job = Callable[[], object]

_MOST_WAITING = 3
"""Each job holds a frame, so this bounds the memory."""


@contextmanager
def in_background(*, is_worth_it: bool = True) -> Iterator[Callable[[Job], None]]:
    """Gives a function that takes jobs. They are done in order, and all before the block ends.

    A job's error is raised by a later call, or at the end. After any error no job is begun.
    """
    if core_count() == 1 or not is_worth_it:
        yield _do
        return
    waiting: deque[Future[None]] = deque()
    stopped = Event()

    def work(job: Job) -> None:
        try:
            if not stopped.is_set():
                job()
        except BaseException:
            stopped.set()
            raise

    def hand_over(job: Job) -> None:
        while waiting and (waiting[0].done() or len(waiting) >= _MOST_WAITING):
            waiting.popleft().result()
        waiting.append(thread.submit(work, job))

    with ThreadPoolExecutor(1, "mrtherm-recorder", _give_way) as thread:
        try:
            yield hand_over
            while waiting:
                waiting.popleft().result()
        finally:
            stopped.set()


def _give_way() -> None:
    """A frame's temperature comes first. Only Linux has a priority for each thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, get_native_id(), 19)


def _do(job: Job) -> None:
    job()
