"""The colour scale of each kind of volume."""

from __future__ import annotations

import math

from slicer.i18n import tr as _

from MRThermSamplingLib.mrml.colours import Scale

_UNHEATED_C = 32


def temperature(body_c: float, hottest_c: float | None, coldest_c: float | None = None) -> Scale:
    """Out to the hottest and the coldest that were found, and clear where nothing has changed.

    With neither it spans 32 °C, or noise would look like an ablation.
    """
    rise_c = _span_c(hottest_c - body_c) if hottest_c is not None else 0
    if coldest_c is None:
        clear_c = 2 if hottest_c is None else min(2, (hottest_c - body_c) / 2)
        return Scale("heat", "°C", body_c, body_c + (rise_c or _UNHEATED_C), body_c + clear_c)
    fall_c = _span_c(body_c - coldest_c)
    # The legend has five labels, and the starting temperature is to be one of them.
    cold_share = 0.25 if rise_c > 2 * fall_c else 0.5
    span_c = 4 * math.ceil(max(fall_c / cold_share, rise_c / (1 - cold_share)) / 4)
    low_c = body_c - cold_share * span_c
    return Scale("heat", "°C", low_c, low_c + span_c, -1e30, cold_share=cold_share)


def growing(body_c: float, hottest_c: float, coldest_c: float) -> Scale:
    """For a live run. It starts wide, so that a colour keeps its meaning as long as it can."""
    if coldest_c >= body_c:
        return temperature(body_c, max(hottest_c, body_c + _UNHEATED_C))
    return temperature(body_c, max(hottest_c, body_c + 12), min(coldest_c, body_c - 12))


def _span_c(change_c: float) -> int:
    """A multiple of 4. A weak change takes at most half of it."""
    return 4 * math.ceil(max(change_c, min(12, 2 * change_c), 1) / 4)


def spread(highest_c: float) -> Scale:
    top = max(float(highest_c), 0.01)
    return Scale("spread", _("SD °C"), 0, top, top / 10, digits=1 if top > 1 else 2)


def cem43() -> Scale:
    return Scale("heat", _("min"), 0, 240, 1)


def arrhenius() -> Scale:
    return Scale("heat", _("damage"), 0, 1, 0.01, digits=2)


def fat_fraction() -> Scale:
    return Scale("spread", _("fat"), 0, 1, 0.05, digits=2)


def probability() -> Scale:
    return Scale("spread", _("P"), 0, 1, 0.025, digits=2)
