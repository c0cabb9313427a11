"""A study small enough to simulate and reconstruct in about a second."""

from dataclasses import replace

import numpy as np

import mrtherm
from mrtherm.mr.encoding import extract_lines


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


def monitored(study, lines, *, change=lambda number, data: data, **options):
    """Every heated frame of a simulated study through a `Monitor`; `change` may spoil the lines."""
    monitor, acquisition = mrtherm.Monitor(study, lines=lines, **options), study.acquisition
    frames = []
    for number in acquisition.heated_frames:
        time_s = acquisition.frame_times_s[number]
        data = extract_lines(study.data.frames[number], acquisition, monitor.next_lines(time_s))
        frames.append(monitor.update(time_s, change(number, data)))
    return frames


def errors_c(frames, simulation):
    """Errors and stated SDs in the heated voxels of all frames, away from the catheter's axis."""
    laser, grid = simulation.study.source, simulation.study.acquisition.grid
    heated = simulation.temperature_c > simulation.study.body_c + 2
    if isinstance(laser, mrtherm.Laser):
        offsets = grid.to_lps(np.moveaxis(np.indices(grid.size), 0, -1)) - laser.tip_lps_mm
        back = np.subtract(laser.entry_lps_mm, laser.tip_lps_mm)
        along = np.maximum(offsets @ back / (back @ back), 0)
        heated &= np.linalg.norm(offsets - along[..., None] * back, axis=-1) > 2
    error = np.array([frame.temperature_c for frame in frames]) - simulation.temperature_c
    return error[heated], np.array([frame.sd_c for frame in frames])[heated]
