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
from mrtherm.files.limits import MAX_TEXT_BYTES
from mrtherm.files.paths import PathLike, existing_file

_UNDECODED = "\ufffd"
"""Stands for bytes of a legacy code page. Which one cannot be known, so it is not guessed."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {0xA0: " ", 0x202F: " ", 0x2212: "-", 0xFEFF: None, 0x200B: None, 0x1A: None}
_COMMENT = re.compile(r"\s*#(?![A-Z][A-Z/0]+[!?]|N/?[AV]\b|#+[,;\t])")  # not a spreadsheet's #N/A
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain line ends and spaces."""
    path = existing_file(path)
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path} is over {MAX_TEXT_BYTES >> 20} MiB, the limit for a text file.")
    stored = path.read_bytes()
    if stored.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or an archive. Save it as CSV or plain text.")
    text = stored.decode(_encoding(stored), errors="replace").rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return re.sub(r"\r+\n?", "\n", text).translate(_PLAIN)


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


@dataclass(frozen=True)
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

    def numbers(self, rows: list[Row], *columns: int) -> list[list[float]]:
        """A list of values for each column, which share one decimal mark: a point or a comma."""
        cells = [(row, row.cell(column)) for column in columns for row in rows]
        telling = [cell for _, cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell)]
        comma, point = (any(mark in cell for cell in telling) for mark in ",.")
        for row, cell in cells:
            if not _NUMBER.fullmatch(cell.replace(",", ".")):
                problem = f"{cell!r} is not a plain number." if cell else "a value is missing."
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


def read_table(path: PathLike) -> Table:
    """A table whose cells are separated by tabs, semicolons, bars, commas or spaces."""
    text = re.sub(r'(?im)\A"?sep=."?[ \t]*$', "", read_text(path))
    lines = _without_comments([line.strip(" ") for line in text.split("\n")])
    delimiter = _delimiter(lines)
    if delimiter == " ":
        lines = [line.replace("\t", " ") for line in lines]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, tuple(map(_trimmed, cells))) for cells in reader]
    except csv.Error:
        raise InputError(f"{path}, line {reader.line_num}: this is not a table.") from None
    return Table(Path(path), tuple(row for row in rows if any(row.cells)))


def _without_comments(lines: list[str]) -> list[str]:
    """A comment right above the numbers is kept, as that is where NumPy puts the header."""
    kept = ["" if _COMMENT.match(line) else line for line in lines]
    first = next((index for index, line in enumerate(kept) if line.strip()), 0)
    if first and re.match(r"\W*\d", kept[first]):
        kept[first - 1] = lines[first - 1].lstrip("#\t ")
    return kept


def _delimiter(lines: list[str]) -> str:
    """Judged on the rows with numbers, since titles may hold any punctuation."""
    numeric = [line.strip() for line in lines if re.match(r"\W*\d", line)] or lines
    for delimiter in ";|\t,":
        count = sum(delimiter in line for line in numeric)
        only_padding = delimiter == "\t" and all(re.search(r",\t|\t,", line) for line in numeric)
        if count > len(numeric) / 2 and not only_padding:
            return delimiter
    return " " if any(" " in line for line in numeric) else ","


def _trimmed(cell: str) -> str:
    """Without the wrappers by which spreadsheets keep a value as text."""
    return re.sub(r'^="(.*)"$', r"\1", cell.strip()).strip("'").strip()


def read_json(path: PathLike) -> dict[str, Any]:
    try:
        document = json.loads(read_text(path), strict=False)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON, or is truncated: {error}.") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold a JSON object.")
    return document
