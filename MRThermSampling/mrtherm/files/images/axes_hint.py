"""Notices an array whose frames lie along another axis than the user says."""

from __future__ import annotations

import numpy as np

AXES_DOUBT = "The array's axes may be in another order."
_SAMPLES, _STEADIER = 32, 3.0


def axes_warnings(array: np.ndarray, axes: str) -> tuple[str, ...]:
    """A series changes far less from frame to frame than across the image, where the anatomy does.

    MATLAB and NumPy list the same file's axes in opposite orders, so the far end is compared.
    """
    if "t" not in (axes[0], axes[-1]):
        return ()
    stated, other = (0, array.ndim - 1) if axes[0] == "t" else (array.ndim - 1, 0)
    if min(array.shape[stated], array.shape[other]) < 2 or axes[other] not in "ij":
        return ()
    some = np.abs(array[tuple(slice(None, None, max(1, n // _SAMPLES)) for n in array.shape)])
    with np.errstate(all="ignore"):
        spreads = [some.astype(float).std(axis, ddof=1).mean() for axis in (stated, other)]
    if not spreads[0] > _STEADIER * spreads[1]:
        return ()
    moved = axes[1:] + "t" if axes[0] == "t" else "t" + axes[:-1]
    return (
        f"{AXES_DOUBT} Its shape is {array.shape}, and it changes far more along the "
        f'{array.shape[stated]} frames of axes = "{axes}" than along {axes[other]}. If it has '
        f'{array.shape[other]} frames, set axes to "{axes[::-1]}" or "{moved}".',
    )
