"""A piece of long work, and what to do with its outcome."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mrtherm.progress import Progress


@dataclass(frozen=True)
class Job:
    """`task(scratch, progress)` must pickle, and touches no node. `apply` takes what it returns.

    So a job that fails or is cancelled leaves the scene as it was.
    """

    task: Callable[[Path, Progress], Any]
    apply: Callable[[Any], Any]

    def run_here(self, progress: Progress) -> Any:
        with tempfile.TemporaryDirectory(prefix="mrtherm-") as scratch:
            return self.apply(self.task(Path(scratch), progress))
