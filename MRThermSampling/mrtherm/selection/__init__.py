"""Which readout lines to acquire.

A strategy is a file here with `choose(request)`, which returns places in the flat matrix of phase
encodes, best first. `options.STRATEGIES` finds it by that. If it reads
`request.covariance`, it sets `USES_BELIEF`, so that a plan carries the belief from frame to frame.
"""

from __future__ import annotations

from importlib import import_module

import numpy as np

from mrtherm.selection.request import Request


def choose_lines(strategy: str, request: Request) -> np.ndarray:
    return request.lines(import_module(f"{__name__}.{strategy}").choose(request))


def uses_belief(strategy: str) -> bool:
    return getattr(import_module(f"{__name__}.{strategy}"), "USES_BELIEF", False)


def needs_heat_model(strategy: str) -> bool:
    return getattr(import_module(f"{__name__}.{strategy}"), "NEEDS_HEAT_MODEL", False)
