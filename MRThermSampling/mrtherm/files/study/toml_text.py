"""TOML as people type it, and as we write it."""

from __future__ import annotations

import json
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.text import read_text

_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*')
_ESCAPE = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4})?')
_HINTS = {
    r"=\s*-?\d+,\d+\s*(#|$)": "Write decimals with a point.",
    "[“”„‘’]": 'Use straight quotes: ".',
    r"(?i)=\s*(true|false|yes|no)\s*(#|$)": "Write true or false, in lower case.",
    r"=\s*-?[\d.]+\s*[A-Za-z°%]": "Leave out the unit: it is in the key.",
    r"=\s*-?\.\d": "Write a 0 before the point.",
    r"=\s*[A-Za-z./\\]": "Put text and file names in quotes.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """With keys in lower case, and the backslashes of Windows paths taken as they stand."""
    lines = [_literal_backslashes(line) for line in read_text(path).split("\n")]
    try:
        return _normalised(tomllib.loads("\n".join(lines)), path)
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: it is nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip()[:120] if place else ""
        hint = next((f" {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")
        if str(error).startswith("Cannot"):
            hint = " Is it given twice?"
        quoted = f" The line is `{line}`." if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{quoted}{hint}") from None


def toml_value(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, str):
        # \u escapes alone, since `read_toml` takes \t and \n for parts of a Windows path.
        return '"' + re.sub(r'["\\]|[^ -~]', _escaped, value) + '"'
    return json.dumps(value)


def _escaped(match: re.Match[str]) -> str:
    plain = match[0].isalnum() or ord(match[0]) > 0xFFFF
    return match[0] if plain else f"\\u{ord(match[0]):04x}"


def _literal_backslashes(line: str) -> str:
    def literal(match: re.Match[str]) -> str:
        if not match[0].startswith('"'):
            return match[0]
        return _ESCAPE.sub(lambda escape: escape[0] if escape[1] else r"\\", match[0])

    line = re.sub(r'^([^"#]*"[^"]*[^"\\])\\"\s*$', r'\1"', line)  # a folder's closing backslash
    return _STRING_OR_COMMENT.sub(literal, line)


def _normalised(value: Any, path: Path) -> Any:
    if isinstance(value, dict):
        table = {}
        for written, item in value.items():
            key = re.sub(r"[\s-]+", "_", written.strip().lower())
            if key in table:
                raise InputError(f"{path} gives {key} twice.")
            table[key] = _normalised(item, path)
        return table
    if isinstance(value, list):
        return [_normalised(item, path) for item in value]
    return value
