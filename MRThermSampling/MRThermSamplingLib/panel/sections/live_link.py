"""What a live run listens to, where its power comes from, and where its results go."""

from __future__ import annotations

from pathlib import Path

from slicer.i18n import tr as _

from MRThermSamplingLib.inputs.heating import has_source
from MRThermSamplingLib.live import request, session
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel import dialogs
from MRThermSamplingLib.panel.fields import PATHS, WHOLE, WORDS, choice, entry, tick
from MRThermSamplingLib.panel.form import Form


def build_input(form: Form) -> None:
    inputs = {
        request.FOLDER: _("a folder that the scanner writes DICOM to"),
        request.MRD: _("an MRD stream (FIRE, Gadgetron)"),
        request.REHEARSAL: _("a rehearsal of the scan that is loaded"),
    }
    choice(form, "live_input", _("Frames from"), _("How the frames reach this computer"), inputs)
    folder = form.part(when=lambda parameters: parameters.live_input == request.FOLDER)
    tip = _("Its subfolders are watched too. Start before the scan, so that the baseline is cold")
    _folder_entry(folder, "watch_folder", _("Folder"), tip, _("needed"))
    tip = _("For a folder that holds earlier scans. The baseline must then come after Start")
    tick(folder, "ignore_existing", _("Pass over files that are there at Start"), tip)
    stream = form.part(when=lambda parameters: parameters.live_input == request.MRD)
    entry(stream, "mrd_port", _("Port"), _("The client connects to this TCP port"), kind=WHOLE)
    tip = _("With a RescaleSlope, for a scanner or a converter that takes no floats")
    tick(stream, "integer_replies", _("Reply in 16-bit integers"), tip)
    tip = _("Only for a sequence that takes them. How many, and by which strategy, is as in a plan")
    tick(stream, "send_lines", _("Tell the client the next frame's lines"), tip)
    asked = stream.part(when=lambda parameters: parameters.send_lines)
    tip, unit = _("The same count as in a plan"), _("a frame")
    entry(asked, "lines", _("How many"), tip, unit=unit, kind=WHOLE, object_name="live_lines")
    played = form.part(when=lambda parameters: parameters.live_input == request.REHEARSAL)
    entry(played, "live_speed", _("Speed"), _("1 is the scanner's own pace"), unit=_("times"))
    _add_power(form.part(when=lambda p: has_source(p) and p.live_input != request.REHEARSAL))


def _add_power(form: Form) -> None:
    powers = {
        request.CONTROL: _("this panel: I say when it is on"),
        request.LOG: _("a log that grows during the run"),
        request.TABLE: _("the table under Heat source"),
        request.UNKNOWN: _("not known: no heat model"),
    }
    choice(form, "live_power", _("Power from"), _("What the heat model is told"), powers)
    log = form.part(when=lambda parameters: parameters.live_power == request.LOG)

    def choose(parameters: Parameters) -> None:
        kinds = _("Power logs") + " (*.csv *.tsv *.txt)"
        if paths := dialogs.with_files(_("Power log"), kinds, lambda found: list(map(str, found))):
            parameters.live_logs = paths

    tip = _("It need not exist yet. For several fibres, give their logs in order, with ; between")
    button = log.button("choose_live_logs", _("Choose…"), tip, choose)
    entry(log, "live_logs", _("Log"), tip, empty=_("needed"), kind=PATHS, beside=button)


def build_options(form: Form) -> None:
    form.summarise(lambda parameters: _("to navigation") if parameters.send_igtl else "")
    tip = _("Each run gets a folder in here, to which every frame is written as it comes")
    _folder_entry(form, "live_folder", _("Save in"), tip, str(session.default_folder()))
    tip = _("Navigation systems connect to this computer, and get each temperature map")
    tick(form, "send_igtl", _("Send to navigation by OpenIGTLink"), tip)
    sent = form.part(when=lambda parameters: parameters.send_igtl)
    entry(sent, "igtl_port", _("Its port"), _("The TCP port to serve OpenIGTLink on"), kind=WHOLE)
    tip = _(
        "127.0.0.1 is this computer alone. Neither MRD nor OpenIGTLink checks who connects, so "
        "give a network's address only if you trust all that is on it"
    )
    entry(form, "live_host", _("Listen on"), tip, kind=WORDS)
    tip = _("From a frame until the laser can be off. It is taken off the seconds that are left")
    entry(form, "delay_s", _("Time to react"), tip, unit="s")
    as_stated = _("as the scan states")
    entry(form, "live_te_ms", _("TE"), _("For a scan that states none"), unit="ms", empty=as_stated)
    tip = _("For a scan that states no times")
    entry(form, "frame_interval_s", _("Frame interval"), tip, unit="s", empty=as_stated)


def _folder_entry(form: Form, name: str, label: str, tip: str, empty: str) -> None:
    def choose(parameters: Parameters) -> None:
        if (path := dialogs.with_folder(label, Path)) is not None:
            setattr(parameters, name, str(path))

    button = form.button(f"choose_{name}", _("Choose…"), tip, choose)
    entry(form, name, label, tip, empty=empty, kind=WORDS, beside=button)
