"""Time stepping by a Chebyshev series of the operator's exponential.

One series crosses a whole interval, however long and however often the power changes in it. It is
stable by construction, and needs about the square root of the number of explicit Euler steps.
It solves dv/dt = −A v + P(t) h as v(t) = exp(−A t) v(0) + ∫ exp(−A (t − s)) P(s) ds h
(Tal-Ezer, SIAM J Numer Anal 1989;26:1).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.fft import dct

from mrtherm.bioheat.operator import Domain, Operator
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array, Stencil, Sweep

Span = tuple[float, float, float]
"""From, to (s) and watts."""

_DECAY_TOLERANCE = 3e-5
_HEAT_TOLERANCE_S = 1e-3
_FLOOR = 1e-12  # keeps the far field clear of denormal numbers, which are very slow


class Stepper:
    """Advances a batch of fields: field f has operator `operator_of[f]` and heat `heats[f]`."""

    def __init__(
        self,
        domain: Domain,
        operators: Sequence[Operator],
        operator_of: Sequence[int],
        heats: Sequence[np.ndarray],
        device: Device,
    ) -> None:
        self._device, self._operator_of = device, np.array(operator_of, np.int32)
        self._fastest_per_s = 1.001 * max(operator.fastest_per_s for operator in operators)
        to_unit = np.float32(4 / self._fastest_per_s)
        x, y, z = (device.put(links) for links in domain.links)
        self._stencil = Stencil(
            (x, y, z),
            device.put(np.array([to_unit * operator.scale for operator in operators])),
            device.put(np.array([2 - to_unit * operator.loss for operator in operators])),
        )
        self._root_k = device.put(np.array([operator.root_k for operator in operators]))
        floor = domain.free * np.float32(_FLOOR)
        heat = np.empty((len(heats), *domain.mesh.shape), np.float32)
        for field, operator in enumerate(operator_of):
            heat[field] = operators[operator].gain * heats[field] + floor
        self._heat = device.put(heat)
        self._forcing = None
        if any(operator.forcing.any() for operator in operators):
            self._forcing = device.put(
                np.array([operator.forcing + floor for operator in operators])
            )
        self._wall = None
        if np.any(domain.wall_rise_c):
            self._wall = device.put(~domain.free * np.asarray(domain.wall_rise_c, np.float32))
            self._free = device.put(domain.free.astype(np.float32))

    def advance(self, rise_c: Array, spans: Sequence[Span]) -> Array:
        """The rise [field, x, y, z] at the end of the spans, given that at their start."""
        xp = self._device.xp
        is_cold = not bool(rise_c.any())
        if not spans or (is_cold and self._forcing is None and not any(s[2] for s in spans)):
            return rise_c
        state = xp.empty_like(rise_c)
        for field, operator in enumerate(self._operator_of.tolist()):
            xp.multiply(rise_c[field], self._root_k[operator], out=state[field])
        if self._wall is not None:
            state *= self._free
        terms = series(spans, self._fastest_per_s, with_decay=not is_cold)
        state = self._device.sweep(
            Sweep(self._stencil, self._operator_of, state, self._heat, *terms)
        )
        forced = None if self._forcing is None else self._forced(spans[0][0], spans[-1][1])
        for field, operator in enumerate(self._operator_of.tolist()):
            if forced is not None:
                state[field] += forced[operator]
            state[field] /= self._root_k[operator]
        return state if self._wall is None else state + self._wall

    def _forced(self, start_s: float, stop_s: float) -> Array:
        """What the coolant and the faces alone do to each operator's field."""
        assert self._forcing is not None
        terms = series([(start_s, stop_s, 1.0)], self._fastest_per_s, with_decay=False)
        each = np.arange(len(self._forcing), dtype=np.int32)
        return self._device.sweep(Sweep(self._stencil, each, self._forcing, self._forcing, *terms))


def series(
    spans: Sequence[Span], fastest_per_s: float, *, with_decay: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev terms, in x = 1 − 2λ / fastest, of how a mode of rate λ decays and is heated."""
    start_s, stop_s = spans[0][0], spans[-1][1]
    count = int(5 * np.sqrt(fastest_per_s * (stop_s - start_s))) + 16
    rate = fastest_per_s * np.sin(np.pi * (np.arange(count) + 0.5) / count / 2) ** 2
    decay = np.exp(-rate * (stop_s - start_s)) * with_decay
    begin, end, watts = np.array(spans).T[:, :, None]
    heated = (watts * np.exp(-rate * (stop_s - end)) * -np.expm1(-rate * (end - begin))).sum(
        0
    ) / rate
    terms = dct(np.array([decay, heated])) / count
    terms[:, 0] /= 2
    tails = np.cumsum(np.abs(terms[:, ::-1]), axis=1)[:, ::-1]
    heat_tolerance = _HEAT_TOLERANCE_S * min(1.0, stop_s - start_s) * np.abs(watts).max()
    kept = max(2, int(((tails[0] > _DECAY_TOLERANCE) | (tails[1] > heat_tolerance)).sum()))
    # The dropped tail goes into the last term, so the slowest modes lose no heat step by step.
    terms[:, kept - 1] += terms[:, kept:].sum(axis=1)
    state_terms, heat_terms = np.ascontiguousarray(terms[:, :kept], np.float32)
    return state_terms, heat_terms


def leaky_mean_w(before_w: float, spans: Sequence[Span], memory_s: float) -> float:
    """The recent mean power: how a single mode with this time constant follows the spans."""
    for begin, end, watts in spans:
        before_w = watts + (before_w - watts) * float(np.exp((begin - end) / memory_s))
    return before_w
