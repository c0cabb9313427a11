"""The whole panel: the three uses on top, the study that they share, and then the use's page."""

from __future__ import annotations

import qt
from slicer.i18n import tr as _

from MRThermSamplingLib.inputs import readiness
from MRThermSamplingLib.inputs.heating import has_source
from MRThermSamplingLib.live import session
from MRThermSamplingLib.logic import MRThermSamplingLogic
from MRThermSamplingLib.mrml import views
from MRThermSamplingLib.mrml.parameters import LIVE, PLANNING, TEMPERATURE, Parameters
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.form import Form, stack
from MRThermSamplingLib.panel.sections import (
    advanced,
    goals,
    heating,
    live,
    live_link,
    method,
    plan,
    reconstruction,
    scan,
    start,
    tissues,
)


class Panel:
    def __init__(self, logic: MRThermSamplingLogic) -> None:
        self.context = Context(logic, self._redraw, self._scene_replaced)
        self._form = form = Form(self.context)
        start.build(form, self._refold_soon)
        scan.build_images(form.part(when=lambda p: p.use != LIVE), self._refold_soon)
        self._draw_live = live.build_run(form)
        study = form.part(when=lambda _parameters: not (session.is_running() or _has_just_ended()))
        live_link.build_input(study.part(when=_is_live))
        scan.build_start(study.part(when=lambda p: p.use == LIVE or p.magnitude is not None))
        self._scan = scan.build_details(study)
        self._heating = heating.build(study)
        self._others = [tissues.build(study), goals.build(study), method.build(study)]
        self._others.append(study.part(_("Link and saving"), when=_is_live))
        live_link.build_options(self._others[-1])
        live.build_start(study.part(when=_is_live))
        reconstruction.build(form.part(when=lambda p: p.use == TEMPERATURE))
        reconstruction.build_result(form.part(when=_shows_reconstruction))
        plan.build(form.part(when=lambda p: p.use == PLANNING))
        form.add_gap()
        advanced.build(form)
        notice = form.note("hint")
        form.add(notice.widget)
        # Only now: a label that is shown before it has a parent is a window of its own.
        notice.say(_("Research software, not a medical device."))
        self._refold, self._live_stage = True, _live_stage()
        session.listeners.append(self._follow_live)
        self.widget = qt.QWidget()
        stack(self.widget, [form.widget]).addStretch(1)
        self.context.refresh()

    def close(self) -> None:
        if self.context.running is not None:
            self.context.running.cancel()
        session.listeners.remove(self._follow_live)
        session.dismiss()
        self.context.close()
        self.widget.deleteLater()

    def _scene_replaced(self) -> None:
        """A running job's result would belong to the scene that is going."""
        for row in self.context.action_rows:
            row.reset()
        self._refold_soon()

    def _follow_live(self) -> None:
        if (stage := _live_stage()) != self._live_stage:
            self._live_stage = stage
            self.context.request_refresh()
        self._draw_live()

    def _refold_soon(self) -> None:
        self._refold = True

    def _redraw(self, parameters: Parameters) -> None:
        self._form.redraw(parameters)
        if self._refold:
            self._refold = False
            self._unfold_what_is_missing(parameters)
            if any(node.IsA("vtkMRMLPlotChartNode") for node in self.context.made):
                views.put_plot_legends_aside()

    def _unfold_what_is_missing(self, parameters: Parameters) -> None:
        planning, imaged = parameters.use == PLANNING, parameters.magnitude is not None
        modelled = (planning and imaged) or has_source(parameters)
        self._scan.widget.collapsed = not readiness.for_scan(parameters, modelled=modelled)
        lacking = modelled and parameters.use != LIVE and readiness.for_heating(parameters)
        self._heating.widget.collapsed = not lacking
        for section in self._others:
            section.widget.collapsed = True


def _is_live(parameters: Parameters) -> bool:
    return bool(parameters.use == LIVE)


def _live_stage() -> tuple[object, bool]:
    return session.current, session.is_running()


def _has_just_ended() -> bool:
    return session.current is not None and session.current.status["state"] == "ended"


def _shows_reconstruction(parameters: Parameters) -> bool:
    return parameters.use == TEMPERATURE or _has_just_ended()
