"""How much of the GPU's memory a batch may take, and what to say when it runs out."""

from __future__ import annotations

from typing import Any

_SHARE = 0.25  # the rest is for a batch's temporary arrays, for cuBLAS and for the display
_MOST_BYTES = 2**30  # far more than it takes to keep a GPU busy


def free_bytes(cupy: Any) -> int:
    """What the driver has left, and what CuPy's pool holds for reuse, within the pool's limit."""
    pool = cupy.get_default_memory_pool()
    free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    limit = pool.get_limit()
    return max(0, min(free, limit - pool.used_bytes())) if limit else free


def batch_bytes(cupy: Any) -> int:
    return min(int(_SHARE * free_bytes(cupy)), _MOST_BYTES)


def gpu_memory_message(error: BaseException) -> str | None:
    """Words for the user if the error is the GPU's running out of memory, or else None."""
    if isinstance(error, MemoryError) and type(error).__module__.startswith("cupy"):
        return "The GPU is out of memory. Close other programs that use it, or use the device cpu."
    return None
