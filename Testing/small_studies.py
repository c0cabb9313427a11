"""A study small enough to simulate and reconstruct in about a second."""

from dataclasses import replace

import numpy as np

import mrtherm


def small_study(
    *,
    size=(48, 40, 1),
    spacing_mm=(1.0, 1.0, 3.0),
    direction=None,
    frame_times_s=(0, 20, 40),
    readout_axis="i",
    slice_stack=False,
    **changes,
):
    """One tissue, and a cooled fibre near the centre. It has no data: `simulate` gives it some."""
    direction = np.eye(3) if direction is None else direction
    grid = mrtherm.Grid(size, spacing_mm, (-20.0, 7.0, 31.0), direction)
    centre = grid.to_lps((np.array(size) - 1) / 2)
    study = mrtherm.Study(
        acquisition=mrtherm.Acquisition(
            grid=grid,
            frame_times_s=frame_times_s,
            readout_axis=readout_axis,
            slice_stack=slice_stack,
        ),
        sequence=mrtherm.PulseSequence(
            b0_t=1.5, te_ms=20, tr_ms=38, flip_deg=30, heating_raises_phase=True
        ),
        source=mrtherm.Laser(
            tip_lps_mm=tuple(centre + direction @ (-2.7, 0.2, 0)),
            entry_lps_mm=tuple(centre + direction @ (40, 9, 0)),
            diffuser_mm=5,
            power=mrtherm.PowerLog((0,), (8,)),
        ),
        tissues=(mrtherm.Tissue(name="brain", mu_per_m=(100, 400)),),
        model=mrtherm.ModelSettings(cell_mm=0.7, reach_mm=20),
    )
    return replace(study, **changes)
