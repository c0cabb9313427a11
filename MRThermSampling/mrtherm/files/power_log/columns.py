"""What each column of a power log holds, by its heading."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from mrtherm.errors import InputError
from mrtherm.files.limits import MAX_TITLE_ROWS
from mrtherm.files.text import Row, Table

_SECONDS = dict.fromkeys(["", "s", "sec", "secs", "seconds", "hhmmss", "hmmss", "mmss"], 1.0)
_SECONDS |= {"ms": 0.001, "min": 60.0, "minutes": 60.0}
_WATTS = {"": 1.0, "w": 1.0, "watt": 1.0, "watts": 1.0, "mw": 0.001}
_MILLIMETRES = {"mm": 1.0, "cm": 10.0}

_SET = r"setpoint|setting|set|nominal|target|requested|commanded|programmed"
_MEASURED = r"measured|meas|actual|delivered|meter|output"
_FIBRE = r"fibre|fiber|channel|ch|laser"
_TIME = re.compile(
    r"(?:(?P<elapsed>elapsedtime|timeelapsed|elapsed|stopwatch|runtime)"
    r"|(?P<clock>clocktime|clock|timeofday|localtime|datetime)|timestamp|time|t)"
    rf"(?P<utc>utc|gmt)?(?:in)?(?P<unit>{'|'.join(_SECONDS)})"
)
_POWER = re.compile(
    rf"(?:{_SET}|{_MEASURED}|{_FIBRE}|(?P<power>power|p)|\d{{1,2}}){{1,5}}"
    rf"(?:in)?(?P<unit>{'|'.join(_WATTS)})(?:{_SET}|{_MEASURED}|\d{{1,2}})?"
)
_PULLBACK = re.compile(r"(?:pullback|retraction|withdrawal)(?:distance|position)?(?:in)?(.*)")


@dataclass(frozen=True)
class Column:
    """`factor` leads to seconds, watts or mm."""

    index: int
    name: str
    factor: float = 1.0

    @property
    def is_set(self) -> bool:
        return bool(re.search(_SET, plain_heading(self.name)))

    @property
    def rank(self) -> int:
        """How far a power is from the delivered one: measured, unspecified, or set."""
        return 2 if self.is_set else 0 if re.search(_MEASURED, plain_heading(self.name)) else 1

    @property
    def fibre(self) -> str:
        return "".join(re.findall(r"\d", self.name)) or "1"

    def says(self, what: str) -> str:
        """The part of a time's heading that is its "unit", "elapsed", "clock" or "utc"."""
        match = _TIME.fullmatch(plain_heading(self.name))
        return (match[what] or "") if match else ""


@dataclass(frozen=True)
class Layout:
    """The rows of data under `header`. Of the `powers`, the best kind comes first."""

    header: Row
    rows: list[Row]
    time: Column
    powers: list[Column]
    pullback: Column | None = None


def find_layout(table: Table) -> Layout:
    for index, header in enumerate(table.rows[:MAX_TITLE_ROWS]):
        headings = [header, *filter(_holds_units, table.rows[index + 1 : index + 2])]
        if len(headings) > 1:
            header = _with_units(*headings)
        times, powers = time_columns(header), _power_columns(header)
        if not (times and powers):
            continue
        if len(times) > 1:
            names = " and ".join(repr(column.name) for column in times[:2])
            raise table.error(header, f"more than one column could be the time: {names}. Keep one.")
        repeated, width = [row.cells for row in headings], _width(header)
        rows = [row for row in table.rows[index + 1 :] if row.cells not in repeated]
        if not rows:
            raise InputError(f"{table.path} has a header but no rows.")
        for row in rows:
            if any(row.cells[width:]):
                raise table.error(
                    row, "there are more values than columns. Is a comma both mark and separator?"
                )
        return Layout(header, rows, times[0], powers, _pullback_column(table, header))
    if table.rows and all(
        _width(row) == 2 and row.cells[0][:1] in "-0123456789" for row in table.rows
    ):
        time, power = Column(0, "time_s"), Column(1, "power_w")
        return Layout(Row(0, (time.name, power.name)), list(table.rows), time, [power])
    raise InputError(f"{table.path} needs a header row with the columns time_s and power_w.")


def unused_numbers(layout: Layout, power: Column) -> list[str]:
    """The names of the other columns that hold a number, with its unit or without."""
    used = {column.index for column in (layout.time, power, layout.pullback) if column}
    number = re.compile(r"[+-]?[.,]?\d[\d.,]*(e[+-]?\d+)? ?[^\W\d]{0,2}[%°]?C?", re.IGNORECASE)
    date = re.compile(r"\d+\.\d+\.\d+")
    return [
        name or f"column {index + 1}"
        for index, name in enumerate(layout.header.cells)
        if index not in used
        and any(
            number.fullmatch(row.cell(index)[:40]) and not date.fullmatch(row.cell(index))
            for row in layout.rows
        )
    ]


def time_columns(header: Row) -> list[Column]:
    matches = (
        (n, name, _TIME.fullmatch(plain_heading(name))) for n, name in enumerate(header.cells)
    )
    return [Column(n, name, _SECONDS[match["unit"]]) for n, name, match in matches if match]


def _power_columns(header: Row) -> list[Column]:
    """A heading must have the word power or a unit of it, and a number is neither."""
    columns = [
        Column(index, name, _WATTS[match["unit"]])
        for index, name in enumerate(header.cells)
        if not name[:1].isdigit()
        and (match := _POWER.fullmatch(plain_heading(name)))
        and (match["power"] or match["unit"])
    ]
    return sorted(columns, key=lambda column: column.rank)


def _pullback_column(table: Table, header: Row) -> Column | None:
    matches = (
        (n, name, _PULLBACK.fullmatch(plain_heading(name))) for n, name in enumerate(header.cells)
    )
    found = [
        Column(n, name, _MILLIMETRES[match[1]])
        for n, name, match in matches
        if match and match[1] in _MILLIMETRES
    ]
    if len(found) > 1:
        raise table.error(header, "more than one column could be the pull-back. Keep one.")
    return found[0] if found else None


def _holds_units(row: Row) -> bool:
    return any(plain_heading(cell) in _WATTS for cell in row.cells if plain_heading(cell))


def _with_units(header: Row, units: Row) -> Row:
    cells = ((name, units.cell(column)) for column, name in enumerate(header.cells))
    joined = (n if _last_word(n) == plain_heading(u) else f"{n} {u}".strip() for n, u in cells)
    return Row(header.line, tuple(joined))


def _last_word(name: str) -> str:
    return plain_heading(re.split(r"[_ (\[/]", name)[-1])


def plain_heading(cell: str) -> str:
    """Only punctuation is dropped, so that an unknown unit such as % or µs matches nothing."""
    return re.sub(r"[\s_\-:./()\[\]]", "", unicodedata.normalize("NFKC", cell).lower())


def _width(row: Row) -> int:
    return max((index for index, cell in enumerate(row.cells) if cell), default=0) + 1
