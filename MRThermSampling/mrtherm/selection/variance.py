"""The paper's choice: the lines whose signal varies most over the prior."""

from __future__ import annotations

import numpy as np

from mrtherm.errors import InputError
from mrtherm.selection.request import Request

NEEDS_HEAT_MODEL = True


def choose(request: Request) -> np.ndarray:
    """Where nothing varies, as before the heating starts, the most central lines come first."""
    per_line = request.line_variance()
    if per_line is None:
        raise InputError(
            "The variance strategy needs a heat model, and the study names no source. "
            "Use the information strategy."
        )
    variance = request.per_encode(per_line)
    return np.lexsort((request.radius(), -variance))[: request.count]
