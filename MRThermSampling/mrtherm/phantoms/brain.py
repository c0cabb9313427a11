"""A slab of a brain: folded grey matter, white matter, ventricles and a tumour beside one.

The attenuations, relaxation times, power and SNR are those of the paper's volumetric experiment.
The geometry is our own, TR is short enough for a frame every 15 s, and two priors are wider, as the
paper's end just above the truth.
"""

from __future__ import annotations

import numpy as np

from mrtherm.phantoms.phantom import Phantom
from mrtherm.phantoms.shapes import centred_grid, coordinates_mm, ellipsoid, ellipsoid_target
from mrtherm.phantoms.surprises import surprises_for
from mrtherm.study.geometry import Point, Volume
from mrtherm.study.heating import Laser, PowerLog
from mrtherm.study.scan import Acquisition, PulseSequence
from mrtherm.study.study import LimitPoint, Study
from mrtherm.study.tissue import Tissue

CSF, GREY, WHITE, TUMOUR = 1, 2, 3, 4
TUMOUR_CENTRE_MM, _TUMOUR_RADII_MM = (22.0, -12.0, 0.0), (7.5, 6.0, 5.5)


def phantom() -> Phantom:
    study = Study(
        acquisition=Acquisition(
            grid=centred_grid((96, 112, 32), (1.5, 1.5, 1.5)),
            frame_times_s=tuple(range(0, 121, 15)),
            readout_axis="j",
        ),
        sequence=PulseSequence(
            b0_t=1.5, te_ms=25, tr_ms=40, flip_deg=15, heating_raises_phase=True
        ),
        source=Laser(
            tip_lps_mm=(17.5, -10.0, -0.7),
            entry_lps_mm=(62.5, -30.0, 6.3),
            power=PowerLog((0.0, 90.0), (11.5, 0.0)),
        ),
        tissues=(
            Tissue(label=CSF, name="csf", mu_per_m=(10, 300), t1_ms=4310, t2star_ms=10),
            Tissue(label=GREY, name="grey", mu_per_m=(10, 400), t1_ms=1035, t2star_ms=70),
            Tissue(label=WHITE, name="white", mu_per_m=(10, 500), t1_ms=630, t2star_ms=100),
            Tissue(
                label=TUMOUR,
                name="tumour",
                mu_per_m=(10, 500),
                t1_ms=800,
                t2star_ms=80,
                proton_density=1.4,
            ),
        ),
        labels=labels(72, _TUMOUR_RADII_MM),
        target=ellipsoid_target(TUMOUR_CENTRE_MM, _TUMOUR_RADII_MM),
        limits=(
            LimitPoint(name="internal capsule", position_lps_mm=(23, 1, 0), limit_c=48),
            LimitPoint(name="ventricle wall", position_lps_mm=(9, -8, 0), limit_c=50),
        ),
    )
    return Phantom(
        study=study,
        mu_per_m={"csf": 111.39, "grey": 218.75, "white": 383.01, "tumour": 385.96},
        snr=50,
        lines=100,
        surprises=surprises_for(study, seed=1),
    )


def labels(height_mm: int, tumour_radii_mm: Point) -> Volume:
    grid = centred_grid((144, 168, height_mm), (1.0, 1.0, 1.0))
    left, back, up = coordinates_mm(grid)
    depth = ellipsoid(grid, (0, 0, 0), (64, 77, 58))
    folds = 0.05 * np.sin(13 * np.arctan2(back, left) + 1.5 * np.sin(up / 9))
    array = np.zeros(grid.size, np.uint8)
    array[depth < 1] = CSF
    array[depth < 0.95 + 0.25 * folds] = GREY
    array[depth < 0.82 + folds] = WHITE
    for side in (-1, 1):
        array[ellipsoid(grid, (side * 21, -22, -1), (10, 7, 11)) < 1] = GREY
        curve_mm = side * (8 + back**2 / 110)
        array[((left - curve_mm) / 5) ** 2 + ((back - 4) / 25) ** 2 + (up / 12) ** 2 < 1] = CSF
    array[ellipsoid(grid, TUMOUR_CENTRE_MM, tumour_radii_mm) < 1] = TUMOUR
    return Volume(array, grid)
