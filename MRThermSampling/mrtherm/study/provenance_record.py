"""The record that a `Study` keeps of its files, and of who chose each of its settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Setting(NamedTuple):
    """`origin` is "study" (a study file, flag, code or panel), "headers" or "assumed"."""

    value: Any
    origin: str


class InputFile(NamedTuple):
    """A file or folder, and the `key` that named it, such as "images.phase"."""

    key: str
    path: str
    size_bytes: int | None = None
    sha256: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Provenance:
    """What was known when the study was read. `study_file` is None if there was none.

    `settings` are those of the first series, and `more_settings` those of each further one.
    `left_out` counts and names, in sentences, all that came in a live run and was not used.
    A study can be changed afterwards, so ask `settings_used` and `files_used`, which notice that.
    """

    study_file: str | None = None
    files: tuple[InputFile, ...] = ()
    settings: Mapping[str, Setting] = field(default_factory=dict)
    scan_checksum: int | None = None
    from_slicer: bool = False
    more_settings: tuple[Mapping[str, Setting], ...] = ()
    left_out: tuple[str, ...] = ()
