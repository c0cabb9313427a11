"""The colour scale of each kind of volume."""

from __future__ import annotations

import math

from slicer.i18n import tr as _

from MRThermSamplingLib.mrml.colours import Scale


def temperature(body_c: float, peak_c: float, *, heated: bool = True) -> Scale:
    """Up to the peak, so that nothing hot is clipped, and clear where nothing has warmed.

    It spans at least 12 °C, and 32 if nothing is `heated`, or noise would look like an ablation.
    """
    rise_c = 4 * max(math.ceil((peak_c - body_c) / 4), 3 if heated else 8)
    return Scale("heat", "°C", body_c, body_c + rise_c, body_c + 2)


def spread(highest_c: float) -> Scale:
    top = max(float(highest_c), 0.01)
    return Scale("spread", _("SD °C"), 0, top, top / 10, digits=1 if top > 1 else 2)


def cem43() -> Scale:
    return Scale("heat", _("min"), 0, 240, 1)


def arrhenius() -> Scale:
    return Scale("heat", _("damage"), 0, 1, 0.01, digits=2)


def probability() -> Scale:
    return Scale("spread", _("P"), 0, 1, 0.025, digits=2)
