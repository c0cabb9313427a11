"""The tables and keys of a study file, and checked access to them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from mrtherm.errors import InputError
from mrtherm.files.paths import locate
from mrtherm.files.study.image_keys import IMAGE_KEYS, SOURCES
from mrtherm.files.text import check_decoded
from mrtherm.study import checks
from mrtherm.study.geometry import Point, swap_ras_lps
from mrtherm.study.scan import PulseSequence
from mrtherm.study.settings import Boundary, ModelSettings
from mrtherm.study.tissue import Tissue

FORMAT = 1
ASSUMABLE_KEYS = ("prf_ppm_per_c", "body_c", "baseline_frames", "phase_units", "tr_ms", "flip_deg")
"""What `assumed` may list: keys that a saved study spells out although nobody stated them."""
Built = TypeVar("Built")


def _names(kind: Any) -> list[str]:
    return [each.name for each in fields(kind)]


_BOX_KEYS = ["centre_lps_mm", "centre_ras_mm", "size_mm", "direction", "markup"]
KEYS = {
    "sequence": _names(PulseSequence),
    "images": IMAGE_KEYS,
    "laser": [
        *("tip_lps_mm", "tip_ras_mm", "entry_lps_mm", "entry_ras_mm", "fibre", "tip_point"),
        *("diffuser_mm", "catheter_radius_mm", "coolant_c", "power", "pullback_mm"),
    ],
    "heating": ["pattern_per_m3", "gain", "power"],
    "anatomy": [
        *("labels", "probabilities", "target", "target_segment", "fat_fraction"),
        *("body_c", "blood_specific_heat_j_per_kg_k"),
    ],
    "tissue": _names(Tissue),
    "limit": ["name", "position_lps_mm", "position_ras_mm", "points", "limit_c"],
    "probe": ["name", "position_lps_mm", "position_ras_mm", "points", "temperature", "column"],
    "roi": _BOX_KEYS,
    "cold_region": [*_BOX_KEYS, "mask", "segment"],
    "model": _names(ModelSettings),
    "model.boundary": _names(Boundary),
}
_TOP_KEYS = ["format", "warnings", "assumed", *(name for name in KEYS if "." not in name)]
_TEXT_KEYS = {
    *SOURCES,
    "name",
    "series",
    "target_segment",
    "segment",
    "warnings",
    "pulseq",
    "variable",
    "column",
}
_SPELLINGS = {"fiber": "fibre", "center_lps_mm": "centre_lps_mm", "center_ras_mm": "centre_ras_mm"}


@dataclass(frozen=True)
class Section:
    """One table of a study file, whose paths are relative to `folder`.

    `located` gathers the paths that have been asked for, by key, for the result to name.
    """

    name: str
    values: dict[str, Any]
    folder: Path
    located: dict[str, list[Path]] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def get(self, key: str, default: Any = None) -> Any:
        return self.values.get(key, default)

    def need(self, key: str) -> Any:
        if key not in self:
            raise InputError(f"[{self.name}] needs {key}.")
        return self.values[key]

    def pick(self, *keys: str) -> dict[str, Any]:
        return {key: self.values[key] for key in keys if key in self}

    def one_of(self, *keys: str) -> str | None:
        given = list(self.pick(*keys))
        if len(given) > 1:
            raise InputError(f"[{self.name}] gives both {given[0]} and {given[1]}. Keep one.")
        return given[0] if given else None

    def refuse(self, keys: Iterable[str], reason: str) -> None:
        for key in self.pick(*keys):
            raise InputError(f"[{self.name}] {key} has no effect {reason}. Remove it.")

    def whole(self, key: str) -> int | None:
        """A count from 1, if it is given."""
        return checks.whole(f"[{self.name}] {key}", self.get(key), 1) if key in self else None

    def path(self, key: str) -> Path:
        return self._locate(key, [self.need(key)])[0]

    def paths(self, key: str) -> list[Path]:
        """One file name, or a list of them."""
        written = self.need(key)
        return self._locate(key, written if isinstance(written, list) and written else [written])

    def _locate(self, key: str, names: list[Any]) -> list[Path]:
        texts = [checks.text(f"[{self.name}] {key}", name) for name in names]
        self.located[key] = [locate(text, self.folder) for text in texts]
        return self.located[key]

    def point(self, stem: str) -> Point:
        """`stem`_lps_mm or `stem`_ras_mm, as LPS."""
        key = self.one_of(f"{stem}_lps_mm", f"{stem}_ras_mm")
        if key is None:
            raise InputError(f"[{self.name}] needs {stem}_lps_mm or {stem}_ras_mm.")
        point = checks.triple(f"[{self.name}] {key}", self.values[key])
        return swap_ras_lps(point) if "_ras_" in key else point

    def pairs(self, key: str, of: str, example: str) -> tuple[list[Any], list[Any]]:
        """The two columns of a log that is written out in place of a file's name."""
        rows = self.need(key)
        if not isinstance(rows, list) or any(not isinstance(r, list) or len(r) != 2 for r in rows):
            raise InputError(
                f"[{self.name}] {key} must name a CSV file, or list [time_s, {of}] pairs "
                f"such as {example}."
            )
        return [row[0] for row in rows], [row[1] for row in rows]

    def number_among(self, tables: list[Section]) -> int:
        return next(n for n, table in enumerate(tables, start=1) if table is self)

    def build(self, kind: Callable[..., Built], /, **values: Any) -> Built:
        """A dataclass, whose complaints name this table."""
        for each in fields(kind):  # type: ignore[arg-type]
            required = each.default is MISSING and each.default_factory is MISSING
            if required and each.name not in values:
                raise InputError(f"[{self.name}] needs {each.name}.")
        try:
            return kind(**values)
        except InputError as error:
            raise InputError(f"[{self.name}] {error}") from None


@contextmanager
def naming(table: Section, tables: list[Section]) -> Iterator[None]:
    """Makes a complaint say which of several tables of one name it is about."""
    try:
        yield
    except InputError as error:
        if len(tables) == 1:
            raise
        raise InputError(f"[[{table.name}]] {table.number_among(tables)}: {error}") from None


def check_top_level(document: dict[str, Any]) -> None:
    version = checks.whole("format", _plain("format", document.get("format", FORMAT)), 1)
    if version > FORMAT:
        raise InputError(
            f"The study file has format {version}, and this version of mrtherm reads up to "
            f"{FORMAT}. Update mrtherm."
        )
    _check_keys("The study file", document, _TOP_KEYS)


def sections(name: str, value: Any, folder: Path) -> list[Section]:
    """The tables of one name, however many there are."""
    tables = [] if value is None else value if isinstance(value, list) else [value]
    found = []
    for table in tables:
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table, under a line [{name}].")
        values = {
            _SPELLINGS.get(str(key), str(key)): _plain(key, item) for key, item in table.items()
        }
        _check_keys(f"[{name}]", values, KEYS[name])
        found.append(Section(name, values, folder))
    return found


def section(name: str, value: Any, folder: Path) -> Section:
    """The one table of a name, empty if it is left out."""
    found = sections(name, value, folder)
    if len(found) > 1:
        raise InputError(f"There can be only one [{name}] table.")
    return found[0] if found else Section(name, {}, folder)


def _plain(key: str, value: Any) -> Any:
    """Numbers and flags lose the quotes that some people put round everything."""
    if isinstance(value, list):
        return [_plain(key, item) for item in value]
    if not isinstance(value, str):
        return value
    text = check_decoded(key, value).strip()
    if key in _TEXT_KEYS:
        return text
    if re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", text):
        return float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _check_keys(where: str, given: Iterable[str], known: list[str]) -> None:
    for key in given:
        if key in known:
            continue
        homes = [name for name, keys in KEYS.items() if key in keys]
        with_unit = [name for name in known if name.startswith(f"{key}_")]
        if homes:
            hint = f" It belongs under [{homes[0]}]."
        elif with_unit:
            hint = f" Did you mean {' or '.join(with_unit)}?"
        else:
            hint = checks.suggestion(key, known) or f" Its keys are {', '.join(known)}."
        raise InputError(f"{where} has an unknown key, {key}.{hint}")
