"""The subprocess: runs the task in a folder, prints its progress, and leaves its outcome there."""

from __future__ import annotations

import _thread
import json
import os
import pickle
import shutil
import sys
import threading
import time
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.output.locks import locked
from MRThermSamplingLib.subprocess_tasks import OUTCOME_FILE, TASK_FILE, VIEWER_LOCK, WANTED_FILE

_PATIENCE_S = 3


def main(folder: Path) -> None:
    # Before NumPy loads. The estimator has threads of its own, and the viewer needs a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # On Windows a traceback would otherwise reach the viewer in the system's code page.
    sys.stderr.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    try:
        threading.Thread(target=_stop_when_withdrawn, args=(folder,), daemon=True).start()
        _run(folder)
    finally:
        if not (folder / WANTED_FILE).exists():
            shutil.rmtree(folder, ignore_errors=True)


def _run(folder: Path) -> None:
    try:
        with (folder / TASK_FILE).open("rb") as file:
            task = pickle.load(file)
        outcome = {"result": task(folder, _report)}
    except (InputError, OSError) as error:
        outcome = {"error": str(error)}
    except MemoryError as error:
        from mrtherm.compute.cuda.memory import gpu_memory_message

        advice = "Out of memory. Try fewer lines, or a smaller image."
        outcome = {"error": gpu_memory_message(error) or advice}
    with (folder / OUTCOME_FILE).open("wb") as file:
        pickle.dump(outcome, file, pickle.HIGHEST_PROTOCOL)


def _report(share: float, activity: str) -> None:
    print(json.dumps({"share": float(share), "activity": activity}), flush=True)


def _stop_when_withdrawn(folder: Path) -> None:
    """PythonSlicer is only a launcher, and killing it would leave this process computing."""
    while (folder / WANTED_FILE).exists() and not _viewer_is_gone(folder):
        time.sleep(0.1)
    (folder / WANTED_FILE).unlink(missing_ok=True)
    # Unwinding clears half-written files away, but has to wait for compiled code to return.
    _thread.interrupt_main()
    time.sleep(_PATIENCE_S)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _viewer_is_gone(folder: Path) -> bool:
    try:
        with locked(folder / VIEWER_LOCK) as locks_work:
            return locks_work
    except OSError:
        return False


if __name__ == "__main__":
    main(Path(sys.argv[1]))
