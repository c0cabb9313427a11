"""Tiny studies in every kind of encoding, for the tests of MRD and Pulseq export."""

import numpy as np

from mrtherm import Acquisition, Grid, Laser, PowerLog, PulseSequence, Study, Tissue
from mrtherm.files.raw import read_raw_planes
from raw_files import OBLIQUE

ENCODINGS = {
    "slice": {"size": (8, 6, 1)},
    "odd slice read along j": {"size": (7, 9, 1), "readout_axis": "j"},
    "slice across i": {"size": (1, 8, 6), "readout_axis": "j"},
    "stack": {"size": (8, 6, 3), "slice_stack": True, "slice_thickness_mm": 2.5},
    "slab": {"size": (8, 5, 4)},
    "slab read along k": {"size": (6, 5, 8), "readout_axis": "k"},
}


def encoded_study(
    size=(8, 6, 1), *, te_ms=6.0, tr_ms=40.0, direction=OBLIQUE, data=None, **acquisition
):
    grid = Grid(size, (2.0, 1.5, 4.0), (10.0, -20.0, 30.0), direction)
    tip = grid.to_lps(np.array(size) // 2)
    return Study(
        acquisition=Acquisition(grid=grid, **{"frame_times_s": (0, 0.5, 1.03, 1.5), **acquisition}),
        sequence=PulseSequence(b0_t=1.5, te_ms=te_ms, tr_ms=tr_ms, flip_deg=40),
        source=Laser(
            tip_lps_mm=tuple(tip), entry_lps_mm=tuple(tip + 30), power=PowerLog((0.2,), (5.0,))
        ),
        tissues=(Tissue(t1_ms=300),),
        data=data,
    )


def some_lines(acquisition, count=4):
    """Other lines for each heated frame."""
    first, second = (
        np.arange(n) - n // 2 for n in np.take(acquisition.grid.size, acquisition.phase_axes)
    )
    every = [(a, b - second[0] * acquisition.slice_stack) for a in first for b in second]
    rng = np.random.default_rng(3)
    return {frame: rng.permutation(every)[:count] for frame in acquisition.heated_frames}


def read_raw(path, **options):
    """The one scan of a file that has one plane and, as `options` pick it, one echo."""
    ((scan,),) = read_raw_planes(path, **options)
    return scan
