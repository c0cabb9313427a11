"""A piece of long work, and what to do with its outcome."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import slicer

from mrtherm.progress import Progress
from MRThermSamplingLib.subprocess_tasks.scratch import new_folder


@dataclass(frozen=True)
class Job:
    """`task(scratch, progress)` must pickle, and touches no node. `apply` takes what it returns.

    So a job that fails or is cancelled leaves the scene as it was.
    """

    task: Callable[[Path, Progress], Any]
    apply: Callable[[Any], Any]

    def run_here(self, progress: Progress) -> Any:
        with temporary_folder() as scratch:
            return self.apply(self.task(scratch, progress))


@contextmanager
def temporary_folder() -> Iterator[Path]:
    folder = new_folder(slicer.app.temporaryPath)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
