"""The smooth shading that coils lay over an image: its bias field."""

from __future__ import annotations

import numpy as np

from mrtherm.study.geometry import Grid

_SAMPLE_MM = 6.0
"""Shading varies over centimetres, so the fit needs no finer samples."""
_STEPS_BY_LEVEL = (50, 50, 50)
"""The spline has 1, 2 and then 4 spans across the image, too few to follow anatomy."""
_FEWEST_SAMPLES = 8


def bias_field(image: np.ndarray, inside: np.ndarray, grid: Grid) -> np.ndarray:
    """The factor b, of median 1 `inside`, such that image / b has the sharpest histogram there.

    This is ITK's N4: Tustison et al., IEEE Trans Med Imaging 29 (2010) 1310.
    """
    import SimpleITK as sitk  # noqa: N813 (slow to import)

    axes = [axis for axis, count in enumerate(grid.size) if count > 1]
    inside = inside & np.isfinite(image) & (image > 0)
    if len(axes) < 2 or not inside.any():
        return np.ones(grid.size, np.float32)
    values = np.where(inside, image / np.median(image[inside]), 1).astype(np.float32)
    whole, mask = (sitk.GetImageFromArray(a.squeeze().T) for a in (values, inside.astype(np.uint8)))
    for part in (whole, mask):
        part.SetSpacing([grid.spacing_mm[axis] for axis in axes])
    steps = [
        max(1, min(round(_SAMPLE_MM / grid.spacing_mm[axis]), grid.size[axis] // _FEWEST_SAMPLES))
        for axis in axes
    ]
    samples, sampled = sitk.Shrink(whole, steps), sitk.Shrink(mask, steps)
    levels = sitk.GetArrayViewFromImage(samples)[sitk.GetArrayViewFromImage(sampled) > 0]
    if len(np.unique(levels)) < 2:
        return np.ones(grid.size, np.float32)
    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    n4.SetMaximumNumberOfIterations(_STEPS_BY_LEVEL)
    n4.Execute(samples, sampled)
    field = np.exp(sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(whole)).T.reshape(grid.size))
    return field / np.median(field[inside])
