"""Runs a job's task in a subprocess. In Slicer, a Python thread would all but stand still."""

from __future__ import annotations

import json
import logging
import pickle
import shutil
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import qt
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.files.output.locks import locked
from mrtherm.progress import Progress
from MRThermSamplingLib.subprocess_tasks import OUTCOME_FILE, TASK_FILE, VIEWER_LOCK, WANTED_FILE
from MRThermSamplingLib.viewer_jobs.job import Job, temporary_folder

_MODULE_FOLDER = Path(__file__).resolve().parents[2]
_POLL_MS = 50


class JobProcess:
    """Starts at once. `ended` is called from the event loop, and should then call `finish`."""

    def __init__(self, job: Job, progress: Progress, ended: Callable[[], None]) -> None:
        python = shutil.which("PythonSlicer")
        if python is None:
            raise InputError(_("PythonSlicer, which is part of Slicer, was not found."))
        self._job, self._progress, self._ended = job, progress, ended
        self._unfinished_line, self._errors = b"", b""
        with ExitStack() as held:
            self._folder = held.enter_context(temporary_folder())
            held.enter_context(locked(self._folder / VIEWER_LOCK))
            (self._folder / WANTED_FILE).touch()
            with (self._folder / TASK_FILE).open("wb") as file:
                pickle.dump(job.task, file, pickle.HIGHEST_PROTOCOL)
            self._held = held.pop_all()
        self._process = qt.QProcess()
        self._process.setWorkingDirectory(str(_MODULE_FOLDER))
        self._process.start(
            python, ["-m", "MRThermSamplingLib.subprocess_tasks", str(self._folder)]
        )
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self._poll)
        self._timer.start(_POLL_MS)

    def finish(self) -> Any:
        """Apply the outcome to the scene, or raise what went wrong."""
        try:
            with (self._folder / OUTCOME_FILE).open("rb") as file:
                outcome = pickle.load(file)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise InputError(self._crash_message()) from None
        finally:
            self.stop()
        if "error" in outcome:
            raise InputError(outcome["error"])
        return self._job.apply(outcome["result"])

    def stop(self) -> None:
        self._timer.stop()
        (self._folder / WANTED_FILE).unlink(missing_ok=True)
        self._process.kill()
        self._process.waitForFinished(1000)
        self._held.close()
        # The timer's connection would keep this object, and the job's arrays, alive.
        self._timer.deleteLater()

    def _poll(self) -> None:
        self._errors += self._process.readAllStandardError().data()
        output = self._unfinished_line + self._process.readAllStandardOutput().data()
        *lines, self._unfinished_line = output.split(b"\n")
        for line in lines:
            if line.startswith(b'{"share"'):
                report = json.loads(line)
                self._progress(report["share"], report["activity"])
        if self._process.state() == qt.QProcess.NotRunning:
            self._timer.stop()
            self._ended()

    def _crash_message(self) -> str:
        details = self._errors.decode(errors="replace").strip()
        logging.error("The MRThermSampling subprocess failed:\n%s", details)
        cause = details.splitlines()[-1] if details else _("it may have run out of memory")
        return _("The computation ended unexpectedly: {cause}").format(cause=cause)
