"""What a baseline shows of a body: its breathing and its fat, and the still water that is left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm.mr.breathing import Breathing, shows_motion
from mrtherm.mr.field_fit import fit_field
from mrtherm.mr.noise import magnitude_of, tissue_mask
from mrtherm.mr.scan import Scan
from mrtherm.mr.water_fat import FEWEST_ECHOES, WaterFat, separated, stated

_FEWEST_BREATHS = 2  # one cannot show how they differ
_ADVICE = "Take a baseline of three breaths or more, with about five frames to a breath."
_TOO_FEW_BREATHS = f"The baseline holds too few breaths to show how they differ. {_ADVICE}"
_NOT_LEARNT = (
    "Tissue moves in the baseline, but that could not be learnt: it holds too few breaths, or the "
    f"motion is not one of breathing within the slice. {_ADVICE}"
)


@dataclass(frozen=True, eq=False)
class Body:
    """Of one plane. Maps are in scan order, and images in units of each echo's noise.

    Args:
        echoes: Scans whose unheated images are those of the water alone, at rest.
        anatomy: The first echo's magnitude at rest with its fat, [i, j, k] in its own units.
        warnings: About what could not be learnt.
        fat: Its images are in the order of `echoes`.
    """

    echoes: list[Scan]
    anatomy: np.ndarray
    warnings: tuple[str, ...] = ()
    breathing: Breathing | None = None
    fat: WaterFat | None = None

    @classmethod
    def as_it_is(cls, echoes: list[Scan]) -> Body:
        """Taken to be still water."""
        return cls(echoes, echoes[0].baseline.magnitude)

    @classmethod
    def of(cls, echoes: list[Scan]) -> Body:
        """From a plane's scans as they were acquired."""
        breathing, warnings = None, []
        if shows_motion(echoes[0]):
            if (breathing := Breathing.learnt(echoes)) is None:
                warnings.append(_NOT_LEARNT)
            else:
                warnings += [_TOO_FEW_BREATHS] * (breathing.breaths < _FEWEST_BREATHS)
                echoes = [scan.with_unheated_images(breathing.at_rest(scan)) for scan in echoes]
        anatomy = echoes[0].baseline.magnitude
        if (fat := _fat_in(echoes, warnings)) is not None:
            waters, fats = zip(*map(_without, echoes, fat.fat), strict=True)
            echoes, fat = list(waters), replace(fat, fat=np.array(fats))
        return cls(echoes, anatomy, tuple(warnings), breathing, fat)

    @property
    def is_still_water(self) -> bool:
        return self.breathing is None and self.fat is None


def _fat_in(echoes: Sequence[Scan], warnings: list[str]) -> WaterFat | None:
    """In the mean of the unheated images. What the echoes show comes before what is stated."""
    scan, sequence = echoes[0], echoes[0].series.sequence
    fraction = scan.study.stated_fat_fraction(scan.grid)
    te_ms = np.array([echo.series.sequence.te_ms for echo in echoes])
    can_separate = len(set(te_ms)) >= FEWEST_ECHOES
    has_one_shape = len({echo.baseline.image.shape for echo in echoes}) == 1
    if scan.series.data is None or not has_one_shape or not (can_separate or fraction is not None):
        return None
    units = np.array([echo.baseline.noise_sd for echo in echoes], np.float32).reshape(-1, 1, 1, 1)
    images = np.array([echo.unheated_images.mean(axis=0) for echo in echoes]) * units[:, None]
    found, raises = None, scan.radians_per_c > 0
    if can_separate:
        noise_sd = units.ravel() / np.sqrt([len(echo.unheated_images) for echo in echoes])
        spacing_mm, told = scan.grid.spacing_mm, warnings if fraction is None else None
        found = separated(images, noise_sd, te_ms, sequence.b0_t, spacing_mm, raises, told)
    if found is None and fraction is not None:
        found = stated(images, fraction, te_ms, sequence.b0_t, raises)
    return found and replace(found, fat=found.fat / units[:, None], fat_sd=found.fat_sd / units)


def _without(scan: Scan, fat: np.ndarray) -> tuple[Scan, np.ndarray]:
    """The scan of its water, and its `fat` in the smooth field of the last baseline frame."""
    frames, basis = scan.unheated_images, scan.field_basis
    mean = frames.mean(axis=0)
    tissue, variance = tissue_mask(magnitude_of(mean)), np.ones(scan.grid.size, np.float32)
    fats = [
        fat / fit_field(frame, mean, frames[:0], basis, variance, tissue).inverse_factor(basis)
        for frame in frames
    ]
    return scan.with_unheated_images(frames - fats), fats[scan.last_baseline_image]
