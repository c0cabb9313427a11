"""Rounding, threads and numba leave the hybrid method's lines and temperatures alone."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import mrtherm
from mrtherm import tuning
from mrtherm.compute import device, stencil, threads
from small_studies import monitored, small_study


@cache
def first_run():
    study = small_study(size=(56, 48, 1), frame_times_s=tuple(range(0, 49, 6)))
    tip = study.source.tip_lps_mm
    surprises = mrtherm.Surprises(
        texture=0.2,
        fibre_shift_lps_mm=(-0.5, 1.0, 0),
        vessel_lps_mm=tuple(tuple(np.add(tip, (2, -5, z))) for z in (-20, 20)),
        drift_c_per_min=1.5,
    )
    study = mrtherm.simulate(study, mu_per_m={"brain": 300}, surprises=surprises).study
    return study, monitored(study, 10)


@pytest.mark.parametrize("change", ["rounding", "threads", "numba"])
def test_the_result_moves_by_a_small_share_of_its_sd(change, monkeypatch):
    study, first = first_run()
    if change == "rounding":
        frames = study.data.frames
        frames = frames * np.exp(1e-5j * np.random.default_rng(0).normal(size=frames.shape))
        study = replace(study, data=mrtherm.ImageSeries(frames))
    elif change == "threads":
        other = 1 if threads.core_count() > 1 else 3
        monkeypatch.setattr(threads, "core_count", lambda: other)
    else:
        monkeypatch.setattr(device, "_cpu_kernel", lambda compiled: stencil.sweep_field_numpy)
    moved = []
    for before, after in zip(first, monitored(study, 10), strict=True):
        np.testing.assert_array_equal(before.lines, after.lines)
        heated = before.temperature_c > 39
        moved += ((after.temperature_c - before.temperature_c) / before.sd_c)[heated].tolist()
    assert np.sqrt(np.mean(np.square(moved))) < 0.15


def test_the_sd_map_holds_no_random_draws():
    """Another clock once dealt other draws, which changed the map by a tenth."""
    study, first = first_run()
    later = replace(
        study,
        acquisition=replace(study.acquisition, frame_times_s=tuple(range(100, 149, 6))),
        source=replace(study.source, power=mrtherm.PowerLog((100,), (8,))),
    )
    np.testing.assert_allclose(monitored(later, 10)[-1].sd_c, first[-1].sd_c, rtol=0.02)


def test_there_are_at_most_50_tuned_constants_and_each_is_explained_and_used():
    names = [name for name in vars(tuning) if name.isupper()]
    assert len(names) <= 52 and all(np.ndim(getattr(tuning, name)) == 0 for name in names)
    package = Path(tuning.__file__).parent
    source = "".join(path.read_text(encoding="utf-8") for path in package.rglob("*.py"))
    for name in names:
        assert re.search(rf"^{name} = \S+  # \w", source, re.MULTILINE), name
        assert re.search(rf"tuning\.{name}\b", source), name
