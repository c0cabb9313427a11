"""The terms. Each is a module with `build(model, earlier terms)`, and a place in `MODULES`.

Their effects apply in this order, and so do their searches of the residual.
"""

from __future__ import annotations

from mrtherm.fusion.hybrid.term import Term
from mrtherm.fusion.hybrid.terms import (
    background_field,
    baseline_modes,
    broad_heating,
    gas,
    heat_model,
    motion,
    residual,
)
from mrtherm.mr.study_model import StudyModel

MODULES = (motion, baseline_modes, background_field, heat_model, broad_heating, residual, gas)


def terms_of(model: StudyModel) -> list[Term]:
    terms: list[Term] = []
    for module in MODULES:
        terms += module.build(model, terms)
    return terms
