"""The host must refuse what PythonQt refuses, or passing here would mean nothing in Slicer."""

import functools

import pytest
import qt

from slicer_host import pythonqt


def test_properties_shadow_their_getters():
    label = qt.QLabel("words")
    label.enabled = False
    assert (label.text, label.enabled, qt.QComboBox().count) == ("words", False, 0)
    with pytest.raises(TypeError):
        label.text()


@pytest.mark.parametrize(
    "slip",
    [
        lambda: qt.QPushButton(text="words"),
        lambda: qt.QVBoxLayout().addWidget(qt.QLabel(), stretch=1),
        lambda: setattr(qt.QLabel(), "mine", 1),
        lambda: qt.QComboBox().setLabelDrawingMode,
        lambda: bytes(qt.QProcess().readAllStandardOutput()),
        lambda: qt.QSignalBlocker(qt.QLabel()),
    ],
)
def test_what_only_pyside_allows_is_refused(slip):
    with pytest.raises((AttributeError, TypeError, ValueError)):
        slip()


def test_enums_are_integers():
    assert (qt.Qt.RichText, bool(qt.QProcess.NotRunning)) == (1, False)


def test_slots_fail_silently_and_the_host_collects_that():
    button, seen = qt.QPushButton(), []
    assert button.connect("clicked(bool)", lambda value="default": seen.append(value))
    assert button.connect("clicked(bool)", functools.partial(lambda: seen.append("partial")))
    assert not button.connect("clikked()", print)
    pythonqt.unwrap(button).click()
    collected, pythonqt.swallowed[:] = pythonqt.swallowed[:], []
    assert (seen, len(collected)) == ([False], 2)
