"""The whole panel."""

from __future__ import annotations

import qt

from MRThermSamplingLib.inputs import readiness
from MRThermSamplingLib.inputs.heating import has_source
from MRThermSamplingLib.logic import MRThermSamplingLogic
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.form import stack
from MRThermSamplingLib.panel.sections import (
    advanced,
    comparison,
    goals,
    heating,
    plan,
    reconstruction,
    scan,
    start,
    tissues,
)


class Panel:
    def __init__(self, logic: MRThermSamplingLogic) -> None:
        self.context = Context(logic, self._redraw, self._scene_replaced)
        self._sections = {
            each: each.build(self.context, self._refold_soon) for each in (start, scan)
        } | {
            each: each.build(self.context)
            for each in (tissues, heating, goals, plan, reconstruction, comparison, advanced)
        }
        self._forms = list(self._sections.values())
        self._refold = True
        self.widget = qt.QWidget()
        stack(self.widget, [form.widget for form in self._forms]).addStretch(1)
        self.context.refresh()

    def close(self) -> None:
        if self.context.running is not None:
            self.context.running.cancel()
        self.context.close()
        self.widget.deleteLater()

    def _scene_replaced(self) -> None:
        """A running job's result would belong to the scene that is going."""
        for row in self.context.action_rows:
            row.reset()
        self._refold_soon()

    def _refold_soon(self) -> None:
        self._refold = True

    def _redraw(self, parameters: Parameters) -> None:
        for form in self._forms:
            form.redraw(parameters)
        if self._refold:
            # The next thing to do should be in sight, and the heat model only if there is one.
            self._refold, ready = False, not readiness.for_plan(parameters)
            modelled = has_source(parameters)
            folded = {scan: ready, plan: not modelled}
            folded |= dict.fromkeys((tissues, heating), ready or not modelled)
            for section, collapsed in folded.items():
                self._sections[section].widget.collapsed = collapsed
