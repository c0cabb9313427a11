"""Packages that Slicer lacks. Nothing is installed unless the user agrees to it."""

from __future__ import annotations

import tempfile
from importlib import invalidate_caches, metadata
from importlib.util import find_spec
from pathlib import Path

EXTRAS = {
    "fast": {"numba": "numba>=0.60"},
    "figures": {"matplotlib": "matplotlib>=3.9"},
    "raw": {"h5py": "h5py", "ismrmrd": "ismrmrd>=1.14", "twixtools": "twixtools"},
    "pulseq": {"pypulseq": "pypulseq>=1.5"},
}
"""Requirements by the name they are imported under."""
_SLICERS_OWN = ("numpy", "scipy", "SimpleITK", "pydicom", "vtk", "pillow")


def missing(extra: str) -> list[str]:
    return [wanted for module, wanted in EXTRAS[extra].items() if find_spec(module) is None]


def install(extra: str) -> None:
    """Slicer asks first. Its own packages are pinned, as replacing them can stop it starting."""
    from slicer.packaging import pip_ensure

    with tempfile.TemporaryDirectory() as folder:
        constraints = Path(folder, "constraints.txt")
        constraints.write_text("".join(map(_pin, _SLICERS_OWN)), encoding="utf-8")
        pip_ensure(missing(extra), constraints=constraints, requester="MRThermSampling")
    invalidate_caches()


def _pin(package: str) -> str:
    try:
        return f"{package}=={metadata.version(package)}\n"
    except metadata.PackageNotFoundError:
        return ""
