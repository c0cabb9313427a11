"""Progress as a bar for people, or as JSON lines for programs."""

from __future__ import annotations

import io
import json
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO

from mrtherm.progress import Progress, silent

STYLES = ("bar", "json", "none")
_BAR_WIDTH = 24


@contextmanager
def displayed(style: str | None) -> Iterator[Progress]:
    """A progress callback that what the command prints meanwhile cannot garble."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # An ASCII console has no ° or μ.
            stream.reconfigure(errors="replace")
    style = style or ("bar" if sys.stderr.isatty() else "none")
    if style == "none":
        yield silent
    elif style == "json":
        progress = _json_lines(sys.stdout)
        with redirect_stdout(sys.stderr):
            yield progress
            progress(1.0, "Done")
    else:
        bar = _Bar(sys.stderr)
        try:
            with (
                redirect_stdout(_AfterClearing(bar, sys.stdout)),
                redirect_stderr(_AfterClearing(bar, sys.stderr)),
            ):
                yield bar
        finally:
            bar.clear()


def _json_lines(stream: TextIO) -> Progress:
    def show(share: float, activity: str) -> None:
        line = json.dumps({"share": round(float(share), 4), "activity": activity})
        print(line, file=stream, flush=True)

    return show


class _Bar:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._shown = ""

    def __call__(self, share: float, activity: str) -> None:
        filled = "#" * round(share * _BAR_WIDTH)
        text = f"[{filled:-<{_BAR_WIDTH}}] {share:4.0%} {activity}"
        self._show(text[: shutil.get_terminal_size().columns - 1])

    def clear(self) -> None:
        self._show("")

    def _show(self, text: str) -> None:
        if text != self._shown:
            self._stream.write(f"\r{text:<{len(self._shown)}}\r")
            self._stream.flush()
            self._shown = text


class _AfterClearing(io.StringIO):
    """Writes to `stream` once the bar is out of the way."""

    def __init__(self, bar: _Bar, stream: TextIO) -> None:
        super().__init__()
        self._bar, self._stream = bar, stream

    def write(self, text: str) -> int:
        self._bar.clear()
        return self._stream.write(text)
