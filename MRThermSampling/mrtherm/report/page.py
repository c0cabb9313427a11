"""An HTML page built from plain text. It is escaped here, in `drawing` and by `as_html`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from mrtherm import __version__
from mrtherm.report.drawing import Figure
from mrtherm.wording.text import Description, Fact, Table, Text, as_html

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff; max-width: 1000px;
  margin: 0 auto; padding: 1em 1.5em 3em; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin-top: 1.8em; border-bottom: 1px solid #d5d9e0 }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25em 1.4em .25em 0; border-bottom: 1px solid #e6e9ee;
  vertical-align: top }
th { overflow-wrap: normal } th:first-child { white-space: nowrap }
figure { display: inline-block; vertical-align: top; margin: .5em .5em .5em 0; max-width: 100% }
figure > svg { display: block; overflow: visible }
figcaption, .quiet { color: #566073; font-size: 14px }
.verdict { font-size: 18px; padding: .7em 1em; border-left: 5px solid #5b7fa6; background: #edf2f8 }
.verdict.doubt { background: #fff3d0; border-color: #d99a00 }
.verdict.alarm { background: #fdecea; border-color: #c62828 }
summary { cursor: pointer; color: #566073 }
.warnings, .notes { padding: .6em 1em .6em 2em; border-left: 5px solid }
.warnings { background: #fdecea; border-color: #c62828 }
.notes { background: #f4f5f7; border-color: #b8bec9 }
"""


class Page:
    """It opens with the result's `description`, and sections are added below that."""

    def __init__(self, title: str, description: Description) -> None:
        self.description, self._title = description, escape(title)
        self._parts = [
            f"<h1>{self._title}</h1>",
            f'<p class="quiet">mrtherm {__version__}. Research software, not a medical device.</p>',
        ]
        if verdict := description.verdict:
            self._parts.append(f'<p class="verdict {verdict.emphasis}">{as_html(verdict.text)}</p>')
        if description.warnings:
            self._parts.append(f'<ul class="warnings">{_cells("li", description.warnings)}</ul>')
        self.facts([*description.facts, *description.details])
        self._fold(description.notes)

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def notes(self, notes: Sequence[str]) -> None:
        """Those that the page does not open with."""
        self._fold([note for note in notes if note not in self.description.notes])

    def facts(self, facts: Iterable[Fact]) -> None:
        rows = (_row("", _cells("th", [f.label]) + _cells("td", [f.text])) for f in facts)
        self._parts.append(f"<table>{''.join(rows)}</table>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Text]]) -> None:
        if body := "".join(_row("\n", _cells("td", row)) for row in rows):
            self._parts.append(f"<table>{_row('', _cells('th', header))}{body}</table>")

    def described_table(self, name: str) -> None:
        """One of the description's tables, if it has that one."""
        header, rows, caption = self.description.tables.get(name, Table((), ()))
        if caption:
            self.text(caption)
        self.table(header, rows)

    def figure(self, caption: str, figure: Figure) -> None:
        self._parts.append(
            f'<figure style="width: {figure.width}px">{figure.svg(caption)}'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def html(self) -> str:
        body = "\n".join(self._parts)
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n"
            f"<body>\n{body}\n</body></html>\n"
        )

    def _fold(self, notes: Sequence[str]) -> None:
        if notes:
            self._parts.append(
                f"<details><summary>Notes ({len(notes)})</summary>"
                f'<ul class="notes">{_cells("li", notes)}</ul></details>'
            )


def _cells(tag: str, texts: Iterable[Text]) -> str:
    return "".join(f"<{tag}>{as_html(text)}</{tag}>" for text in texts)


def _row(before: str, cells: str) -> str:
    return f"{before}<tr>{cells}</tr>"
