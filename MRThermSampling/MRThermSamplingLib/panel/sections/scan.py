"""The images, their timing and the sequence."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.phase_units import PHASE_UNITS
from MRThermSamplingLib.inputs import notation, readiness
from MRThermSamplingLib.inputs.scan import SIMULATED, Scan, all_scans, remove_series
from MRThermSamplingLib.mrml.parameters import LIVE, PLANNING, SERIES, Parameters
from MRThermSamplingLib.mrml.series import Series
from MRThermSamplingLib.panel import dialogs
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.fields import (
    NAMES,
    NUMBERS,
    WHOLE,
    WHOLES,
    WORDS,
    choice,
    entry,
    tick,
)
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.members import member_rows
from MRThermSamplingLib.panel.selectors import selector
from MRThermSamplingLib.viewer_jobs import loading, picking
from MRThermSamplingLib.viewer_jobs.job import Job


def build_details(study: Form) -> Form:
    form = study.part(_("Scan"), when=lambda p: p.use != LIVE and p.magnitude is not None)
    form.summarise(_describe)
    _add_timing(form)
    _add_sequence(form)
    _add_more(form.part(_("More about the scan")))
    _add_further_series(form)
    return form


def build_images(form: Form, loaded: Callable[[], None]) -> None:
    dicom_tip = _("Read magnitude, phase and the sequence from a Siemens, GE or Philips folder")
    raw_tip = _("Read MRD or Siemens twix. Place the fibre first, to keep the best coils for it")
    files_tip = _("Read NIfTI, NRRD, MATLAB or NumPy files. Select magnitude and phase together")
    imports = (
        ("import_dicom", _("Import DICOM folder…"), dicom_tip, _import_dicom),
        ("import_raw", _("Raw data…"), raw_tip, _import_raw),
        ("import_images", _("Image files…"), files_tip, _import_images),
    )
    actions = [Action(*each, done=lambda _result: loaded()) for each in imports]
    ActionRow(form, replace(actions[0], main=True), *actions[1:])

    def picked(parameters: Parameters) -> None:
        picking.magnitude_picked(parameters)
        loaded()

    tip = _(
        "A sequence or a volume. Without a phase it only gives the grid, to plan or simulate on"
    )
    empty = _("None: import, or pick a volume")
    selector(form, "magnitude", _("Magnitude"), tip, empty=empty, then=picked)
    images = form.part(when=lambda p: p.magnitude is not None and not Scan.picked(p).is_packed)
    tip = _("On the magnitude's grid. Loaded DICOM is scaled by its vendor's rule")
    selector(images, "phase", _("Phase"), tip, then=picking.phase_picked)
    heated = form.part(when=_may_have_heated_pair)
    tip = _("If the images above are the baseline alone: the frames that follow it")
    then = picking.heated_magnitude_picked
    selector(heated, "heated_magnitude", _("Heated magnitude"), tip, then=then)
    selector(heated, "heated_phase", _("Heated phase"), tip, then=picking.heated_phase_picked)
    warnings = form.note("warning", "scan_warnings")
    form.add(warnings.widget)
    form.on_redraw(lambda parameters: warnings.say("\n".join(_warnings(parameters))))


def _warnings(parameters: Parameters) -> list[str]:
    each = (scan.notes.get("warnings", ()) for scan in all_scans(parameters))
    return list(dict.fromkeys(words for warnings in each for words in warnings))


def _add_further_series(section: Form) -> None:
    form = member_rows(
        section,
        SERIES,
        _("More planes and echoes"),
        _("Another scan of the same heating. An import brings all that its files hold"),
        lambda series: Scan.picked(series).title,
        remove_series,
        lambda parameters: [scan.parameters for scan in all_scans(parameters)[1:]],
    )
    entry(form, "series_name", _("Name"), _("What the results call it"), kind=WORDS)
    tip = _("On the grid of another series and at its times, it is an echo of that one")
    selector(form, "magnitude", _("Magnitude"), tip, then=picking.magnitude_picked)
    images = form.part(when=lambda series: not Scan.picked(series).is_packed)
    selector(images, "phase", _("Phase"), tip, then=picking.phase_picked)
    tip = _("Until you change it here, it follows the first series")
    entry(form, "te_ms", _("TE"), tip, unit="ms")
    entry(form, "frame_times_s", _("Frame times"), tip, unit="s", kind=NUMBERS)
    _add_baseline(form, tip)
    choice(form, "readout_axis", _("Readout axis"), tip, {axis: axis for axis in "ijk"})
    tick(form, "slice_stack", _("A stack of 2D slices"), tip)


def _add_baseline(form: Form, tip: str) -> None:
    """While it is empty, the unheated frames are found. A 1 that is typed stays 1."""
    label, unit = _("Baseline"), _("frames")
    box = entry(form, "baseline_frames", label, tip, unit=unit, kind=WHOLE, assumed=True)
    box.placeholderText = _("found from the images")


def _may_have_heated_pair(parameters: Parameters) -> bool:
    if parameters.heated_magnitude is not None or parameters.heated_phase is not None:
        return True
    phase = parameters.phase
    return phase is not None and len(Series.of(phase).frames) <= parameters.baseline_frames


def _add_timing(form: Form) -> None:
    tip = _("Of every frame, baseline included, on the power table's clock. Dots go on evenly")
    times = entry(form, "frame_times_s", _("Frame times"), tip, unit="s", kind=NUMBERS)

    def suggest(parameters: Parameters) -> None:
        found = parameters.magnitude and Series.of(parameters.magnitude).times_s
        times.placeholderText = notation.list_text(found) if found else _("such as 0, 5, ..., 120")

    form.on_redraw(suggest)
    tip = _("The image axis along which a line is read out")
    choice(form, "readout_axis", _("Readout axis"), tip, {axis: axis for axis in "ijk"})
    tip = _("Each slice has its own 2D k-space, and all share one 3D heat model")
    tick(form, "slice_stack", _("A stack of 2D slices"), tip)


def _add_sequence(form: Form) -> None:
    needed = _("needed")
    entry(form, "b0_t", _("Field strength"), _("B0"), unit="T", empty=needed)
    entry(form, "te_ms", _("TE"), _("The echo time"), unit="ms", empty=needed)
    modelled = _("needed with a heat source")
    entry(form, "tr_ms", _("TR"), _("The repetition time"), unit="ms", empty=modelled)
    entry(form, "flip_deg", _("Flip angle"), _("Of the gradient echo"), unit="°", empty=modelled)


def build_start(form: Form) -> None:
    """What no header states."""
    tip = _("The frames before the heating starts. They show how the scan varies without heat")
    _add_baseline(form, tip)
    tip = _("The temperature before heating, everywhere. Every reading moves with it")
    entry(form, "body_c", _("Starting at"), tip, unit="°C", assumed=True)
    signs = {None: _("not known (rising is assumed)"), True: _("rises"), False: _("falls")}
    tip = _("This differs between scanners. The reconstruction checks it against the data")
    choice(form, "heating_raises_phase", _("Phase on heating"), tip, signs)


def _add_more(form: Form) -> None:
    units = {name: name or _("from DICOM, or recognised") for name in (None, *PHASE_UNITS)}
    choice(form, "phase_units", _("Phase unit"), _("The unit of the phase that you picked"), units)
    tip = _("The two images that you picked are the real and the imaginary part")
    tick(form, "real_imaginary", _("Real and imaginary"), tip)
    tip = _("Of one slice or a stack, if there are gaps between slices")
    entry(form, "slice_thickness_mm", _("Slice thickness"), tip, unit="mm", empty=_("the spacing"))
    tip = _("Mean tissue signal over the noise SD of the real part")
    entry(form, "snr", _("SNR"), tip, empty=_("estimated"))
    tip = _("In zero-filled images, the samples that were acquired along i, j and k")
    entry(form, "acquired_size", _("Acquired size"), tip, empty=_("the images'"), kind=WHOLES)


def add_import_options(form: Form) -> None:
    tip = _("Which echo the next import takes, counting from 1")
    entry(form, "echo", _("Echo to import"), tip, empty=_("all"), kind=WHOLE)
    tip = _("Which plane the next import takes: axial, coronal, sagittal, or a number from 1")
    entry(form, "plane", _("Plane to import"), tip, empty=_("all"), kind=WORDS)
    tip = _("The series numbers that the next import takes, if a folder holds several scans")
    entry(form, "dicom_series", _("DICOM series"), tip, empty=_("all"), kind=WHOLES)
    tip = _("The path of the exported .seq that played a raw scan")
    entry(form, "pulseq", _("Pulseq file"), tip, empty=_("beside the scan, if any"), kind=WORDS)
    tip = _("Of the readout, in a raw scan from another Pulseq sequence")
    entry(form, "readout_oversampling", _("Oversampling"), tip, empty=_("found"))
    needed = _("needed for arrays")
    tip = _("A letter for each, such as ijt: i, j, k in space, t frames, c coils, e echoes")
    entry(form, "axes", _("Array axes"), tip, empty=needed, kind=WORDS)
    tip = _("The voxel size along i, j and k. For one slice the last is its thickness")
    entry(form, "spacing_mm", _("Array spacing"), tip, unit="mm", empty=needed, kind=NUMBERS)
    tip = _("The centre of the first voxel, in LPS")
    entry(form, "origin_lps_mm", _("Array origin"), tip, unit="mm", empty="0, 0, 0", kind=NUMBERS)
    tip = _("The complex array, or the magnitude and then the phase")
    entry(form, "variable", _("Array names"), tip, empty=_("found"), kind=NAMES)
    tip = _("The TE of each echo in an array")
    entry(form, "echo_times_ms", _("Array echoes"), tip, unit="ms", kind=NUMBERS)


def _import_dicom(parameters: Parameters) -> Job | None:
    return dialogs.with_folder(
        _("Import DICOM"), lambda path: loading.import_dicom(parameters, path, start_clean=True)
    )


def _import_raw(parameters: Parameters) -> Job | None:
    dialogs.offer_to_install("raw")
    kinds = _("Raw data") + " (*.h5 *.mrd *.dat)"
    return dialogs.with_file(
        _("Import raw data"), kinds, lambda p: loading.import_raw(parameters, p, start_clean=True)
    )


def _import_images(parameters: Parameters) -> Job | None:
    kinds = _("Images and arrays") + " (*.nii *.nii.gz *.nrrd *.nhdr *.mha *.mhd *.mat *.npy *.npz)"
    return dialogs.with_files(
        _("Import images"), kinds, lambda p: loading.import_images(parameters, p, start_clean=True)
    )


def _describe(parameters: Parameters) -> str:
    if readiness.for_scan(parameters, modelled=parameters.use == PLANNING):
        return str(_("not complete"))
    scan = Scan.picked(parameters)
    try:
        size = "×".join(map(str, scan.grid.size))
    except InputError:
        return ""
    if (count := len(all_scans(parameters))) > 1:
        size = _("{count} series, {size}").format(count=count, size=size)
    if scan.origin == SIMULATED:
        return _("{size}, {count} simulated frames").format(size=size, count=scan.frame_count)
    if scan.frame_count > parameters.baseline_frames:
        return _("{size}, {count} frames").format(size=size, count=scan.frame_count)
    return _("{size}, no heated frames yet").format(size=size)
