"""The whole panel."""

from __future__ import annotations

import qt

from MRThermSamplingLib.inputs import readiness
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
        self._inputs = [each.build(self.context) for each in (scan, tissues, heating, goals)]
        steps = [each.build(self.context) for each in (plan, reconstruction, comparison, advanced)]
        self._forms = [start.build(self.context, self._refold_soon), *self._inputs, *steps]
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
            # With a whole study at hand, the next thing to do should be in sight.
            self._refold, ready = False, not readiness.for_study(parameters)
            for form in self._inputs[:-1]:
                form.widget.collapsed = ready
