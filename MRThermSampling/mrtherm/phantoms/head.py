"""Slices of the brain phantom's head, for the demos of a living patient."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.phantoms import brain
from mrtherm.phantoms.phantom import Phantom
from mrtherm.phantoms.shapes import ellipsoid_target
from mrtherm.phantoms.surprises import surprises_for
from mrtherm.simulation import Surprises
from mrtherm.study.geometry import Grid, Point
from mrtherm.study.heating import Laser
from mrtherm.study.scan import Acquisition, PulseSequence
from mrtherm.study.series import Series
from mrtherm.study.study import LimitPoint, Study
from mrtherm.study.tissue import Tissue

SEQUENCE = PulseSequence(b0_t=1.5, te_ms=20, tr_ms=38, flip_deg=30, heating_raises_phase=True)
_PIXEL_MM, _SLICE_MM = 1.4, 3.0
_MU_PER_M = {"csf": 110.0, "grey": 220.0, "white": 290.0, "tumour": 240.0}
_TISSUES = (
    Tissue(label=brain.CSF, name="csf", mu_per_m=110, t1_ms=4310, t2star_ms=150),
    Tissue(label=brain.GREY, name="grey", mu_per_m=220, t1_ms=1035, t2star_ms=70),
    Tissue(label=brain.WHITE, name="white", mu_per_m=(100, 400), t1_ms=630, t2star_ms=65),
    Tissue(label=brain.TUMOUR, name="tumour", mu_per_m=(100, 400), t1_ms=1200, t2star_ms=80),
)


def slice_through_tumour(size: tuple[int, int], i_lps: ArrayLike, j_lps: ArrayLike) -> Grid:
    """Along `i_lps`, and as nearly along `j_lps` as it can be, with the head in its middle."""
    normal = np.cross(np.asarray(i_lps), np.asarray(j_lps))
    axes = np.array([i_lps, np.cross(normal, np.asarray(i_lps)), normal], float).T
    axes /= np.linalg.norm(axes, axis=0)
    corner_mm = *(-(np.array(size) - 1) / 2 * _PIXEL_MM), axes[:, 2] @ brain.TUMOUR_CENTRE_MM
    return Grid((*size, 1), (_PIXEL_MM, _PIXEL_MM, _SLICE_MM), tuple(axes @ corner_mm), axes)


def study_of(
    planes: dict[str, Acquisition],
    laser: Laser,
    limits: tuple[LimitPoint, ...],
    tumour_radii_mm: Point = (7.5, 6.0, 5.5),
) -> Study:
    first, *more = (
        Series(name=name, acquisition=a, sequence=SEQUENCE) for name, a in planes.items()
    )
    return Study(
        series_name=first.name,
        acquisition=first.acquisition,
        sequence=SEQUENCE,
        more_series=tuple(more),
        source=laser,
        tissues=_TISSUES,
        labels=brain.labels(124, tumour_radii_mm),
        target=ellipsoid_target(brain.TUMOUR_CENTRE_MM, tumour_radii_mm),
        limits=limits,
    )


def phantom_of(study: Study, disturbances: Surprises, seed: int) -> Phantom:
    return Phantom(
        study=study,
        mu_per_m=_MU_PER_M,
        snr=30,
        lines=20,
        surprises=surprises_for(study, seed, disturbances),
        disturbances=disturbances,
    )
