"""The fields of a JSON sidecar, read so that a flaw in one costs only that one."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from unicodedata import normalize

from mrtherm.errors import InputError
from mrtherm.files.limits import MAX_JSON_BYTES
from mrtherm.files.text import read_json, read_text
from mrtherm.study.scan import MAX_FRAMES

_NOTHING = (None, "", "n/a")
# dcm2niix has written bare nan and inf, lone backslashes and a comma after the last value.
_FLAW = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|-?\b(?:nan(?:\(ind\))?|inf\b)|,(?=\s*+[]}])')
_MOST_MENDED = 2**19
"""Characters; its sidecars have a few thousand."""
_ESCAPE = re.compile(r'\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})?')
_TIME = re.compile(r"(?:[\d-]{8,10}[T ])?(\d\d?):(\d\d?):(\d\d?(?:\.\d*)?)(?:Z|[+-][\d:]{2,5})?")


class Fields:
    """A value that cannot be read counts as missing, and its name is noted in `unreadable`."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = {name.strip(): value for name, value in values.items()}
        self.unreadable: set[str] = set()

    def text(self, name: str) -> str:
        value = self._values.get(name)
        return "" if value in _NOTHING else normalize("NFKC", str(value)).strip()

    def number(self, name: str) -> float:
        """0 if there is none."""
        return (self.numbers(name) or (0.0,))[0]

    def numbers(self, name: str, *, note: bool = True) -> tuple[float, ...]:
        value = self._values.get(name)
        if value in _NOTHING:
            return ()
        with suppress(TypeError, ValueError, OverflowError):
            items = value if isinstance(value, list) else [value]
            found = tuple(float(n) for n in items[:MAX_FRAMES] if not isinstance(n, bool))
            if len(found) == len(items) and all(abs(number) < 1e30 for number in found):
                return found
        if note:
            self.unreadable.add(name)
        return ()

    def time_of_day(self, *names: str) -> float | None:
        """In seconds. Releases differ: "14:01:06.3", "14:1:6.3", with a date, or 140106.3."""
        for name in filter(self.text, names):
            text = self.text(name)
            if packed := re.fullmatch(r"(\d{1,6})(\.\d*)?", text):
                digits = packed[1].zfill(6)
                text = f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{packed[2] or ''}"
            if match := _TIME.fullmatch(text):
                hours, minutes, seconds = map(float, match.groups())
                if hours < 24 and minutes < 60 and seconds < 61:
                    return 3600 * hours + 60 * minutes + seconds
            self.unreadable.add(name)
        return None


def read_fields(path: Path) -> Fields:
    try:
        return Fields(read_json(path))
    except InputError:
        text = read_text(path, MAX_JSON_BYTES, "a JSON file")
        with suppress(ValueError, RecursionError):
            if len(text) < _MOST_MENDED:
                values = json.loads(_FLAW.sub(_mended, text), strict=False)
                if isinstance(values, dict):
                    return Fields(values)
        raise


def _mended(flaw: re.Match[str]) -> str:
    if flaw[0].startswith('"'):
        return _ESCAPE.sub(lambda escape: escape[0] if len(escape[0]) > 1 else r"\\", flaw[0])
    return "" if flaw[0] == "," else "NaN"
