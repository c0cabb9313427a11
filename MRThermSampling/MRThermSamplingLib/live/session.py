"""A live run from the viewer's side. There is at most one, which the panel and scripts share."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.live.view import LiveView, blank_status
from mrtherm.study import checks
from MRThermSamplingLib.inputs.heating import fibres_in_use
from MRThermSamplingLib.live import headlines, request
from MRThermSamplingLib.live.banner import Banner
from MRThermSamplingLib.live.nodes import LiveNodes
from MRThermSamplingLib.mrml import owned, views
from MRThermSamplingLib.mrml.parameters import LIVE, Parameters
from MRThermSamplingLib.results import display, parts, record
from MRThermSamplingLib.results.reconstruction import write_reconstruction
from MRThermSamplingLib.subprocess_tasks import following
from MRThermSamplingLib.subprocess_tasks.outcome import Outcome
from MRThermSamplingLib.viewer_jobs.job import Job, temporary_folder
from MRThermSamplingLib.viewer_jobs.process import JobProcess

_POLL_MS = 200
_WATTS = checks.Plausible(0, 200, "W")

current: Session | None = None
"""It outlasts its run, to go on saying that what is shown is not live, until it is dismissed."""
listeners: list[Callable[[], None]] = []
"""Each is called after every look at the run, and when the session goes."""


def is_running() -> bool:
    return current is not None and current.is_running


def require_idle() -> None:
    """Other work would change the nodes that a live run is showing."""
    if is_running():
        raise InputError(_("A live run is going on. Stop it first."))


def dismiss() -> None:
    """End the session, and its subprocess if that still runs. The frames so far are on disk."""
    global current
    if (session := current) is not None:
        current = None
        session.close()
        _tell_listeners()


def start(parameters: Parameters) -> None:
    require_idle()
    study, options = request.read_request(parameters)
    with ExitStack() as held:
        if options.get("rehearse"):
            folder = held.enter_context(temporary_folder())
        else:
            parent = Path(parameters.live_folder or default_folder()).expanduser().absolute()
            folder = parent / f"live-{datetime.now():%Y%m%d-%H%M%S}"
            try:
                folder.mkdir(parents=True)
            except OSError as error:
                message = _("Cannot write to {0}: {1}. Choose another live_folder.")
                raise InputError(message.format(parent, error.strerror)) from None
        _begin(parameters, study, options, folder, held)


def resume(parameters: Parameters, folder: str | Path) -> None:
    """With the study and the options that the run was started with."""
    require_idle()
    parameters.check_format()
    folder = Path(folder).absolute()
    _begin(parameters, None, following.stored_options(folder), folder, ExitStack())


def default_folder() -> Path:
    return Path(slicer.app.defaultScenePath, "MRThermSampling")


def _begin(
    parameters: Parameters,
    study: following.LiveStudy | None,
    options: dict[str, Any],
    folder: Path,
    held: ExitStack,
) -> None:
    global current
    dismiss()
    current = Session(
        parameters, partial(following.follow, study, options, folder), options, folder
    )
    current.held.enter_context(held.pop_all())
    # An earlier temperature must not lie under the word LIVE.
    owned.remove(parameters, LIVE)
    views.hide_overlays()
    slicer.modules.sequences.setToolBarVisible(False)  # Its time is not the live frame's.
    display.outline(parameters, {})
    parameters.update(use=LIVE, shown=None)
    current.look()


def _tell_listeners() -> None:
    for listener in listeners:
        listener()


class Session:
    """`status` is `LiveView.status`, but of the frame that is in the views.

    It adds `ahead`, the newest look-ahead, with its `ahead_age_s` on the scan's clock, and
    `findings`, all so far by their message, each with its latest `frame`.
    """

    def __init__(
        self, parameters: Parameters, task: Any, options: dict[str, Any], folder: Path
    ) -> None:
        self.folder, self.options, self.held = folder, options, ExitStack()
        self._parameters, self._view = parameters, LiveView(folder / following.RESULT)
        self._started_unix_s, self._serial = time.time(), 0
        self._frame: dict[str, Any] | None = None
        self._ahead: tuple[dict[str, Any], float] | None = None
        self._findings: dict[str, dict[str, Any]] = {}
        self._ending: dict[str, Any] = {}
        self._frame_error = ""
        self._nodes: LiveNodes | None = None
        self._banner = Banner()
        self.status: dict[str, Any] = blank_status() | self._as_shown()
        self._process: JobProcess | None = JobProcess(
            Job(task, self._show_result), lambda _share, _activity: None, self._ended
        )
        scene = slicer.mrmlScene
        self._scene_tag = scene.AddObserver(scene.StartCloseEvent, lambda *_event: dismiss())
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self.look)
        self._timer.start(_POLL_MS)

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def stop(self) -> None:
        """Ask for the result. A run that cannot answer, or is already writing it, is broken off."""
        if self._process is None:
            return
        if self.status["state"] in ("starting", "finishing", "dead"):
            self._process.stop()
            self._end("failed", _("The run was broken off."))
        else:
            self._view.stop()

    def set_power(self, watts: float | Sequence[float]) -> None:
        if self.options["power"] != request.CONTROL:
            raise InputError(_("This run does not take its power from the panel."))
        if self.status["state"] == "starting":
            raise InputError(_("The run has not started yet, so the power was not noted."))
        each = [_WATTS("The power", w) for w in (watts if isinstance(watts, Sequence) else [watts])]
        count = len(self.status["power"]["watts"] or fibres_in_use(self._parameters))
        if each != [0] and len(each) != count:
            raise InputError(_("Give {0} powers, one for each source.").format(count))
        self._view.set_power(each if len(each) == count else each * count)

    def close(self) -> None:
        self._timer.stop()
        self._timer.deleteLater()
        slicer.mrmlScene.RemoveObserver(self._scene_tag)
        if self._process is not None:
            self._process.stop()
            self._process = None
        if self._nodes is not None:
            self._nodes.mark_stale(True)
        self._banner.remove()
        self.held.close()

    def look(self) -> None:
        """Whatever goes wrong in showing a frame, the headlines are drawn, and go on ageing."""
        status = self._view.status()
        if (status["heartbeat_unix_s"] or 0) < self._started_unix_s:  # Of an earlier run.
            status = blank_status()
        if self.is_running and status["state"] == "ended":  # Its result is still being read.
            status["state"] = "finishing"
        try:
            if self.is_running and not slicer.mrmlScene.IsBatchProcessing():
                self._follow(status)
        except Exception as error:
            logging.exception("A live frame could not be shown")
            self._serial = status["serial"]
            self._frame_error = _("A frame could not be shown: {0}").format(error)
        if self._frame_error and status["state"] in headlines.CURRENT:
            status |= {"state": "stale", "message": self._frame_error}
        self.status = status | self._ending | self._as_shown()
        lines = headlines.freshness(self.status), headlines.advice(self.status)
        self._banner.show([line for line in lines if line is not None])
        if self._nodes is not None:
            self._nodes.mark_stale(self.status["state"] not in headlines.CURRENT)
        _tell_listeners()

    def _as_shown(self) -> dict[str, Any]:
        now_s, frame = time.time(), self._frame
        ahead, since_s = self._ahead or (None, now_s)
        return {
            "frame": frame,
            "age_s": frame and max(0.0, now_s - frame["arrived_unix_s"]),
            "ahead": ahead,
            "ahead_age_s": max(0.0, now_s - since_s) * self.options.get("speed", 1.0),
            "findings": self._findings,
            "is_rehearsal": bool(self.options.get("rehearse")),
        }

    def _follow(self, status: dict[str, Any]) -> None:
        if (frame := status["frame"]) is None:
            if self._frame is not None:  # The run has begun again from another baseline.
                self._frame, self._ahead, self._nodes, self._findings = None, None, None, {}
                owned.remove(self._parameters, LIVE)
            return
        is_new = status["serial"] != self._serial
        if is_new and not self._show_maps(status):
            return
        if not self._frame_error:  # Also if it is not new: its all-clear may have been withdrawn.
            self._frame = frame
        if frame["ahead"] and (self._ahead is None or self._ahead[0] != frame["ahead"]):
            self._ahead = frame["ahead"], frame["arrived_unix_s"]
        elif not is_new:
            return
        # A frame's look-ahead comes a moment after it. Meanwhile the one before stands.
        course = self._view.course() or [frame]
        for earlier in course:
            self._findings |= {
                f["message"]: f | {"frame": earlier["number"]} for f in earlier["findings"]
            }
        if self._nodes is not None:
            self._nodes.plot(course, self._ahead and self._ahead[0])

    def _show_maps(self, status: dict[str, Any]) -> bool:
        """False if they cannot be read just now."""
        frame, count = status["frame"], len(status["planes"])
        places: dict[str, int | str] = {f"plane_{n + 1}" if n else "": n for n in range(count)}
        names = dict(zip(places, status["planes"], strict=True))
        newest = list(places)[frame["plane"]]
        places |= {parts.VOLUME_PART: "volume"} if status["has_volume"] else {}
        maps = {part: found for part, n in places.items() if (found := self._view.maps(n))}
        if newest not in maps:
            return False
        self._nodes = self._nodes or LiveNodes(self._parameters, status["body_c"])
        self._nodes.show(maps, names, frame)
        self._serial, self._frame_error = status["serial"], ""
        return True

    def _ended(self) -> None:
        assert self._process is not None
        self.look()
        try:
            self._process.finish()
            self._end("ended", None)
        except Exception as error:
            if not isinstance(error, InputError):
                logging.exception("The result of a live run could not be shown")
            self._end("failed", str(error))

    def _end(self, state: str, message: str | None) -> None:
        self._process = None
        self._ending = self.status | {"state": state, "message": message or self.status["message"]}
        self.held.close()
        self.look()

    def _show_result(self, outcome: Outcome) -> None:
        parameters, self._nodes = self._parameters, None
        owned.remove(parameters, LIVE, record.RECONSTRUCTION)
        outcome.summary["live"] = None if self.options.get("rehearse") else str(self.folder)
        record.write_record(parameters, record.RECONSTRUCTION, _("Live run"), outcome, {})
        write_reconstruction(parameters, outcome)
