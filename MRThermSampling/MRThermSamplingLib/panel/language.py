"""The package's messages in the panel's terms: its fields for keys, and RAS for LPS."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from html import escape

from slicer.i18n import tr as _

_FIGURE = r"(-?\d+(?:\.\d+)?)"
_PLACE = re.compile(rf"LPS \({_FIGURE}, {_FIGURE}, {_FIGURE}\)")
# Not within a path, nor a name that is quoted.
_KEY = re.compile(
    r"""(?<![\w/\\."“-])`?([a-z][a-z0-9]*(?:_[a-z0-9]+)+|(?<=`)\w+)`?(?![\w/\\]|\.\w)"""
)
_TABLE = r"\[\[?(?:images|sequence|laser|heating|anatomy|model)\]\]?"


def _rewordings() -> list[tuple[str, str]]:
    """Patterns of the package's English, in the order in which they apply."""
    return [
        (r'[Ii]nstall it with: pip install "[^"]*"', _("Install it under Advanced.")),
        (r"\s*If the image is shaded, add --correct-shading\.", ""),
        (r"[Ll]eave out the number of lines \(--lines\)", _("Tick all_lines")),
        (r"(?<=frame_interval_s) or frame_times_s(?= under \[images\], or give)", ""),
        (r"convert one with --plane", _("set `plane`")),
        (r"\((?:--cold-region|\[cold_region\])\)", "(cold_region)"),
        (r"\(--drift none\)", _("(set `drift` to none)")),
        (r"with `mrtherm simulate`", _("with Simulate")),
        (r"with `mrtherm plan`", _("with Plan")),
        (r"\s*`mrtherm convert` turns[^.]*\.", ""),
        (r"[Ss]et clock_start under \[images\].*?, or write", _("Write")),
        (r"\s*If it is the scan, name it under \[images\][^.]*\.", ""),
        (r"[Nn]ame it under \[images\] as complex", _("Import it alone")),
        (r"\bSet echo and\b", _("Set `echo` and")),
        (r"(?<=nless )the study sets", _("you set")),
        (r"(?:a |an |the )?\[\[tissue\]\]", _("a row in the tissue table")),
        (rf" (?:under|in) {_TABLE}", ""),
        (rf"{_TABLE} (?=needs)", _("The scan") + " "),
        (rf"{_TABLE} ", ""),
        (r" \(--[a-z-]+\)|,? or give --[a-z-]+(?: [a-z]+)?(?=\.)", ""),
    ]


def to_html(text: str, labels: Mapping[str, str]) -> str:
    """`labels` are the fields' by key. Each field that is named becomes a link to it."""

    def field(found: re.Match[str]) -> str:
        key = found[1]
        return link(f"field {key}", escape(labels[key])) if key in labels else found[0]

    for pattern, words in _rewordings():
        text = re.sub(pattern, words, text)
    html = _PLACE.sub(_ras_link, _KEY.sub(field, escape(text, quote=False)))
    return html.replace("\n", "<br>")


def in_ras(text: str) -> str:
    """As HTML, with no change but that each place is in RAS and a link."""
    return _PLACE.sub(_ras_link, escape(text, quote=False))


def _ras_link(found: re.Match[str]) -> str:
    left, back, up = lps_mm = tuple(map(float, found.groups()))
    return place_link(f"RAS ({0 - left:.1f}, {0 - back:.1f}, {up:.1f})", lps_mm)


def place_in(text: str) -> tuple[float, ...] | None:
    found = _PLACE.search(text)
    return None if found is None else tuple(map(float, found.groups()))


def link(target: str, html: str) -> str:
    return f'<a href="{target}">{html}</a>'


def place_link(html: str, lps_mm: Sequence[float] | None, frame: int | None = None) -> str:
    place = ",".join(f"{mm:.3f}" for mm in lps_mm or ())
    return link(f"place {place};{'' if frame is None else frame}", html)


def read_place_link(target: str) -> tuple[tuple[float, ...] | None, int | None]:
    place, frame = target.removeprefix("place ").split(";")
    return tuple(map(float, place.split(","))) if place else None, int(frame) if frame else None
