"""Starts the host, and takes the module from the unpacked archive, not from the checkout.

Without slicer-core and PySide6 only test_packaging.py runs, and it fails if `CI` is set.
"""

import atexit
import importlib.util
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import pytest

from slicer_module.archives import unpacked_module

if all(map(importlib.util.find_spec, ("slicer_core", "PySide6"))):
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        from slicer_host import application, pythonqt
    application.start(testing=True, bare=True)
    _folder = tempfile.mkdtemp(prefix="slicer-archive-")
    atexit.register(shutil.rmtree, _folder, ignore_errors=True)
    INSTALLED = unpacked_module(_folder)
    _spec = importlib.util.spec_from_file_location(
        "MRThermSamplingLib", INSTALLED / "MRThermSamplingLib" / "__init__.py"
    )
    sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
else:
    _tests = Path(__file__).parent.glob("test_*.py")
    collect_ignore = [path.name for path in _tests if path.name != "test_packaging.py"]


@pytest.fixture
def installed():
    return INSTALLED


@pytest.fixture
def module(installed):
    """The entry file, over an empty scene. What PythonQt or VTK would only print fails the test."""
    import slicer

    # Raised by NumPy 2.5 inside VTK 9.6.
    warnings.filterwarnings("ignore", "Setting the shape", module="vtk")
    slicer.mrmlScene.Clear(0)
    with application.vtk_complaints() as complaints:
        yield application.load_module(installed)
    swallowed, pythonqt.swallowed[:] = pythonqt.swallowed[:], []
    assert swallowed + complaints == []


@pytest.fixture
def logic(module):
    """With the quickest method: these tests are about the way in and out."""
    logic = module.MRThermSamplingLogic()
    logic.parameters.update(method="iterated", strategy="variance", lines=8)
    return logic


@pytest.fixture
def user(module):
    from slicer_host.user import User

    user = User(application.create_widget(module))
    yield user
    user.module_widget.cleanup()


@pytest.fixture
def window(user):
    from slicer_host.slice_view import RenderedView
    from slicer_host.window import Window

    RenderedView.paints = False
    window = Window(user.module_widget)
    window.show()
    yield window
    user.module_widget.cleanup()
    window.close()
