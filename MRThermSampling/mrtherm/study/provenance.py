"""Where a study came from."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """`study_file` is None for a study that was built in code."""

    study_file: str | None = None
