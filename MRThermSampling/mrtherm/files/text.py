"""Text files and tables as editors, spreadsheets and instruments save them."""

from __future__ import annotations

import codecs
import csv
import io
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.limits import (
    MAX_COLUMNS,
    MAX_JSON_BYTES,
    MAX_ROW_CHARACTERS,
    MAX_TABLE_CELLS,
    MAX_TABLE_LINES,
    MAX_TEXT_BYTES,
)
from mrtherm.files.paths import PathLike, existing_file

_UNDECODED = "\ufffd"
"""Stands for bytes of a legacy code page. Which one cannot be known, so it is not guessed."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
_PLAIN |= {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n"}
_COMMENT = re.compile(r"\s*#(?![A-Z][A-Z/0]+[!?]|N/?[AV]\b|#+[,;\t])")  # not a spreadsheet's #N/A
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_TELLING_LINES = 10_000
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_text(path: PathLike, limit_bytes: int | None = None, kind: str = "a text file") -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain line ends and spaces."""
    path = existing_file(path)
    limit_bytes = limit_bytes or MAX_TEXT_BYTES
    if path.stat().st_size > limit_bytes:
        raise InputError(f"{path} is over {limit_bytes >> 20} MiB, the limit for {kind}.")
    stored = path.read_bytes()
    if stored.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or an archive. Save it as CSV or plain text.")
    text = stored.decode(_encoding(stored), errors="replace").rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    for written, plain in _PLAIN.items():
        text = text.replace(written, plain)
    return text


def check_decoded(name: str, value: str) -> str:
    if _UNDECODED in value:
        shown = value.replace(_UNDECODED, "?")
        raise InputError(f"{name} is {shown!r}, which is not in UTF-8. Save the file as UTF-8.")
    return value


def _encoding(stored: bytes) -> str:
    for mark, encoding in _MARKS:
        if stored.startswith(mark):
            return encoding
    even, odd = stored[0:200:2], stored[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


@dataclass(frozen=True, slots=True)
class Row:
    """The trimmed cells of a line, which is counted from 1."""

    line: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows of a file that are neither empty nor comments, titles and header included."""

    path: Path
    rows: tuple[Row, ...]

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {problem}")

    def holds_numbers(self, rows: list[Row], column: int) -> bool:
        return all(_NUMBER.fullmatch(row.cell(column).replace(",", ".")) for row in rows)

    def numbers(self, rows: list[Row], *columns: int) -> list[list[float]]:
        """A list of values for each column, which share one decimal mark: a point or a comma."""
        cells = [(row, row.cell(column)) for column in columns for row in rows]
        telling = [cell for _, cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell)]
        comma, point = (any(mark in cell for cell in telling) for mark in ",.")
        for row, cell in cells:
            if not _NUMBER.fullmatch(cell.replace(",", ".")):
                problem = f"{cell[:60]!r} is not a plain number." if cell else "a value is missing."
                raise self.error(row, problem)
        values = []
        for row, cell in cells:
            if ("," in cell and (point or not comma)) or ("." in cell and comma):
                raise self.error(
                    row,
                    f"the mark in {cell!r} could be a decimal or a thousands separator. "
                    "Write numbers with a decimal point and no thousands separator.",
                )
            values.append(float(cell.replace(",", ".")))
        return [values[n * len(rows) : (n + 1) * len(rows)] for n in range(len(columns))]


def read_table(path: PathLike, most_lines: int = MAX_TABLE_LINES, kind: str = "a table") -> Table:
    """A table whose cells are separated by tabs, semicolons, bars, commas or spaces."""
    text = read_text(path)
    if declared := re.match(r'(?im)"?sep=."?[ \t]*$', text):
        text = text[declared.end() :]
    lines = _without_comments([line.strip(" ") for line in _lines(path, text, most_lines, kind)])
    delimiter = _delimiter(lines)
    if delimiter == " ":
        lines = [line.replace("\t", " ") for line in lines]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for cells in reader:
            begins = rows[-1].line + 1 if rows else 1
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"{path}, line {begins}: the limit is {MAX_COLUMNS:,} columns.")
            if reader.line_num > begins and any(re.search(r"\n\d[^\n]*[,;|\t]", c) for c in cells):
                raise InputError(
                    f"{path}, line {begins}: a quote opens here and takes in later rows."
                )
            rows.append(Row(reader.line_num, tuple(map(_trimmed, cells))))
    except csv.Error:
        raise InputError(f"{path}, line {reader.line_num}: this is not a table.") from None
    return Table(Path(path), tuple(row for row in rows if any(row.cells)))


def _lines(path: PathLike, text: str, most: int, kind: str) -> list[str]:
    if text.count("\n") > most:
        raise InputError(f"{path} has over {most:,} lines, the limit for {kind}.")
    if max(map(text.count, ";|\t, ")) > MAX_TABLE_CELLS:
        raise InputError(f"{path} has over {MAX_TABLE_CELLS:,} cells, the limit for a table.")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MAX_ROW_CHARACTERS:
        raise InputError(
            f"{path}, line {lines.index(longest) + 1}: the limit for a row is "
            f"{MAX_ROW_CHARACTERS:,} characters. Values go down a column, one to a row."
        )
    return lines


def _without_comments(lines: list[str]) -> list[str]:
    """A comment right above the numbers is kept, as that is where NumPy puts the header."""
    kept = ["" if _COMMENT.match(line) else line for line in lines]
    first = next((index for index, line in enumerate(kept) if line.strip()), 0)
    if first and re.match(r"\W*\d", kept[first]):
        kept[first - 1] = lines[first - 1].lstrip("#\t ")
    return kept


def _delimiter(lines: list[str]) -> str:
    """Judged on the rows with numbers, since titles may hold any punctuation."""
    with_digits = [line.strip() for line in lines[:_TELLING_LINES] if re.search(r"\d", line)]
    numeric = [line for line in with_digits if re.match(r"\W*\d", line)]
    if not numeric or numeric[-1] != with_digits[-1]:  # A column of remarks comes first.
        numeric = [line for line in with_digits if len(re.findall(r"\d+", line)) > 1]
        numeric = numeric or list(filter(None, lines[:_TELLING_LINES]))
    for delimiter in ";|\t,":
        count = sum(delimiter in line for line in numeric)
        only_padding = delimiter == "\t" and all(re.search(r",\t|\t,", line) for line in numeric)
        if count > len(numeric) / 2 and not only_padding:
            return delimiter
    return " " if any(" " in line for line in numeric) else ","


def _trimmed(cell: str) -> str:
    """Without the wrappers by which spreadsheets keep a value as text."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return cell.strip("'").strip()


def read_json(path: PathLike) -> dict[str, Any]:
    text = read_text(path, MAX_JSON_BYTES, "a JSON file")
    try:
        document = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON, or is truncated: {error}.") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold a JSON object.")
    return document
