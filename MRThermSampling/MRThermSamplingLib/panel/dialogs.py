"""Asks the user for a file, a folder or leave to install. Backing out of a path gives None."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from subprocess import CalledProcessError
from typing import TypeVar

import qt
import slicer
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib import optional_packages

T = TypeVar("T")


def with_file(title: str, kinds: str, use: Callable[[Path], T]) -> T | None:
    path = qt.QFileDialog.getOpenFileName(
        slicer.util.mainWindow(), title, "", f"{kinds};;{_('All files')} (*)"
    )
    return use(Path(path)) if path else None


def with_files(title: str, kinds: str, use: Callable[[list[Path]], T]) -> T | None:
    paths = qt.QFileDialog.getOpenFileNames(slicer.util.mainWindow(), title, "", kinds)
    return use(list(map(Path, paths))) if paths else None


def with_folder(title: str, use: Callable[[Path], T]) -> T | None:
    path = qt.QFileDialog.getExistingDirectory(slicer.util.mainWindow(), title)
    return use(Path(path)) if path else None


def with_new_file(title: str, name: str, kinds: str, use: Callable[[Path], T]) -> T | None:
    path = qt.QFileDialog.getSaveFileName(slicer.util.mainWindow(), title, name, kinds)
    return use(Path(path)) if path else None


def offer_to_install(extra: str) -> None:
    """Raises unless the packages are there afterwards."""
    if not (wanted := optional_packages.missing(extra)):
        return
    cause = ""
    try:
        optional_packages.install(extra)
    except (RuntimeError, CalledProcessError) as error:
        cause = str(error)
    if optional_packages.missing(extra):
        message = _("Not installed: {packages}. {cause}")
        raise InputError(message.format(packages=", ".join(wanted), cause=cause).strip())
