"""A strict stand-in for CuPy, on NumPy and a host C++ compiler.

It offers part of CuPy (`offered.py`) and refuses whatever mixes host and device, even where CuPy
would copy silently. If it lacks something that CuPy has, add that to `offered.py`: a test checks
the list against the real package.
"""

from types import ModuleType, SimpleNamespace

from cupy_stand_in import arrays, functions, offered
from cupy_stand_in.card import card
from cupy_stand_in.kernels import RawKernel, has_compiler


def build():
    """A module to put in `sys.modules["cupy"]`, on an empty card."""
    card.reset()
    cupy = ModuleType("cupy")
    cupy.__version__ = "14.0.0"
    cupy.ndarray, cupy.RawKernel = arrays.ndarray, RawKernel
    vars(cupy).update(functions.all_functions())
    cupy.linalg = SimpleNamespace(cholesky=functions.cholesky, inv=functions.inv)
    pool = SimpleNamespace(
        free_bytes=lambda: 0, used_bytes=lambda: card.used_bytes, get_limit=lambda: card.limit_bytes
    )
    cupy.get_default_memory_pool = lambda: pool
    cupy.cuda = SimpleNamespace(
        runtime=SimpleNamespace(
            getDevice=lambda: 0,
            getDeviceProperties=lambda device: {"name": b"Stand-in GPU"},
            memGetInfo=lambda: (card.total_bytes - card.used_bytes, card.total_bytes),
            deviceSynchronize=lambda: None,
        )
    )
    return cupy


__all__ = ["build", "card", "has_compiler", "offered"]
