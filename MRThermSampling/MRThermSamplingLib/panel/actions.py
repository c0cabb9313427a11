"""Buttons that start long work, with its progress, its Cancel and its messages right below."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import qt
from slicer.i18n import tr as _

from MRThermSamplingLib.inputs.readiness import sentence
from MRThermSamplingLib.live import session
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel.context import reporting
from MRThermSamplingLib.panel.form import Form, push_button, side_by_side, stack
from MRThermSamplingLib.viewer_jobs.job import Job
from MRThermSamplingLib.viewer_jobs.process import JobProcess


@dataclass(frozen=True)
class Action:
    """`prepare` gives None if the user backs out of a dialog. `done` may give words to show.

    What goes wrong with one that `reads_study_file` is in that file's terms, not the panel's.
    """

    name: str
    text: str
    tip: str
    prepare: Callable[[Parameters], Job | None]
    missing: Callable[[Parameters], list[str]] = lambda _parameters: []
    done: Callable[[Any], str | None] = lambda _result: None
    main: bool = False
    reads_study_file: bool = False


class ActionRow:
    """Its notes are named after its first action. Unless `hinted`, only tooltips say what lacks."""

    def __init__(self, form: Form, *actions: Action, hinted: bool = True) -> None:
        self._hinted = hinted
        self._context, self._actions, name = form.context, actions, actions[0].name
        self._process: JobProcess | None = None
        self._buttons = [self._button(action) for action in actions]
        self._hint, self._error = (
            form.note("hint", f"{name}_hint"),
            form.note("error", f"{name}_error"),
        )
        self._message = form.note("plain", f"{name}_message")
        self._bar = qt.QProgressBar()
        self._bar.objectName = f"{name}_progress"
        cancel = push_button(f"{name}_cancel", _("Cancel"), _("Stop, and leave the scene as it is"))
        cancel.connect("clicked()", self.cancel)
        self._progress_row = side_by_side([self._bar, cancel])
        widget = qt.QWidget()
        notes = (self._hint.widget, self._error.widget, self._message.widget)
        wide = 0 if actions[0].main else None
        stack(widget, [side_by_side(self._buttons, wide=wide), self._progress_row, *notes])
        form.add(widget)
        form.on_redraw(self._draw)
        form.context.action_rows.append(self)

    def cancel(self) -> None:
        if self._process is not None:
            self._process.stop()
            self._set_process(None)
            self._message.say(_("Cancelled."))

    def reset(self) -> None:
        self.cancel()
        self._message.say("")
        self._error.say("")

    def _button(self, action: Action) -> Any:
        button = push_button(action.name, action.text, action.tip)
        if action.main:
            button.styleSheet = "QPushButton { font-weight: bold }"
        if any(each.main for each in self._actions):
            button.minimumHeight = 30
        button.connect("clicked()", lambda: self._start(action, button))
        return button

    def _start(self, action: Action, button: Any) -> None:
        # On macOS a click takes no focus, which would leave a half-typed field unstored.
        button.setFocus()
        for row in self._context.action_rows:
            row.reset()
        with reporting(self._error.say):
            if (job := action.prepare(self._context.logic.parameters)) is not None:
                session.dismiss()
                self._show_progress(0.0, _("Starting"))
                self._set_process(
                    JobProcess(job, self._show_progress, lambda: self._finish(action))
                )

    def _finish(self, action: Action) -> None:
        assert self._process is not None
        with reporting(self._error.quote if action.reads_study_file else self._error.say):
            self._message.quote(action.done(self._process.finish()) or "")
        self._set_process(None)

    def _set_process(self, process: JobProcess | None) -> None:
        self._process = process
        self._context.running = None if process is None else self
        self._context.request_refresh()

    def _show_progress(self, share: float, activity: str) -> None:
        self._bar.value = round(100 * share)
        self._bar.format = f"{activity}  %p%"

    def _draw(self, parameters: Parameters) -> None:
        busy = self._context.is_busy
        reasons = [sentence(action.missing(parameters)) for action in self._actions]
        for action, button, reason in zip(self._actions, self._buttons, reasons, strict=True):
            button.enabled = not (busy or reason)
            button.toolTip = _("Wait for the running job.") if busy else reason or action.tip
        self._hint.say(next(filter(None, reasons), "") if self._hinted else "")
        self._progress_row.visible = self._process is not None
