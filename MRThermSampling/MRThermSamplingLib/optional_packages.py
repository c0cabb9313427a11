"""Packages that Slicer lacks. Nothing is installed unless the user agrees to it."""

from __future__ import annotations

import platform
import sys
from importlib import invalidate_caches, metadata
from importlib.util import find_spec

EXTRAS = {
    "fast": {"numba": "numba>=0.60"},
    "raw": {"h5py": "h5py", "ismrmrd": "ismrmrd>=1.14", "twixtools": "twixtools"},
    "pulseq": {"pypulseq": "pypulseq>=1.5"},
    "igtl": {"pyigtl": "pyigtl"},
}
"""Requirements by the name they are imported under."""
_SLICERS_OWN = ("numpy", "scipy", "SimpleITK", "pydicom", "vtk", "pillow")


def missing(extra: str) -> list[str]:
    absent = [wanted for module, wanted in EXTRAS[extra].items() if find_spec(module) is None]
    return [f"{wanted},<0.63" for wanted in absent] if _is_capped(extra) else absent


def is_offered(extra: str) -> bool:
    """numba's last release for Intel Macs, 0.62, needs a NumPy before 2.4."""
    numpy = tuple(map(int, metadata.version("numpy").split(".")[:2])) if _is_capped(extra) else ()
    return numpy < (2, 4)


def _is_capped(extra: str) -> bool:
    """Slicer for Intel processors counts as such under Rosetta too."""
    return extra == "fast" and sys.platform == "darwin" and platform.machine() == "x86_64"


def install(extra: str) -> None:
    """Slicer asks first. Its own packages are pinned, as replacing them can stop it starting."""
    from slicer.packaging import pip_ensure

    from MRThermSamplingLib.viewer_jobs.job import temporary_folder

    with temporary_folder() as folder:
        constraints = folder / "constraints.txt"
        constraints.write_text("".join(map(_pin, _SLICERS_OWN)), encoding="utf-8")
        pip_ensure(missing(extra), constraints=constraints, requester="MRThermSampling")
    invalidate_caches()


def _pin(package: str) -> str:
    try:
        return f"{package}=={metadata.version(package)}\n"
    except metadata.PackageNotFoundError:
        return ""
