"""Faults of stored complex images that would distort their phase: offsets, and GE's slice flips."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.scan import Echo, LazyFrames

_MASKED_SHARE, _NOISE_WIDTHS = 0.02, 10
_FLIPPED_BELOW = -0.3
"""Neighbouring slices correlate by about 0.9, and so by −0.9 if every other one is flipped."""
_FLIPS = "The phase flipped by π from slice to slice, as it does in GE's 3D scans. That was undone."


def check_no_offset(real: np.ndarray, imaginary: np.ndarray) -> None:
    """Refuse parts [i, j, k] to which a constant was added, since it shrinks every phase change.

    Without one, noise makes both negative somewhere, and the air at the image's edge lies around 0.
    """
    edges = [np.concatenate([p[[0, -1]].ravel(), p[:, [0, -1]].ravel()]) for p in (real, imaginary)]
    levels = [float(np.median(edge)) for edge in edges]
    noise = max(np.median(np.abs(edge - level)) for edge, level in zip(edges, levels, strict=True))
    is_raised = abs(levels[0] - levels[1]) <= noise < abs(levels[0]) / _NOISE_WIDTHS
    if not is_raised and (min(real.min(), imaginary.min()) < 0 or min(levels) <= 0):
        return
    if np.ptp(real) and ((real == 0) & (imaginary == 0)).mean() < _MASKED_SHARE:
        raise InputError(
            f"The real and imaginary parts lie around {levels[0]:.4g} and {levels[1]:.4g} at the "
            "image's edge, where they should be noise around 0. They seem to be stored with an "
            "offset that is not stated, such as the 2048 of Gadgetron's FloatToUShortGadget, and "
            "the temperature would be wrong. Store them signed, or state the RescaleIntercept."
        )


def without_slice_flips(echo: Echo) -> Echo:
    """For a 3D scan of GE's, in which every other slice may have the opposite sign.

    That shifts k-space by half its width, so that its central lines would hold no signal.
    """
    if echo.phase is None or echo.magnitude is None:
        return echo
    first = echo.scan().frames[0]
    for axis in range(3):  # dcm2niix may have permuted the axes.
        slices = np.moveaxis(first, axis, 0)
        products = slices[1:] * slices[:-1].conj()
        if products.real.sum() < _FLIPPED_BELOW * np.abs(products).sum():
            shape = [-1 if n == axis else 1 for n in range(3)]
            signs = np.where(np.arange(len(slices)) % 2, -1, 1).astype(np.float32).reshape(shape)
            frames = _times(echo.scan().frames, signs)
            flipped = Echo.of(replace(echo.scan(_FLIPS), frames=frames))
            return replace(flipped, start_s=echo.start_s)
    return echo


def _times(frames: Sequence[np.ndarray], signs: np.ndarray) -> Sequence[np.ndarray]:
    return LazyFrames(lambda n: frames[n] * signs, len(frames))
