"""Times of day, as seconds after midnight."""

from __future__ import annotations

import re

from mrtherm.errors import InputError

DAY_S = 86400.0
_CLOCK = re.compile(
    r"(?:\d{1,4}[-./]\d\d?[-./]\d{1,4},?[ T]+)?(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?) *([AP]M)?"
)


def clock_seconds(text: str) -> float | None:
    """Of "14:03:10.5" or "2:03:10 PM", after a date or not. None if it is neither."""
    match = _CLOCK.fullmatch(text.strip().upper())
    if not match or int(match[1]) > 23:
        return None
    hours = int(match[1]) % 12 + 12 * (match[4] == "PM") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float(match[3].replace(",", "."))


def checked_clock_seconds(name: str, text: str) -> float:
    seconds = clock_seconds(text)
    if seconds is None:
        raise InputError(f'{name} must be a time of day such as "14:03:10", not {text!r}.')
    return seconds


def clock_text(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000) % round(DAY_S * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def nearest_difference_s(difference_s: float) -> float:
    """A difference between two times of day, the short way round midnight."""
    return (difference_s + DAY_S / 2) % DAY_S - DAY_S / 2
