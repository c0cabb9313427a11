"""Slicer's entry point. It runs at every start, so the panel is imported only when it is opened."""

from __future__ import annotations

from typing import Any

import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

from MRThermSamplingLib.logic import MRThermSamplingLogic
from MRThermSamplingLib.mrml import layouts


class MRThermSampling(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("MR Thermometry Sampling")
        parent.categories = [translate("qSlicerAbstractCoreModule", "IGT")]
        parent.dependencies = ["Colors", "Markups", "Plots", "Segmentations", "Sequences", "Tables"]
        parent.contributors = ["The MRThermSampling contributors"]
        parent.helpText = _(
            "Shows the temperature and the dose of a thermal ablation, from a finished scan or "
            "live, and plans a faster scan from the few k-space lines that tell most. "
            "Start with Load demo, or import a DICOM folder. "
            "Research software, not a medical device."
        )
        parent.acknowledgementText = _(
            "Builds on Madankan et al., Accelerated Magnetic Resonance Thermometry in the "
            "Presence of Uncertainties."
        )
        # A scene that uses one of the module's layouts may be opened before the module is.
        slicer.app.connect("startupCompleted()", layouts.register)


class MRThermSamplingWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from MRThermSamplingLib.panel.panel import Panel

        ScriptedLoadableModuleWidget.setup(self)
        self.logic = MRThermSamplingLogic()
        self.panel: Panel | None = Panel(self.logic)
        self.layout.addWidget(self.panel.widget)

    def cleanup(self) -> None:
        if (panel := getattr(self, "panel", None)) is not None:
            self.panel = None
            panel.close()


class MRThermSamplingTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_a_simulated_ablation_is_reconstructed(self) -> None:
        from MRThermSamplingLib.self_check import check_whole_job

        check_whole_job(self, MRThermSamplingLogic())
