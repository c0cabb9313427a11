"""What follows when a node is picked: its headers are read, and it is shown."""

from __future__ import annotations

from contextlib import suppress

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs import dicom
from MRThermSamplingLib.inputs.sampling import adopt_suggested_lines
from MRThermSamplingLib.mrml import Node
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.mrml.series import Series, show_slider
from MRThermSamplingLib.results.display import show_anatomy


def magnitude_picked(series: Parameters) -> None:
    dicom.adopt_sequence(series)
    adopt_suggested_lines(series.first)
    show_picked(series, series.magnitude)


def phase_picked(series: Parameters) -> None:
    dicom.remember_scale(series)
    show_picked(series, series.phase)


def heated_magnitude_picked(series: Parameters) -> None:
    dicom.adopt_times(series)
    show_picked(series, series.heated_magnitude)


def heated_phase_picked(series: Parameters) -> None:
    show_picked(series, series.heated_phase)


def labels_picked(parameters: Parameters) -> None:
    """A mask of the tumour alone lies in tissue, not in air."""
    parameters.everything_else = True if parameters.labels is not None else None


def show_picked(parameters: Parameters, node: Node) -> None:
    """What is wrong with a node that cannot be shown is said when it is used."""
    if node is not None and (shown := Series.of(node).shown) is not None:
        with suppress(InputError):
            show_anatomy(parameters.first, shown)
            show_slider(shown)
