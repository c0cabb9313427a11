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

FORMAT = 2
FIBRES, SERIES, PROBES = GROUPS = ("more_fibres", "more_series", "probes")
"""What a study may have several of. Each is also the setting that lists its members' numbers."""
TEMPERATURE, PLANNING, LIVE = USES = ("temperature", "plan", "live")
"""What people come for. The panel has a page for each."""
_ORIGIN, _ANCHOR = "origin.", "anchor."


class Stored:
    group: str | None = None
    """Each member of this group has a value of its own."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def key(self, parameters: Parameters) -> str:
        return parameters.numbered(self.name, self.group)


class Setting(Stored):
    """A JSON value. `of_study` is False for what only steers a run.

    Of a `traced` one the origin is kept too: setting it states it. A further fibre or series
    that has not been given an `inherited` value takes that of the one it follows.
    """

    def __init__(
        self,
        default: Any = None,
        *,
        of_study: bool = True,
        traced: bool = False,
        group: str | None = None,
        inherited: bool = True,
    ) -> None:
        self.default, self.of_study, self.traced = default, of_study, traced
        self.group, self.inherited = group, inherited

    def holder(self, parameters: Parameters) -> Parameters:
        """Whose value applies."""
        key = self.key(parameters)
        if key == self.name or not self.inherited or parameters.node.GetParameter(key):
            return parameters
        return self.holder(parameters.leader)

    def __get__(self, parameters: Parameters, owner: type) -> Any:
        text = parameters.node.GetParameter(self.key(self.holder(parameters)))
        return json.loads(text) if text else self.default

    def __set__(self, parameters: Parameters, value: Any) -> None:
        parameters.stamp()
        key = self.key(parameters)
        parameters.node.SetParameter(key, json.dumps(value, default=lambda v: v.tolist()))
        if self.traced:
            parameters.node.SetParameter(_ORIGIN + key, "" if value is None else STATED)


class Times(Setting):
    """A further plane's times move with the first series' start, so that all keep one clock."""

    def __get__(self, parameters: Parameters, owner: type) -> Any:
        times_s = super().__get__(parameters, owner)
        then = parameters.node.GetParameter(_ANCHOR + self.key(self.holder(parameters)))
        if times_s and then and (first_s := parameters.first.frame_times_s):
            shift_s = first_s[0] - float(then)
            return [round(time_s + shift_s, 6) for time_s in times_s] if shift_s else times_s
        return times_s

    def __set__(self, parameters: Parameters, value: Any) -> None:
        super().__set__(parameters, value)
        if (key := self.key(parameters)) != self.name:
            first_s = parameters.first.frame_times_s
            parameters.node.SetParameter(_ANCHOR + key, str(first_s[0]) if first_s else "")


class Reference(Stored):
    """A node of one of `classes`, or None."""

    def __init__(self, *classes: str, of_study: bool = True, group: str | None = None) -> None:
        self.classes, self.of_study, self.default, self.group = classes, of_study, None, group

    def __get__(self, parameters: Parameters, owner: type) -> Node:
        return parameters.node.GetNodeReference(self.key(parameters))

    def __set__(self, parameters: Parameters, node: Node) -> None:
        if node is not None and not (hasattr(node, "IsA") and any(map(node.IsA, self.classes))):
            message = _("{name} must be a {wanted}, not {found}.")
            wanted, found = " or ".join(self.classes), type(node).__name__
            raise InputError(message.format(name=self.name, wanted=wanted, found=found))
        parameters.stamp()
        node_id = node.GetID() if node is not None else None
        parameters.node.SetNodeReferenceID(self.key(parameters), node_id)


VOLUME = "vtkMRMLScalarVolumeNode"
IMAGES = (VOLUME, "vtkMRMLSequenceNode")
LABEL_MAP = "vtkMRMLLabelMapVolumeNode"
LABELS = ("vtkMRMLSegmentationNode", LABEL_MAP)
BOX = "vtkMRMLMarkupsROINode"
POINTS = "vtkMRMLMarkupsFiducialNode"
TABLE = "vtkMRMLTableNode"


def option(default: Any = None) -> Setting:
    return Setting(default, of_study=False)


class Parameters:
    """The panel's fields as attributes. Names and units are those of the study file.

    The members of `fibres`, `series` and `probe_list` are such objects too, each with its own
    values of its group's fields.
    """

    __slots__ = ("group", "node", "number")

    more_series = Setting()
    series_name = Setting(group=SERIES, inherited=False)
    echo_of = Setting(group=SERIES, inherited=False)

    magnitude = Reference(*IMAGES, group=SERIES)
    phase = Reference(*IMAGES, group=SERIES)
    heated_magnitude = Reference(*IMAGES, group=SERIES)
    heated_phase = Reference(*IMAGES, group=SERIES)
    phase_units = Setting(group=SERIES)
    real_imaginary = Setting(False, group=SERIES)
    unsimulated_magnitude = Reference(*IMAGES, group=SERIES)
    unsimulated_phase = Reference(*IMAGES, group=SERIES)
    frame_times_s = Times(traced=True, group=SERIES)
    baseline_frames = Setting(1, traced=True, group=SERIES)
    readout_axis = Setting("i", group=SERIES)
    slice_stack = Setting(False, group=SERIES)
    slice_thickness_mm = Setting(group=SERIES)
    snr = Setting(group=SERIES)
    acquired_size = Setting(group=SERIES)
    b0_t = Setting(traced=True, group=SERIES)
    te_ms = Setting(traced=True, group=SERIES)
    tr_ms = Setting(traced=True, group=SERIES)
    flip_deg = Setting(traced=True, group=SERIES)
    prf_ppm_per_c = Setting(-0.0102, traced=True, group=SERIES)
    heating_raises_phase = Setting(traced=True, group=SERIES)

    labels = Reference(*LABELS)
    tissue_table = Reference(TABLE)
    everything_else = Setting()
    fat_fraction = Reference(VOLUME)
    body_c = Setting(37.0, traced=True)
    blood_specific_heat_j_per_kg_k = Setting(3840.0)

    source = Setting("laser")
    fibre = Reference("vtkMRMLMarkupsLineNode", group=FIBRES)
    diffuser_mm = Setting(10.0, group=FIBRES)
    catheter_radius_mm = Setting(0.825, group=FIBRES)
    coolant_c = Setting(group=FIBRES)
    pullback_mm = Setting(traced=True, group=FIBRES, inherited=False)
    more_fibres = Setting()
    pattern = Reference(VOLUME)
    gain = Setting((0.5, 1.5))
    power_table = Reference(TABLE, group=FIBRES)

    target = Reference(*LABELS)
    target_segment = Setting()
    roi = Reference(BOX)
    cold_region = Reference(BOX, *LABELS)
    cold_region_segment = Setting()
    limit_points = Reference(POINTS)
    probes = Setting()
    probe_point = Reference(POINTS, group=PROBES)
    probe_table = Reference(TABLE, group=PROBES)
    probe_column = option()

    cell_mm = Setting()
    reach_mm = Setting()
    boundary = Setting()
    quadrature = Setting("auto")
    quadrature_points = Setting()

    lines = Setting(20, of_study=False, traced=True)
    max_sd_c = option()
    all_lines = option()
    strategy = option(options.DEFAULT_STRATEGY)
    method = option(options.DEFAULT_METHOD)
    device = option(options.DEFAULT_DEVICE)
    seed = option(0)
    lines_table = Reference(TABLE, of_study=False)
    drift = option(options.DEFAULT_DRIFT)
    dose = option("arrhenius")
    compared_lines = option()
    compared_strategies = option(options.STRATEGIES)
    demo = option(DEFAULT_DEMO)
    echo = option()
    plane = option()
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
    live_input = option("folder")
    watch_folder = option()
    ignore_existing = option(False)
    mrd_port = option(9002)
    send_lines = option(False)
    integer_replies = option(False)
    live_host = option("127.0.0.1")
    live_speed = option(1.0)
    live_power = option("control")
    live_logs = option()
    live_watts = option()
    live_te_ms = option()
    frame_interval_s = option()
    delay_s = option(0.0)
    send_igtl = option(False)
    igtl_port = option(18944)
    live_folder = option()
    shown = option()
    use = option(TEMPERATURE)

    def __init__(self, node: Node, group: str | None = None, number: int = 0) -> None:
        self.node, self.group, self.number = node, group, number

    @property
    def first(self) -> Parameters:
        return Parameters(self.node)

    @property
    def leader(self) -> Parameters:
        """An echo follows the first echo of its plane, and all else the first of its group."""
        if self.group == SERIES and self.echo_of in (self.more_series or ()):
            return Parameters(self.node, SERIES, self.echo_of)
        return self.first

    @property
    def fibres(self) -> list[Parameters]:
        return [self.first, *self.members(FIBRES)]

    @property
    def series(self) -> list[Parameters]:
        return [self.first, *self.members(SERIES)]

    @property
    def probe_list(self) -> list[Parameters]:
        return self.members(PROBES)

    def members(self, group: str) -> list[Parameters]:
        return [Parameters(self.node, group, number) for number in getattr(self, group) or ()]

    def add(self, group: str) -> Parameters:
        numbers = getattr(self, group) or []
        number = max(numbers, default=0 if group == PROBES else 1) + 1
        setattr(self, group, [*numbers, number])
        return Parameters(self.node, group, number)

    def withdraw(self) -> None:
        """Take this member out of its group. Its nodes stay."""
        assert self.group is not None
        self.restore(*fields_of(self.group))
        others = [number for number in getattr(self, self.group) if number != self.number]
        setattr(self, self.group, others or None)

    def numbered(self, key: str, group: str | None) -> str:
        return f"{key}.{self.number}" if group and group == self.group else key

    def check_format(self) -> None:
        if self.node.GetParameter("format") not in ("", *map(str, range(1, FORMAT + 1))):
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
        for member in [each for group in GROUPS for each in self.members(group)]:
            member.withdraw()
        self.restore(*(name for name, field in FIELDS.items() if field.of_study))

    def restore(self, *names: str) -> None:
        """To their defaults, which nobody has stated, or to following the leader."""
        self.adopt(None, **{name: FIELDS[name].default for name in names})
        for name in names:
            if (key := FIELDS[name].key(self)) != name:
                self.node.UnsetParameter(key)

    def adopt(self, origin: str | None, **values: Any) -> None:
        """Set values that the user did not state."""
        self.update(**values)
        for name in values:
            if self.origin(name):
                self.node.SetParameter(_ORIGIN + FIELDS[name].key(self), origin or "")

    def origin(self, name: str) -> str | None:
        """None for a default, and in a scene from before origins were kept."""
        field = FIELDS[name]
        key = field.key(field.holder(self) if isinstance(field, Setting) else self)
        return self.node.GetParameter(_ORIGIN + key) or None


def fields_of(group: str) -> list[str]:
    return [name for name, field in FIELDS.items() if field.group == group]


FIELDS: dict[str, Setting | Reference] = {
    name: field
    for name, field in vars(Parameters).items()
    if isinstance(field, Setting | Reference)
}
