"""Times of day, as seconds after midnight."""

from __future__ import annotations

import re
from dataclasses import dataclass

from mrtherm.errors import InputError

DAY_S = 86400.0
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4}|\d\d?[- ][A-Z]{3,9}[- ]\d{2,4}"
    r"|[A-Z]{3,9} \d\d?,? \d{4}),?[ T]+)?"
    r"(?P<h>[01]?\d|2[0-3]):(?P<min>[0-5]\d):(?P<s>[0-5]\d(?:[.,]\d+)?)(?: *(?P<half>[AP]M))? *"
    r"(?P<zone>(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<zone_h>1[0-4]|0?\d)(?::?(?P<zone_min>[0-5]\d))?)?"
    r"|[A-Z]{2,3}T|MES?Z)"
)


@dataclass(frozen=True)
class TimeOfDay:
    """As a clock showed it. A zone such as CST has no offset, since several share the name."""

    seconds: float
    date: str = ""
    zone: str = ""
    utc_offset_s: float | None = None

    @property
    def utc_seconds(self) -> float:
        return self.seconds - (self.utc_offset_s or 0)


def time_of_day(text: str) -> TimeOfDay | None:
    """Of "14:03:10.5" or "2:03:10 PM", with a date and a zone or not. None if it is neither."""
    match = _CLOCK.fullmatch(" ".join(text.upper().split()))
    if not match:
        return None
    hours = int(match["h"])
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] == "PM")
    offset_s = 0.0 if match["utc"] else None
    if match["sign"]:
        minutes = 60 * int(match["zone_h"]) + int(match["zone_min"] or 0)
        offset_s = 60.0 * (minutes if match["sign"] == "+" else -minutes)
    seconds = 3600 * hours + 60 * int(match["min"]) + float(match["s"].replace(",", "."))
    return TimeOfDay(seconds, match["date"] or "", match["zone"], offset_s)


def clock_seconds(text: str) -> float | None:
    clock = time_of_day(text)
    return None if clock is None else clock.seconds


def checked_time_of_day(name: str, text: str) -> TimeOfDay:
    clock = time_of_day(text)
    if clock is None:
        raise InputError(f'{name} must be a time of day such as "14:03:10", not {text[:60]!r}.')
    return clock


def checked_clock_seconds(name: str, text: str) -> float:
    return checked_time_of_day(name, text).seconds


def clock_text(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000) % round(DAY_S * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def nearest_difference_s(difference_s: float) -> float:
    """A difference between two times of day, the short way round midnight."""
    return (difference_s + DAY_S / 2) % DAY_S - DAY_S / 2
