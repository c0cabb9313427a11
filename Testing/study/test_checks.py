from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from mrtherm import Grid, ImageSeries, InputError, KSpaceLines, PowerLog, Tissue, Volume
from small_studies import small_study

STUDY = small_study(size=(40, 30, 1))
GRID = STUDY.acquisition.grid
FRAMES = np.ones((3, *GRID.size), complex)
FAR = replace(GRID, origin_lps_mm=(300, 0, 0))


def test_lists_arrays_and_integers_become_tuples_of_floats():
    tissue = Tissue(label=np.uint8(2), mu_per_m=np.array([0, 200]), perfusion_factor_at_c=[[37, 1]])
    assert repr(tissue.mu_per_m) == "(0.0, 200.0)"
    assert tissue == Tissue(label=2, mu_per_m=(0.0, 200.0), perfusion_factor_at_c=((37.0, 1.0),))
    assert Tissue(mu_per_m=[80, 80]).mu_per_m == 80
    assert PowerLog(np.arange(2), [8, 0]) == PowerLog((0.0, 1.0), (8.0, 0.0))
    assert replace(STUDY, tissues=tissue).tissues == (tissue,)
    assert KSpaceLines([[1.0, 0]], [[1j, 2j]]).samples.shape == (1, 1, 2)


def test_an_agar_phantom_on_a_fast_sequence_is_within_bounds():
    study = replace(
        STUDY,
        sequence=replace(STUDY.sequence, b0_t=3, te_ms=1.676, tr_ms=5, flip_deg=5),
        source=replace(STUDY.source, catheter_radius_mm=0, diffuser_mm=0, entry_lps_mm=(900, 0, 0)),
        tissues=[Tissue(mu_per_m=(0, 200), perfusion_kg_per_m3_s=0, t1_change_per_c=0.039)],
        body_c=19,
        blood_specific_heat_j_per_kg_k=0,
    )
    assert study.sequence.te_ms == 1.676


def test_a_fibre_may_lie_beside_a_thin_slice_but_not_beside_its_edge():
    def shifted(*shift_mm):
        tip = np.add(STUDY.source.tip_lps_mm, shift_mm)
        return replace(STUDY, source=replace(STUDY.source, tip_lps_mm=tip))

    assert shifted(0, 0, 6).source.tip_lps_mm[2] == 37
    for shift_mm in ((0, 0, 16), (0, 22, 0)):
        with pytest.raises(InputError, match="outside the image"):
            shifted(*shift_mm)


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        (STUDY.sequence, "b0_t", 1500),
        (STUDY.sequence, "te_ms", 0.02),
        (STUDY.sequence, "tr_ms", 0.038),
        (STUDY.sequence, "flip_deg", 0.52),
        (STUDY.sequence, "prf_ppm_per_c", -1e-8),
        (STUDY.sequence, "prf_ppm_per_c", 0.01),
        (STUDY.acquisition, "frame_times_s", (0, 20_000, 40_000)),
        (STUDY.source, "diffuser_mm", 0.01),
        (STUDY.source, "catheter_radius_mm", 0.0008),
        (STUDY.source, "coolant_c", 293),
        (STUDY, "body_c", 98.6),
        (STUDY, "blood_specific_heat_j_per_kg_k", 3.84),
        (GRID, "spacing_mm", (0.001, 0.001, 0.003)),
        (Tissue(), "conductivity_w_per_m_k", 0.00053),
        (Tissue(), "perfusion_kg_per_m3_s", 0.008),
        (Tissue(), "density_kg_per_m3", 1.045),
        (Tissue(), "specific_heat_j_per_kg_k", (3.4, 3.8)),
        (Tissue(), "t1_ms", 1.05),
        (Tissue(), "t1_change_per_c", 1),
        (Tissue(), "t2star_ms", 0.07),
    ],
)
def test_a_value_plainly_in_another_unit_is_refused(part, key, value):
    with pytest.raises(InputError, match=f"{key} is .*Check its unit"):
        replace(part, **{key: value})


def limit(name):
    return mrtherm.LimitPoint(name=name, position_lps_mm=(0, 0, 0), limit_c=45)


@pytest.mark.parametrize(
    ("part", "changes", "message"),
    [
        (Tissue(), {"mu_per_m": (400, 100)}, "low end must come first"),
        (Tissue(), {"mu_per_m": "high"}, "must be a number"),
        (Tissue(), {"t1_ms": (900, 1100)}, "must be a number"),
        (Tissue(), {"perfusion_factor_at_c": [(60, 0), (37, 1)]}, "must increase"),
        (STUDY.sequence, {"te_ms": 38, "tr_ms": 20}, "less than tr_ms"),
        (STUDY.sequence, {"heating_raises_phase": "no"}, "true or false"),
        (STUDY.acquisition, {"frame_times_s": (0, 20, 20)}, "must increase"),
        (STUDY.acquisition, {"baseline_frames": 3}, "no heated frame"),
        (STUDY.acquisition, {"readout_axis": "k"}, "across the slice"),
        (STUDY.acquisition, {"readout_axis": "x"}, "one of i, j, k"),
        (STUDY.source, {"entry_lps_mm": STUDY.source.tip_lps_mm}, "no direction"),
        (STUDY.source, {"power": 8}, "of type PowerLog"),
        (STUDY.model, {"quadrature": "guass"}, r"Did you mean gauss\?"),
        (STUDY.model, {"boundary": [mrtherm.Boundary()] * 4}, "or six"),
        (mrtherm.Boundary(), {"temperature_c": 20}, "no effect on a neumann"),
        (Volume(FRAMES[0], GRID), {"array": FRAMES[0].T}, r"indexed \[i, j, k\]"),
        (ImageSeries(FRAMES), {"frames": FRAMES.real}, "must be complex"),
        (ImageSeries(FRAMES), {"frames": [FRAMES[0], FRAMES[0] * np.nan]}, "Frame 1 holds NaN"),
        (STUDY, {"tissues": [Tissue(mu_per_m=(1, 4))]}, "1 /cm is 100 /m"),
        (STUDY, {"tissues": [Tissue(), Tissue(name="fat")]}, "2 tissues have the label 1"),
        (STUDY, {"tissues": [Tissue(), Tissue(label=2)]}, "2 tissues are named 'tissue'"),
        (STUDY, {"tissues": [Tissue(), Tissue(label=2, name="fat")]}, "no labels"),
        (STUDY, {"labels": Volume(np.ones(GRID.size), FAR)}, "label image.*outside the scan"),
        (STUDY, {"limits": [limit("a"), limit("a")]}, "2 limit points are named 'a'"),
        (STUDY, {"roi": mrtherm.Region((0, 200, 0), (9, 9, 9))}, "roi.*outside the scan"),
        (STUDY, {"data": FRAMES}, "must be .*ImageSeries"),
        (STUDY, {"data": ImageSeries(FRAMES[:2])}, "2 frames, but frame_times_s has 3"),
        (STUDY, {"data": ImageSeries(FRAMES[..., 0])}, "grid has size"),
        (STUDY, {"acquisition": replace(STUDY.acquisition, baseline_frames=2)}, "read too low"),
        (
            STUDY,
            {"data": mrtherm.RawSeries(FRAMES[None, :1], [None, KSpaceLines([[0, 0]], [[1j]])])},
            "Frame 2 has 1 coils and 1 samples",
        ),
    ],
)
def test_parts_that_are_wrong_or_do_not_fit_together_are_refused(part, changes, message):
    with pytest.raises(InputError, match=message):
        replace(part, **changes)


def test_grids_match_only_within_a_small_part_of_a_voxel():
    assert GRID.matches(replace(GRID, origin_lps_mm=np.add(GRID.origin_lps_mm, 1e-3)))
    assert not GRID.matches(replace(GRID, spacing_mm=(1.01, 1, 3)))
    with pytest.raises(InputError, match="over the limit"):
        Grid((10**4,) * 3, (1, 1, 1))
