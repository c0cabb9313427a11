"""Adds to `slicer-core` what the desktop application provides, and loads a scripted module."""

import atexit
import importlib.util
import os
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType, SimpleNamespace

import slicer
import vtk
from PySide6 import QtCore, QtGui, QtWidgets

from slicer_host import layout_manager, scripted_module, widgets
from slicer_host.pythonqt import IMITATED, WrappedClass, wrap
from slicer_host.scene import start_scene

NOT_IN_SLICER = (
    "numba",
    "matplotlib",
    "h5py",
    "ismrmrd",
    "twixtools",
    "pypulseq",
    "nibabel",
    "cupy",
    "pyigtl",
    "threadpoolctl",
)

dicom_files = {}
"""The DICOM database: file paths by instance UID."""
sequence_toolbar = SimpleNamespace(browser=None, shown=True)
"""As in Slicer, the time slider has a browser only when told, or when a scene brings one."""
_after_startup = []
install_requests = []
"""The arguments of each `pip_ensure`. The host installs nothing."""


def start(*, testing, bare=False):
    """With `bare`, `PythonSlicer` sees only the packages that a fresh Slicer has."""
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["host"])
    application.setStyle("Fusion")
    home = Path(tempfile.mkdtemp(prefix="slicer-host-"))
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    (temporary := home / "Zoë 测试").mkdir()  # It lies in the user's profile, whatever their name.
    os.environ["PATH"] = (
        f"{write_launcher(home / 'bin', bare=bare)}{os.pathsep}{os.environ['PATH']}"
    )

    slicer.mrmlScene, application_logic, logics = start_scene(home)
    slicer.app = SimpleNamespace(
        temporaryPath=str(temporary),
        applicationLogic=lambda: application_logic,
        defaultScenePath=str(home / "Documents"),
        connect=_connect_to_application,
        layoutManager=lambda: wrap(layout_manager.qMRMLLayoutManager.current),
        processEvents=application.processEvents,
        testingEnabled=lambda: testing,
        topLevelWidgets=lambda: wrap([w for w in application.topLevelWidgets() if w.isVisible()]),
    )
    slicer.modules = SimpleNamespace()
    for name, logic in logics.items():
        setattr(slicer.modules, name.lower(), SimpleNamespace(logic=lambda logic=logic: logic))
    slicer.modules.sequences.showSequenceBrowser = _show_sequence_browser
    slicer.modules.sequences.setToolBarVisible = lambda on: setattr(sequence_toolbar, "shown", on)
    slicer.mrmlScene.AddObserver(slicer.mrmlScene.EndImportEvent, _show_imported_browser)
    slicer.dicomDatabase = SimpleNamespace(fileForInstance=lambda uid: dicom_files.get(uid, ""))
    slicer.qMRMLNodeComboBox = WrappedClass(widgets.qMRMLNodeComboBox)
    slicer.ScriptedLoadableModule = sys.modules["slicer.ScriptedLoadableModule"] = scripted_module
    slicer.i18n = _register("slicer.i18n", tr=lambda text: text, translate=lambda _, text: text)
    slicer.packaging = _register("slicer.packaging", pip_ensure=_pip_ensure)
    _register("ctk", ctkCollapsibleButton=WrappedClass(widgets.ctkCollapsibleButton))
    _register("qt", **{name: WrappedClass(_qt_class(name)) for name in IMITATED["qt"]})


def write_launcher(folder, *, bare):
    """Like Slicer's, this `PythonSlicer` is a launcher: killing it leaves Python running."""
    folder.mkdir()
    hidden = NOT_IN_SLICER if bare else ()
    (folder / "sitecustomize.py").write_text(
        f"import sys\nsys.modules.update(dict.fromkeys({hidden}))"
    )
    if os.name == "nt":
        (folder / "PythonSlicer.bat").write_text(
            f'@set PYTHONPATH={folder}\n@"{sys.executable}" %*'
        )
    else:
        launcher = folder / "PythonSlicer"
        launcher.write_text(f'#!/bin/sh\nPYTHONPATH="{folder}" "{sys.executable}" "$@"\nexit $?\n')
        launcher.chmod(0o755)
    return folder


def load_module(folder, name="MRThermSampling"):
    """Run the entry file, as Slicer does at start and at each reload."""
    spec = importlib.util.spec_from_file_location(name, Path(folder) / f"{name}.py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    description = _ModuleDescription()
    getattr(module, name)(description)
    while _after_startup:
        _after_startup.pop()()
    return module


def create_widget(module):
    """The module's widget, set up in a new parent."""
    parent = QtWidgets.QWidget()
    QtWidgets.QVBoxLayout(parent)
    widget = getattr(module, f"{module.__name__}Widget")(wrap(parent))
    widget.setup()
    return widget


@contextmanager
def vtk_complaints():
    """Collects the errors and warnings that VTK and MRML only log."""
    complaints, window = [], vtk.vtkOutputWindow.GetInstance()

    @vtk.calldata_type(vtk.VTK_STRING)
    def note(_window, _event, text):
        # Slicer logs the last for any scene that was saved with an oblique view.
        if not any(words in text for words in ("X server", "EGL", "preset name: Reformat")):
            complaints.append(text)

    tags = [window.AddObserver(event, note) for event in ("ErrorEvent", "WarningEvent")]
    try:
        yield complaints
    finally:
        for tag in tags:
            window.RemoveObserver(tag)


class _ModuleDescription:
    __slots__ = IMITATED["slicer"]["qSlicerScriptedLoadableModule"]


def _connect_to_application(signature, slot):
    assert signature in IMITATED["slicer"]["qSlicerApplication"]
    _after_startup.append(slot)
    return True


def _show_sequence_browser(browser):
    sequence_toolbar.browser, sequence_toolbar.shown = browser, True
    return True


def _show_imported_browser(*_):
    browsers = slicer.util.getNodesByClass("vtkMRMLSequenceBrowserNode")
    sequence_toolbar.browser = next((each for each in browsers if each.GetNumberOfItems()), None)


def _pip_ensure(requirements, constraints=None, requester=None):
    install_requests.append((requirements, Path(constraints).read_text("utf-8")))
    if not slicer.app.testingEnabled():
        raise RuntimeError(f"The host installs nothing. Run: pip install {' '.join(requirements)}")


def _qt_class(name):
    homes = (widgets, QtWidgets, QtGui, QtCore)
    return next(getattr(home, name) for home in homes if hasattr(home, name))


def _register(name, **members):
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(members)
    return module
