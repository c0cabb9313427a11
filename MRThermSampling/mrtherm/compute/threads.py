"""Using the other cores: whole pieces of work on threads of our own, and one thread in BLAS.

BLAS gains little on matrices this small, and its idle threads spin, which starves the viewer.
Work that no thread has begun by the time it is needed is done by whoever needs it, so a busy core
delays little. No result depends on which thread worked it out.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Task(Generic[Result]):
    """Work that goes on `beside` the caller's, or else waits until its result is asked for."""

    def __init__(self, work: Callable[[], Result], *, beside: bool = True) -> None:
        self._work = cache(work)
        self._future = _pool().submit(self._work) if beside and core_count() > 1 else None

    def result(self) -> Result:
        if self._future is None or self._future.cancel():
            return self._work()
        return self._future.result()


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map`, which any thread that is free joins."""
    waiting = list(enumerate(items))[::-1]
    results: list[Any] = [None] * len(waiting)

    def take_turns() -> None:
        while waiting:
            try:
                place, item = waiting.pop()
            except IndexError:
                return
            results[place] = work(item)

    others = [Task(take_turns) for _ in range(min(core_count(), len(waiting)) - 1)]
    try:
        take_turns()
    finally:
        waiting.clear()
    for other in others:
        other.result()
    return results


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Without threadpoolctl, as in Slicer's own Python, only OPENBLAS_NUM_THREADS can say so."""
    controller = _blas_controller()
    with nullcontext() if controller is None else controller.limit(limits=1, user_api="blas"):
        yield


@cache
def _blas_controller() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, core_count() - 1), "mrtherm")
