"""Keeping what was worked out from something, for as long as that lives."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

Made = TypeVar("Made")


class Recent(Generic[Made]):
    """The last `count` results for each owner. They must not be changed, nor refer to it."""

    def __init__(self, count: int = 1) -> None:
        self._count, self._lock = count, Lock()
        self._kept: WeakKeyDictionary[Any, dict[Hashable, Made]] = WeakKeyDictionary()

    def __call__(self, owner: object, key: Hashable, make: Callable[[], Made]) -> Made:
        with self._lock:
            kept = self._kept.setdefault(owner, {})
            if key in kept:
                kept[key] = kept.pop(key)
                return kept[key]
        made = make()
        with self._lock:
            kept[key] = made
            if len(kept) > self._count:
                del kept[next(iter(kept))]
        return made
