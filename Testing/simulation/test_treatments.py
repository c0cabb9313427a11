"""Several planes, echoes, fibres and places of the diffuser."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, special
from scipy.spatial.transform import Rotation

import mrtherm as mt
from mrtherm.study.series import Series
from small_studies import small_study

MU = {"brain": 250}
STUDY = small_study(frame_times_s=(0, 20), model=mt.ModelSettings(cell_mm=1.0, reach_mm=16))
BARE = replace(STUDY, source=replace(STUDY.source, catheter_radius_mm=0))


def crossing(study, times_s):
    """A thin oblique plane through the first one's centre."""
    first = study.acquisition.grid
    direction = Rotation.from_rotvec((60, 20, -10), degrees=True).as_matrix()
    origin = first.corners_lps_mm().mean(axis=0) - direction @ (12, 12, 0)
    grid = mt.Grid((25, 25, 1), (1, 1, 1), tuple(origin), direction)
    acquisition = mt.Acquisition(grid=grid, frame_times_s=times_s)
    return Series(acquisition=acquisition, sequence=study.sequence)


def places_mm(grid):
    return grid.to_lps(np.moveaxis(np.indices(grid.size), 0, -1))


def test_an_oblique_plane_at_its_own_times_and_the_peak_follow_the_closed_form():
    """A Gaussian source without perfusion, which is switched off between frames."""
    centre, sigma_mm = STUDY.acquisition.grid.corners_lps_mm().mean(axis=0) + (1, -2, 0.5), 3.0
    cube = mt.Grid((61,) * 3, (0.5,) * 3, tuple(centre - 15))
    squares = ((places_mm(cube) - centre) ** 2).sum(axis=-1) / sigma_mm**2
    pattern = mt.Volume(1e9 * np.exp(-squares / 2) / (2 * np.pi * sigma_mm**2) ** 1.5, cube)
    study = replace(
        STUDY,
        source=mt.HeatingPattern(
            pattern_per_m3=pattern, power=mt.PowerLog((0, 16), (3, 0)), gain=1
        ),
        tissues=(mt.Tissue(perfusion_kg_per_m3_s=0),),
        more_series=(crossing(STUDY, (-3, 7, 27)),),
    )

    def rise_c(grid, time_s):
        r = np.linalg.norm(places_mm(grid) - centre, axis=-1) + 1e-6
        ages_s = np.array([max(time_s - 16, 0), time_s])
        young, old = np.sqrt(2 * sigma_mm**2 + 4e6 * 0.527 / (1045 * 3600) * ages_s)
        return 3e3 / (4 * np.pi * 0.527 * r) * (special.erf(r / young) - special.erf(r / old))

    simulation = mt.simulate(study, snr=1e6)
    (plane,), (truth_c,) = simulation.study.more_series, simulation.more_temperatures_c
    cold, *heated = plane.data.frames
    for time_s, frame, true_c in zip((7, 27), heated, truth_c, strict=True):
        wanted_c = rise_c(plane.acquisition.grid, time_s)
        np.testing.assert_allclose(true_c - 37, wanted_c, atol=0.05 * wanted_c.max())
        np.testing.assert_allclose(np.angle(frame / cold) / 0.08187, true_c - 37, atol=0.02)
    peak = simulation.peak_temperature_c
    wanted_c = np.max([rise_c(peak.grid, time_s) for time_s in range(16, 28)], axis=0)
    np.testing.assert_allclose(peak.array - 37, wanted_c, atol=0.04 * wanted_c.max())
    assert peak.array.max() > simulation.temperature_c.max() + 2
    assert max(peak.array[[0, -1]].max(), peak.array[..., [0, -1]].max()) < 39


def test_echoes_decay_with_t2star_turn_with_te_and_share_their_noise_level():
    acquisition = replace(STUDY.acquisition, snr=40)
    short = Series(acquisition=acquisition, sequence=replace(STUDY.sequence, te_ms=5))
    study = replace(BARE, acquisition=acquisition, more_series=(short,))
    surprises = mt.Surprises(breathing_c=1, pulsing_lps_mm=[STUDY.source.tip_lps_mm])
    long, short = mt.simulate(study, surprises=surprises, snr=1e6).study.series
    decay = np.abs(long.data.frames / short.data.frames)[0]
    np.testing.assert_allclose(decay, np.exp(-15 / 70), rtol=1e-3)
    turns = [np.angle(s.data.frames[1] / s.data.frames[0])[:, :15] for s in (long, short)]
    np.testing.assert_allclose(turns[0], 4 * turns[1], atol=2e-3)
    long, short = mt.simulate(study).study.series
    sds = [np.abs(series.data.frames[0]).std() for series in (long, short)]
    assert sds[0] == pytest.approx(sds[1], rel=0.06)
    assert (long.acquisition.snr, short.acquisition.snr) == pytest.approx(
        (40, 40 * np.exp(15 / 70)), rel=1e-4
    )


def test_crossed_planes_show_the_same_texture_where_they_meet():
    plane = crossing(STUDY, (0, 20))
    thin = small_study(spacing_mm=(1, 1, 1)).acquisition
    study = replace(BARE, acquisition=thin, more_series=(plane,))
    first, second = mt.simulate(study, surprises=mt.Surprises(texture=0.3), snr=1e6).study.series
    index = thin.grid.to_index(places_mm(plane.acquisition.grid))
    shared = np.abs(index[..., 2]) < 0.2
    wanted = ndimage.map_coordinates(np.abs(first.data.frames[0][..., 0]), index[shared][:, :2].T)
    assert shared.sum() > 8 and wanted.std() > 0.15 * wanted.mean()
    np.testing.assert_allclose(np.abs(second.data.frames[0][shared]), wanted, rtol=0.08)


def test_a_pull_back_and_a_second_fibre_are_the_sum_of_single_burns():
    def rise_c(first, *more):
        study = replace(BARE, source=first, more_sources=more)
        return mt.simulate(study, mu_per_m=MU).temperature_c[0] - 37

    laser = BARE.source
    early = replace(laser, power=mt.PowerLog((0, 10), (8, 0)))
    late = replace(laser.moved(6 * laser.back), power=mt.PowerLog((10,), (8,)))
    beside = replace(laser.moved((0, -8, 1)), power=mt.PowerLog((5,), (4,)))
    wanted_c = rise_c(early) + rise_c(late) + rise_c(beside)
    found_c = rise_c(replace(laser, pullback_mm=((10, 6),)), beside)
    np.testing.assert_allclose(found_c, wanted_c, atol=0.03 * wanted_c.max())
