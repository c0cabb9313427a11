"""A tumour at the edge of a breast's gland, heated into the fat, and scanned with five echoes.

The study states no fat: the echoes show it.
"""

from __future__ import annotations

import numpy as np

from mrtherm.phantoms.phantom import Phantom
from mrtherm.phantoms.shapes import centred_grid, coordinates_mm, ellipsoid, ellipsoid_target
from mrtherm.phantoms.surprises import surprises_for
from mrtherm.simulation import Surprises
from mrtherm.study.geometry import Volume
from mrtherm.study.heating import Laser, PowerLog
from mrtherm.study.scan import Acquisition, PulseSequence
from mrtherm.study.series import Series
from mrtherm.study.study import LimitPoint, Study
from mrtherm.study.tissue import Tissue

ADIPOSE, STROMA, GLAND, TUMOUR = range(1, 5)
_ECHOES_MS = (6.6, 7.5, 8.4, 9.3, 10.2)
_TUMOUR_CENTRE_MM, _TUMOUR_RADII_MM = (14.0, -4.0, 0.0), (7.0, 5.0, 5.0)
_FAT_FRACTIONS = (("adipose", 0.95), ("stroma", 0.4), ("gland", 0.1))
_TISSUES = tuple(
    Tissue(
        label=label,
        name=name,
        mu_per_m=mu_per_m,
        conductivity_w_per_m_k=conductivity,
        perfusion_kg_per_m3_s=perfusion,
        t1_ms=1400,
        t1_change_per_c=0.01,
        t2star_ms=t2star_ms,
    )
    for label, name, mu_per_m, conductivity, perfusion, t2star_ms in (
        (ADIPOSE, "adipose", 130.0, 0.25, 0.8, 25),
        (STROMA, "stroma", (80.0, 300.0), 0.4, 2, 25),
        (GLAND, "gland", 170.0, 0.5, 2, 28),
        (TUMOUR, "tumour", (80.0, 300.0), 0.53, 5, 35),
    )
)


def phantom() -> Phantom:
    acquisition = Acquisition(
        grid=centred_grid((88, 80, 1), (1.5, 1.5, 4.0)),
        frame_times_s=tuple(range(0, 101, 5)),
        baseline_frames=3,
    )
    first, *more = (
        PulseSequence(b0_t=3, te_ms=te_ms, tr_ms=40, flip_deg=12, heating_raises_phase=True)
        for te_ms in _ECHOES_MS
    )
    study = Study(
        acquisition=acquisition,
        sequence=first,
        more_series=tuple(Series(acquisition=acquisition, sequence=echo) for echo in more),
        source=Laser(
            tip_lps_mm=(9.5, -3.0, 0.0),
            entry_lps_mm=(59.5, -14.0, 0.0),
            power=PowerLog((12.0, 82.0), (16.0, 0.0)),
        ),
        tissues=_TISSUES,
        labels=_labels(),
        target=ellipsoid_target(_TUMOUR_CENTRE_MM, _TUMOUR_RADII_MM),
        limits=(
            LimitPoint(name="duct", position_lps_mm=(12, 8, 0), limit_c=48),
            LimitPoint(name="in the fat", position_lps_mm=(14, -11.5, 0), limit_c=45),
        ),
    )
    unstated = Surprises(fat_fractions=_FAT_FRACTIONS, shim_ppm=0.6, drift_c_per_min=1, texture=0.1)
    return Phantom(
        study=study,
        mu_per_m={"adipose": 130.0, "stroma": 160.0, "gland": 170.0, "tumour": 210.0},
        snr=35,
        lines=20,
        surprises=surprises_for(study, 8, unstated),
        disturbances=unstated,
    )


def _labels() -> Volume:
    grid = centred_grid((132, 120, 50), (1.0, 1.0, 1.0))
    left, back, _ = coordinates_mm(grid)
    lobes = 0.1 * np.sin(7 * np.arctan2(back - 14, left))
    depth = ellipsoid(grid, (0, 14, 0), (34, 24, 30)) + lobes
    array = np.zeros(grid.size, np.uint8)
    array[ellipsoid(grid, (0, 0, 0), (58, 52, 55)) < 1] = ADIPOSE
    array[depth < 1] = STROMA
    array[depth < 0.6] = GLAND
    array[ellipsoid(grid, _TUMOUR_CENTRE_MM, _TUMOUR_RADII_MM) < 1] = TUMOUR
    return Volume(array, grid)
