"""Finding a GPU that can be trusted, or the reason why there is none."""

from __future__ import annotations

import ctypes
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from mrtherm.compute.cuda.device import CudaDevice
from mrtherm.compute.cuda.self_check import TOLERANCE, differences

_OLDEST_CUPY = 14  # the first whose type promotion is NumPy 2's
_LONGEST_CAUSE = 200


class NoGpu(Exception):
    """The message is the reason, as one sentence."""


def open_gpu() -> CudaDevice:
    """A GPU that has just passed the self-check."""
    cupy = _import_cupy()
    # A driver, a compiler and several libraries can each fail here, with errors of their own.
    try:
        device = CudaDevice(cupy)
    except Exception as error:
        raise NoGpu(f"CuPy finds no GPU with a suitable driver ({_cause(error)}).") from error
    try:
        found = differences(device)
    except Exception as error:
        raise NoGpu(f"{device.note} could not run the self-check ({_cause(error)}).") from error
    for job, difference in found.items():
        if not difference <= TOLERANCE:
            raise NoGpu(
                f"{device.note} failed the self-check of its {job}, differing from the CPU by "
                f"{difference:.1e} where {TOLERANCE:.0e} is allowed."
            )
    return device


def check_driver() -> None:
    """Spares importing CuPy, which takes as long as a few frames, where it could not work."""
    if "cupy" not in sys.modules and find_spec("cupy") and not _has_driver():
        raise NoGpu("NVIDIA's driver is not installed.")


def _has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _import_cupy() -> Any:
    try:
        cupy = import_module("cupy")
        version = cupy.__version__
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpu("CuPy is not installed (the extra cuda12 or cuda13 brings it).") from None
        cause = _cause(error.__cause__ or error)  # CuPy wraps it in a page of advice
        raise NoGpu(f"CuPy is installed but does not load ({cause}).") from error
    if int(version.split(".")[0]) < _OLDEST_CUPY:
        raise NoGpu(f"CuPy {version} is too old: version {_OLDEST_CUPY} or newer is needed.")
    return cupy


def _cause(error: BaseException) -> str:
    words = " ".join(str(error).split()).rstrip(".") or type(error).__name__
    return words if len(words) <= _LONGEST_CAUSE else words[:_LONGEST_CAUSE] + "..."
