"""The paper's choice: the lines whose signal varies most over the prior."""

from __future__ import annotations

import numpy as np

from mrtherm.selection.request import Request


def choose(request: Request) -> np.ndarray:
    """Where nothing varies, as before the heating starts, the most central lines come first."""
    variance = request.per_encode(request.line_variance())
    return np.lexsort((request.radius(), -variance))[: request.count]
