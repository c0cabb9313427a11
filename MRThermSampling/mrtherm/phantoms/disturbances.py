"""What a living patient does to a scan, by name, placed to suit any study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.phantoms.names import DISTURBANCES, RESTLESS
from mrtherm.phantoms.surprises import rounded, source_frame
from mrtherm.simulation import Surprises
from mrtherm.simulation.places import centre_lps_mm
from mrtherm.simulation.surprises import PoseRow
from mrtherm.study import checks
from mrtherm.study.study import Study

_DEGREES_PER_MM = 0.5  # a head that rolls on its back
_TEXTURE = 0.15
_GAS_SIGNAL_LOSS = 0.5
_MOTIONS = ("creep", "jolt", "nod")
_SLIDING = ("sliding", "deep_breath", "cough")
_SLIDING_FIELD_C = 2.5
_WALL_FROM_CENTRE, _WALL_FROM_HEAT_MM = 0.35, 15.0  # the first as a share of the image's width


def disturbed(
    study: Study, sizes: Mapping[str, float | None], base: Surprises | None = None, seed: int = 0
) -> Surprises:
    """`base` with the named disturbances added. A size of None is the usual one."""
    size, rng = _sizes(sizes), np.random.default_rng([seed, 3])
    centre_mm, along, aside = source_frame(study)
    base = base or Surprises()
    centre_mm = centre_mm + base.fibre_shift_lps_mm
    aside = aside * rng.choice([-1, 1])
    changes: dict[str, Any] = {}
    if any(name in size for name in _SLIDING):
        changes |= _sliding(study, size, base)
    if "breathing" in size:
        changes["breathing_c"] = size["breathing"]
    if "unsteady" in size:
        changes["unsteady_share"] = size["unsteady"]
    if any(name in size for name in _MOTIONS):
        changes["poses"] = _poses(study, size, rng)
    if any(name in size for name in _MOTIONS + _SLIDING) and study.data is None:
        changes["texture"] = base.texture or _TEXTURE
    if "pulsation" in size:
        count = checks.whole("The number of pulsing vessels", size["pulsation"], 0, 20)
        angles = 2 * np.pi * (np.arange(count) + rng.uniform()) / max(count, 1)
        changes["pulsing_lps_mm"] = [
            rounded(centre_mm + rng.uniform(14, 22) * (np.cos(a) * along + np.sin(a) * aside))
            for a in angles
        ]
    if "gas" in size:
        gap_mm = study.sources[0].catheter_radius_mm + size["gas"]
        changes |= _bubble_life(study) | {
            "bubble_lps_mm": rounded(centre_mm + gap_mm * aside),
            "bubble_radius_mm": size["gas"],
            "coagulation_signal_loss": _GAS_SIGNAL_LOSS,
        }
    return replace(base, **changes)


def _sizes(given: Mapping[str, float | None]) -> dict[str, float]:
    sizes = {}
    if "restless" in given:
        factor = 1.0 if given["restless"] is None else given["restless"]
        sizes = {name: DISTURBANCES[name][0] * factor for name in RESTLESS}
        sizes["pulsation"] = DISTURBANCES["pulsation"][0]
    for name, size in given.items():
        if checks.choice("A disturbance", name, DISTURBANCES) != "restless":
            sizes[name] = DISTURBANCES[name][0] if size is None else size
    return sizes


def _heated_frame(study: Study, share: float) -> int:
    heated = study.acquisition.heated_frames
    return heated[int(share * len(heated))]


def _sliding(study: Study, size: dict[str, float], base: Surprises) -> dict[str, float]:
    """An organ that holds the heat, unless `base` has one. The deep breath is fullest in the frame
    halfway through the heated ones, and the cough in that at 70%."""
    changes, times_s = {}, study.acquisition.frame_times_s
    if not base.sliding_mm:
        grid = study.acquisition.grid
        width_mm = np.ptp(grid.corners_lps_mm()[:, :2], axis=0).max()
        heated_mm = np.concatenate([source.heated_points_lps_mm() for source in study.sources])
        heat_mm = np.linalg.norm((heated_mm - centre_lps_mm(grid))[:, :2], axis=1).max()
        changes = {
            "sliding_mm": DISTURBANCES["sliding"][0],
            "organ_radius_mm": round(
                max(_WALL_FROM_CENTRE * width_mm, heat_mm + _WALL_FROM_HEAT_MM)
            ),
            "breathing_c": base.breathing_c or _SLIDING_FIELD_C,
        }
    if "sliding" in size:
        changes["sliding_mm"] = size["sliding"]
    if "deep_breath" in size:
        changes["deep_breath_s"] = times_s[_heated_frame(study, 0.5)]
        changes["deep_breath_factor"] = size["deep_breath"]
    if "cough" in size:
        changes |= {"cough_s": times_s[_heated_frame(study, 0.7)], "cough_mm": size["cough"]}
    return changes


def _poses(study: Study, size: dict[str, float], rng: np.random.Generator) -> list[PoseRow]:
    """Creep over the whole scan, a jolt 40% into the heated frames, and a nod at 60%."""
    grid, times_s = study.acquisition.grid, study.acquisition.frame_times_s
    in_slices = grid.size[2] == 1 or study.acquisition.slice_stack
    shifts, turns = np.array([(1, 1, 0), (0, 0, 1)] if in_slices else [(1, 1, 1)] * 2)

    def heading(axes: np.ndarray) -> np.ndarray:
        drawn = rng.normal(size=3) * axes
        return grid.direction @ drawn / np.linalg.norm(drawn)

    def step(share: float) -> tuple[float, float]:
        """The middle tenth of the time between two frames."""
        after = _heated_frame(study, share)
        begin, end = np.interp([0.45, 0.55], [0, 1], times_s[after - 1 : after + 1]).tolist()
        return begin, end

    creep, jolt = ([*heading(shifts), *_DEGREES_PER_MM * heading(turns)] for _ in range(2))
    nod = [*grid.direction[:, 2], *_DEGREES_PER_MM * grid.direction[:, 0]]
    moves = zip(
        _MOTIONS, ((times_s[0], times_s[-1]), step(0.4), step(0.6)), (creep, jolt, nod), strict=True
    )
    made = [(span, size[name] * np.array(per_mm)) for name, span, per_mm in moves if name in size]
    rows = []
    for time_s in sorted({time_s for span, _ in made for time_s in span}):
        pose = np.sum([np.interp(time_s, span, (0, 1)) * whole for span, whole in made], axis=0)
        rows.append((time_s, rounded(pose[:3]), rounded(pose[3:])))
    return rows


def _bubble_life(study: Study) -> dict[str, float]:
    """From 40% into the first fibre's first strong burn, so that it is largest as that ends."""
    last_s = study.acquisition.frame_times_s[-1]
    spans = study.sources[0].power.spans(study.series[0].baseline_s, last_s)
    most_w = max(watts for _, _, watts in spans)
    if not most_w:
        raise InputError("Gas needs a burn, and the power log has none during the scan.")
    strong = [span for span in spans if span[2] >= most_w / 2]
    on_s, off_s = strong[0][:2]
    for begin_s, end_s, _ in strong:
        off_s = end_s if begin_s == off_s else off_s
    return {
        "bubble_from_s": on_s + 0.4 * (off_s - on_s),
        "bubble_until_s": off_s + 0.6 * (off_s - on_s),
    }
