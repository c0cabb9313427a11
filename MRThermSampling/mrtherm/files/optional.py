"""Packages that only some file formats need."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from mrtherm.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {error.name or module}. "
            f'Install it with: pip install "mrtherm[{extra}]"'
        ) from error
