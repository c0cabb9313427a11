"""The extension archive, built and unpacked as a user would."""

import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def build(folder, *options):
    command = [sys.executable, ROOT / "Utilities" / "build_archive.py", "--out", folder, *options]
    return Path(subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip())


def unpacked_module(folder):
    """The folder that Slicer would search for modules."""
    with zipfile.ZipFile(build(folder, "--no-macos")) as archive:
        archive.extractall(folder)
    (modules,) = Path(folder).glob("*/lib/Slicer-5.12/qt-scripted-modules")
    return modules
