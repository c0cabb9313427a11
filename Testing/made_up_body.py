"""A painted scan whose fat and breathing a test states, in place of what `Monitor` finds."""

from dataclasses import replace

import numpy as np

import mrtherm as mt
from painted import DISC, RADIUS, heated, spot, study_of

FAT = (DISC & (RADIUS > 15.5))[..., None]
FAT_SHARE = FAT.sum() / DISC.sum()
FRACTION = np.float32(np.where(FAT, 0.95, 0.05) * DISC[..., None])
BREATHS = 3.5
SHIFTS_MM = [(0, 0, 0), (3, 4, 0), (-6, -8, 0), (0.6, 0.8, 0)]


def pretend(monkeypatch, doubt=FAT * mt.Doubt.FAT):
    """From now on every `Monitor` finds that fat, and those shifts in turn."""
    update, times_s = mt.Monitor.update, []

    def with_fat_and_breathing(monitor, *args, **options):
        frame = update(monitor, *args, **options)
        times_s.append(frame.time_s)
        shift_mm = SHIFTS_MM[sorted(set(times_s)).index(frame.time_s) % len(SHIFTS_MM)]
        breath = {
            f"breathing_{axis}_mm": mt.Estimate(mm, 0.2 * (axis != "s"))
            for axis, mm in zip("lps", shift_mm, strict=True)
        }
        return replace(
            frame,
            doubt=np.where(doubt, doubt, frame.doubt).astype(np.uint8),
            known=frame.known & ~FAT,
            parameters=frame.parameters | breath,
        )

    monkeypatch.setattr(mt.Monitor, "update", with_fat_and_breathing)
    for name, found in (("fat_fractions", (FRACTION,)), ("baseline_breaths", (BREATHS,))):
        stated = property(lambda _, found=found: found, lambda _, value: None)
        monkeypatch.setattr(mt.Monitor, name, stated, raising=False)


def body(rise_c=0.0, x=0, **more):
    """A spot that comes, `x` voxels from the middle, and fades."""
    shares = (0, 0, 0, 0.5, 1, 0.9, 0.8)
    return study_of([DISC * heated(share * rise_c * spot(x)) for share in shares], **more)
