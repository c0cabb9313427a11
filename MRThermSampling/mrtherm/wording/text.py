"""What a result's description is made of, and how its emphasis looks in plain text and in HTML."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from html import escape
from math import floor, log10
from typing import Any, NamedTuple

Summary = dict[str, Any]
"""The contents of `summary.json`, or a part of them."""

STRONG, CHOSEN, DOUBT, ALARM = "strong", "chosen", "doubt", "alarm"
_FLAG = '<b style="color: white; background-color: {}">&nbsp;{{}}&nbsp;</b>'
_HTML = {
    STRONG: "<b>{}</b>",
    CHOSEN: "<u><b>{}</b></u>",
    DOUBT: _FLAG.format("#a85d00"),
    ALARM: _FLAG.format("#c62828"),
}
_COLOUR_KEY = '<span style="background-color: {}">&nbsp;&nbsp;&nbsp;</span>&nbsp;{}'


class Marked(NamedTuple):
    """Words with an emphasis: `STRONG`, `CHOSEN`, or one of the two flags, `DOUBT` and `ALARM`.

    It may also be a colour, as #rrggbb, which the words are the key to.
    """

    words: str
    emphasis: str


Text = str | list[str | Marked]
"""Never markup, so it may hold the names that users chose."""


class Fact(NamedTuple):
    """One labelled row. A viewer can go to its `position_lps_mm` and its `frame`."""

    label: str
    text: Text
    position_lps_mm: Sequence[float] | None = None
    frame: int | None = None


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Text]]
    caption: str = ""


class Verdict(NamedTuple):
    """What `happened` and whether to `trust` it, a sentence each. `outcome` is the first in a word.

    `reasons` are all the clauses against trusting it. `emphasis` is `ALARM` if a limit may have
    been exceeded, `DOUBT` for any doubt, or else "".
    """

    outcome: str
    happened: str
    trust: str
    reasons: tuple[str, ...]
    emphasis: str

    @property
    def is_trusted(self) -> bool:
        return not self.reasons

    @property
    def text(self) -> Text:
        return [Marked(self.happened, STRONG), " ", self.trust]


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that is said of a result, the weightiest first. Every view shows all but the `tables`.

    Args:
        verdict: Of a reconstruction. Every view leads with it.
        warnings: The serious sentences about the study, the data and the limit points.
        notes: The others, and those on the dose, which a view folds away.
        facts: What was found, and the settings that it rests on.
        details: How it was sampled and computed, which a view may fold away.
        tables: By name, for the views that have room for them.
    """

    verdict: Verdict | None = None
    warnings: Sequence[str]
    notes: Sequence[str] = ()
    facts: Sequence[Fact]
    details: Sequence[Fact]
    tables: dict[str, Table] = field(default_factory=dict)


def as_plain(text: Text) -> str:
    """Flags are in capitals, since there is no colour."""
    return "".join(
        words.upper() if emphasis in (DOUBT, ALARM) else words for words, emphasis in _runs(text)
    )


def as_html(text: Text, convert: Callable[[str], str] = escape) -> str:
    """In the subset that Qt's labels know. `convert` turns unmarked words into HTML."""

    def marked(words: str, emphasis: str) -> str:
        if emphasis.startswith("#"):
            return _COLOUR_KEY.format(emphasis, escape(words))
        space = "&nbsp;" if emphasis in (DOUBT, ALARM) else " "  # A flag stays in one piece.
        return _HTML[emphasis].format(escape(words).replace(" ", space))

    return "".join(marked(*run) if run.emphasis else convert(run.words) for run in _runs(text))


def _runs(text: Text) -> list[Marked]:
    runs = [text] if isinstance(text, str) else text
    return [Marked(run, "") if isinstance(run, str) else run for run in runs]


def number(value: float | None, digits: int = 2) -> str:
    return "–" if value is None else f"{value:.{digits}f}"


def millilitres(volume_ml: float) -> str:
    """Without its unit, and to two figures at least, so that a few µl do not read as nothing."""
    return number(volume_ml, max(2, 1 - floor(log10(volume_ml)))) if volume_ml > 0 else "0"


def percent(share: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"
