"""An HTML page built from plain text. All escaping happens here and in `drawing`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from mrtherm import __version__
from mrtherm.report.drawing import Figure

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
.warnings, .notes { padding: .6em 1em .6em 2em; border-left: 5px solid }
.warnings { background: #fdecea; border-color: #c62828 }
.notes { background: #fff7e0; border-color: #d99a00 }
"""


class Page:
    def __init__(self, title: str, warnings: Sequence[str]) -> None:
        self._title = escape(title)
        self._parts = [
            f"<h1>{self._title}</h1>",
            f'<p class="quiet">mrtherm {__version__}. Research software, not a medical device.</p>',
        ]
        self._list("warnings", warnings)

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def notes(self, notes: Sequence[str]) -> None:
        self._list("notes", notes)

    def facts(self, facts: dict[str, str]) -> None:
        rows = (_row("", _cells("th", [k]) + _cells("td", [v])) for k, v in facts.items())
        self._parts.append(f"<table>{''.join(rows)}</table>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        if body := "".join(_row("\n", _cells("td", row)) for row in rows):
            self._parts.append(f"<table>{_row('', _cells('th', header))}{body}</table>")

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

    def _list(self, kind: str, items: Sequence[str]) -> None:
        if items:
            self._parts.append(f'<ul class="{kind}">{_cells("li", items)}</ul>')


def number(value: float | None, digits: int = 2) -> str:
    return "–" if value is None else f"{value:.{digits}f}"


def _cells(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _row(before: str, cells: str) -> str:
    return f"{before}<tr>{cells}</tr>"
