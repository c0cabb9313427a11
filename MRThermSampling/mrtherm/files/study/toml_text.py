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

MAX_BYTES = 4 * 2**20
MAX_VALUES = 120_000
"""Room for the times of the most frames that a study may have, one to a line."""
MAX_KEYS, MAX_TABLES, MAX_DEPTH = 5000, 1000, 8
MAX_KEY_CHARACTERS, MAX_TEXT_CHARACTERS = 200, 10_000

# A string may be unclosed, so that no search has to go back and start again.
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#.*')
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
    text = read_text(path, MAX_BYTES, "a study file")
    _check_size(path, text)
    lines = [_literal_backslashes(line) if "\\" in line else line for line in text.split("\n")]
    try:
        return _normalised(tomllib.loads("\n".join(lines)), path, MAX_DEPTH)
    except RecursionError:
        raise _too_deep(path) from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip()[:120] if place else ""
        hint = next((f" {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")
        if str(error).startswith("Cannot"):
            hint = " Is it given twice?"
        quoted = f" The line is `{line}`." if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{quoted}{hint}") from None


def _check_size(path: Path, text: str) -> None:
    """Before parsing, whose time and memory grow with the square of a dotted key's length."""

    def check(count: int, limit: int, what: str) -> None:
        if count > limit:
            raise InputError(f"{path} has {count:,} {what}; the limit is {limit:,}.")

    def longest(pattern: str, within: str) -> int:
        return max(map(len, re.findall(pattern, within)), default=0)

    check(text.count("\n"), MAX_VALUES, "lines")
    check(text.count(","), MAX_VALUES, "values")
    check(sum(map(text.count, "\"'\\")), MAX_VALUES, "quotes and backslashes")
    texts = (found for found in _STRING_OR_COMMENT.findall(text) if found[0] != "#")
    check(max(map(len, texts), default=0), MAX_TEXT_CHARACTERS, "characters in one text")
    # Strings of several lines go first, since a quote or a # within one means nothing.
    tokens = r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+(?:"{3,5})?|\'\'\'[\s\S]*?(?:\'{3,5}|\Z)'
    bare = re.sub(f"{tokens}|{_STRING_OR_COMMENT.pattern}", lambda m: "x" * (m[0][0] != "#"), text)
    check(bare.count("="), MAX_KEYS, "keys")
    check(bare.count("["), MAX_VALUES // 2, "lists")
    headings = re.findall(r"(?m)^[ \t]*+\[[\[ \t]*+(?:[^\W\d]|[^,\n]*+$)", bare)
    check(len(headings) + bare.count("{"), MAX_TABLES, "tables")
    check(longest(r"[\w-]++", bare), MAX_KEY_CHARACTERS, "characters in one key or number")
    # A list without commas, [0. 5. 10.], looks like a key, but should get the parser's message.
    part = r"(?:\.[ \t]*+[\w-]++[ \t]*+)"
    if re.search(f"{part}{{{MAX_DEPTH}}}(?:=|{part}{{30}})", bare):
        raise _too_deep(path)


def _too_deep(path: Path) -> InputError:
    return InputError(f"{path} nests keys or lists too deeply; the limit is {MAX_DEPTH} levels.")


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


def _normalised(value: Any, path: Path, levels_left: int) -> Any:
    if levels_left < 0:
        raise _too_deep(path)
    if isinstance(value, dict):
        table = {}
        for written, item in value.items():
            key = re.sub(r"[\s-]+", "_", written.strip().lower())
            if len(key) > MAX_KEY_CHARACTERS:
                raise InputError(
                    f"{path} has a key over the limit of {MAX_KEY_CHARACTERS} characters."
                )
            if key in table:
                raise InputError(f"{path} gives {key} twice.")
            table[key] = _normalised(item, path, levels_left - 1)
        return table
    if isinstance(value, list):
        return [_normalised(item, path, levels_left - 1) for item in value]
    return value
