"""All that the user has chosen, kept on the parameter node and so saved with the scene."""

from __future__ import annotations

import json
from typing import Any

from slicer.i18n import tr as _

from mrtherm import options
from mrtherm.errors import InputError
from mrtherm.phantoms.names import DEFAULT_DEMO
from mrtherm.study.provenance import STATED
from MRThermSamplingLib.mrml import Node

FORMAT = 1
_ORIGIN = "origin."


class Stored:
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name


class Setting(Stored):
    """A JSON value. `of_study` is False for what only steers a run.

    Of a `traced` one the origin is kept too: setting it states it.
    """

    def __init__(self, default: Any = None, *, of_study: bool = True, traced: bool = False) -> None:
        self.default, self.of_study, self.traced = default, of_study, traced

    def __get__(self, parameters: Parameters, owner: type) -> Any:
        text = parameters.node.GetParameter(self.name)
        return json.loads(text) if text else self.default

    def __set__(self, parameters: Parameters, value: Any) -> None:
        parameters.stamp()
        parameters.node.SetParameter(self.name, json.dumps(value, default=lambda v: v.tolist()))
        if self.traced:
            parameters.node.SetParameter(_ORIGIN + self.name, "" if value is None else STATED)


class Reference(Stored):
    """A node of one of `classes`, or None."""

    def __init__(self, *classes: str, of_study: bool = True) -> None:
        self.classes, self.of_study, self.default = classes, of_study, None

    def __get__(self, parameters: Parameters, owner: type) -> Node:
        return parameters.node.GetNodeReference(self.name)

    def __set__(self, parameters: Parameters, node: Node) -> None:
        if node is not None and not (hasattr(node, "IsA") and any(map(node.IsA, self.classes))):
            message = _("{name} must be a {wanted}, not {found}.")
            wanted, found = " or ".join(self.classes), type(node).__name__
            raise InputError(message.format(name=self.name, wanted=wanted, found=found))
        parameters.stamp()
        parameters.node.SetNodeReferenceID(self.name, node.GetID() if node is not None else None)


VOLUME = "vtkMRMLScalarVolumeNode"
IMAGES = (VOLUME, "vtkMRMLSequenceNode")
LABELS = ("vtkMRMLSegmentationNode", "vtkMRMLLabelMapVolumeNode")
BOX = "vtkMRMLMarkupsROINode"
TABLE = "vtkMRMLTableNode"


def option(default: Any = None) -> Setting:
    return Setting(default, of_study=False)


class Parameters:
    """The panel's fields as attributes. Names and units are those of the study file."""

    __slots__ = ("node",)

    magnitude = Reference(*IMAGES)
    phase = Reference(*IMAGES)
    heated_magnitude = Reference(*IMAGES)
    heated_phase = Reference(*IMAGES)
    phase_units = Setting()
    real_imaginary = Setting(False)
    unsimulated_magnitude = Reference(*IMAGES)
    unsimulated_phase = Reference(*IMAGES)
    frame_times_s = Setting(traced=True)
    baseline_frames = Setting(1, traced=True)
    readout_axis = Setting("i")
    slice_stack = Setting(False)
    slice_thickness_mm = Setting()
    snr = Setting()
    acquired_size = Setting()
    b0_t = Setting(traced=True)
    te_ms = Setting(traced=True)
    tr_ms = Setting(traced=True)
    flip_deg = Setting(traced=True)
    prf_ppm_per_c = Setting(-0.0102, traced=True)
    heating_raises_phase = Setting(traced=True)

    labels = Reference(*LABELS)
    tissue_table = Reference(TABLE)
    body_c = Setting(37.0, traced=True)
    blood_specific_heat_j_per_kg_k = Setting(3840.0)

    source = Setting("laser")
    fibre = Reference("vtkMRMLMarkupsLineNode")
    diffuser_mm = Setting(10.0)
    catheter_radius_mm = Setting(0.825)
    coolant_c = Setting()
    pattern = Reference(VOLUME)
    gain = Setting((0.5, 1.5))
    power_table = Reference(TABLE)

    target = Reference(*LABELS)
    target_segment = Setting()
    roi = Reference(BOX)
    cold_region = Reference(BOX, *LABELS)
    cold_region_segment = Setting()
    limit_points = Reference("vtkMRMLMarkupsFiducialNode")

    cell_mm = Setting()
    reach_mm = Setting()
    boundary = Setting()
    quadrature = Setting("auto")
    quadrature_points = Setting()

    lines = Setting(20, of_study=False, traced=True)
    all_lines = option()
    strategy = option(options.DEFAULT_STRATEGY)
    method = option(options.DEFAULT_METHOD)
    device = option(options.DEFAULT_DEVICE)
    seed = option(0)
    lines_table = Reference(TABLE, of_study=False)
    dose = option("arrhenius")
    compared_lines = option()
    compared_strategies = option(options.STRATEGIES)
    demo = option(DEFAULT_DEMO)
    echo = option()
    dicom_series = option()
    pulseq = option()
    readout_oversampling = option()
    axes = option()
    variable = option()
    spacing_mm = option()
    origin_lps_mm = option()
    echo_times_ms = option()
    simulated_snr = option()
    surprises = option(False)
    max_gradient_mt_per_m = option()
    max_slew_t_per_m_s = option()
    max_b1_ut = option()
    rf_dead_time_us = option()
    rf_ringdown_us = option()
    adc_dead_time_us = option()
    gradient_raster_us = option()
    reversed_axes = option()
    bandwidth_hz_per_pixel = option()
    pulseq_version = option("1.4")
    t1_image = Reference(VOLUME, of_study=False)
    mask = Reference(*LABELS, of_study=False)
    mask_segment = option()
    lesion = Reference(*LABELS, of_study=False)
    lesion_segment = option()
    classes = option(3)
    shown = option()

    def __init__(self, node: Node) -> None:
        self.node = node

    def check_format(self) -> None:
        if self.node.GetParameter("format") not in ("", str(FORMAT)):
            raise InputError(_("This scene was saved by a newer MRThermSampling. Please update."))

    def stamp(self) -> None:
        self.check_format()
        self.node.SetParameter("format", str(FORMAT))

    def update(self, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    def pick(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def reset_study(self) -> None:
        self.restore(*(name for name, field in FIELDS.items() if field.of_study))

    def restore(self, *names: str) -> None:
        """To their defaults, which nobody has stated."""
        self.adopt(None, **{name: FIELDS[name].default for name in names})

    def adopt(self, origin: str | None, **values: Any) -> None:
        """Set values that the user did not state."""
        self.update(**values)
        for name in values:
            if self.origin(name):
                self.node.SetParameter(_ORIGIN + name, origin or "")

    def origin(self, name: str) -> str | None:
        """None for a default, and in a scene from before origins were kept."""
        return self.node.GetParameter(_ORIGIN + name) or None


FIELDS: dict[str, Setting | Reference] = {
    name: field
    for name, field in vars(Parameters).items()
    if isinstance(field, Setting | Reference)
}
