"""A sagittal slice of a liver that slides along the ribs, with a frame every second."""

from __future__ import annotations

import numpy as np

from mrtherm.phantoms.phantom import Phantom
from mrtherm.phantoms.shapes import centred_grid, coordinates_mm, ellipsoid, ellipsoid_target
from mrtherm.phantoms.surprises import surprises_for
from mrtherm.simulation import Surprises
from mrtherm.study.geometry import Grid, Volume
from mrtherm.study.heating import Laser, PowerLog
from mrtherm.study.scan import Acquisition, PulseSequence
from mrtherm.study.study import LimitPoint, Study
from mrtherm.study.tissue import Tissue

MUSCLE, RIB, LUNG, LIVER, VEIN, BOWEL, TUMOUR = range(1, 8)
_WALL_MM, _SKIN_MM = 76.0, 96.0  # from the body's axis
_TUMOUR_CENTRE_MM, _TUMOUR_RADII_MM = (0.0, -22.0, 6.0), (7.0, 9.0, 7.0)
_TISSUES = tuple(
    Tissue(
        label=label,
        name=name,
        mu_per_m=mu_per_m,
        perfusion_kg_per_m3_s=perfusion,
        t1_ms=t1_ms,
        t1_change_per_c=0.01,
        t2star_ms=t2star_ms,
        proton_density=protons,
    )
    for label, name, mu_per_m, perfusion, t1_ms, t2star_ms, protons in (
        (MUSCLE, "muscle", 150.0, 1, 1000, 28, 1.0),
        (RIB, "rib", 150.0, 1, 600, 8, 0.6),
        (LUNG, "lung", 150.0, 5, 1200, 2, 0.2),
        (LIVER, "liver", (100.0, 400.0), 15, 590, 30, 1.0),
        (VEIN, "vein", 300.0, 100, 1400, 100, 2.0),
        (BOWEL, "bowel", 150.0, 10, 900, 20, 0.9),
        (TUMOUR, "tumour", (100.0, 400.0), 6, 1000, 45, 1.0),
    )
)


def phantom() -> Phantom:
    sagittal = np.array([[0.0, 0, -1], [1, 0, 0], [0, -1, 0]])  # i runs along P, j towards the feet
    study = Study(
        acquisition=Acquisition(
            grid=Grid((112, 96, 1), (2.0, 2.0, 5.0), (0.0, -111.0, 95.0), sagittal),
            frame_times_s=tuple(range(70)),
            baseline_frames=26,
            readout_axis="j",
        ),
        sequence=PulseSequence(
            b0_t=1.5, te_ms=15, tr_ms=25, flip_deg=20, heating_raises_phase=True
        ),
        source=Laser(
            tip_lps_mm=(0.0, -17.0, 7.0),
            entry_lps_mm=(0.0, -97.0, -9.0),
            power=PowerLog((26.0, 61.0), (20.0, 0.0)),
        ),
        tissues=_TISSUES,
        labels=_labels(),
        target=ellipsoid_target(_TUMOUR_CENTRE_MM, _TUMOUR_RADII_MM),
        limits=(LimitPoint(name="bile duct", position_lps_mm=(0, -19, -7), limit_c=48),),
    )
    breathing = Surprises(sliding_mm=12, organ_radius_mm=_WALL_MM, breathing_c=2.5, texture=0.15)
    known = {
        tissue.name: tissue.mu_per_m for tissue in _TISSUES if isinstance(tissue.mu_per_m, float)
    }
    return Phantom(
        study=study,
        mu_per_m=known | {"liver": 260.0, "tumour": 210.0},
        snr=25,
        lines=28,
        surprises=surprises_for(study, 7, breathing),
        disturbances=breathing,
    )


def _labels() -> Volume:
    grid = centred_grid((60, 200, 200), (1.0, 1.0, 1.0))
    left, back, up = coordinates_mm(grid)
    from_axis_mm = ellipsoid(grid, (0, 0, 0), (1, 1, np.inf))
    inside = from_axis_mm < _WALL_MM
    array = np.zeros(grid.size, np.uint8)
    array[from_axis_mm < _SKIN_MM] = MUSCLE
    array[np.hypot((from_axis_mm - _WALL_MM - 8) / 4, (up % 28 - 14) / 6) < 1] = RIB
    array[inside] = LIVER
    for back_mm, up_mm, slope, radius_mm in (
        (18, 20, 0.3, 5),
        (40, -8, -0.2, 4),
        (-48, 24, 0.1, 3),
    ):
        array[np.hypot(back - back_mm, up - up_mm - slope * left) < radius_mm] = VEIN
    array[(np.hypot(left, up + 24 - 0.4 * back) < 3) & (np.abs(back) < 32)] = VEIN
    array[inside & (up > 66 - (left**2 + back**2) / 170)] = LUNG
    array[inside & (up < -48 + 0.25 * back + 3 * np.sin(back / 7))] = BOWEL
    array[ellipsoid(grid, _TUMOUR_CENTRE_MM, _TUMOUR_RADII_MM) < 1] = TUMOUR
    return Volume(array, grid)
