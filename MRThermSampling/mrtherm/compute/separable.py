"""One matrix along each axis of a volume: resampling, blurring and the DFT are all this."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from mrtherm.compute.stencil import Array


# On AVX-512, OpenBLAS at times flags a correct product of five finite columns as invalid.
@np.errstate(invalid="ignore")
def along_axes(volume: Array, matrices: Sequence[Array | None]) -> Array:
    """Apply [out, in] matrices to the last three axes; None leaves an axis alone."""
    # Shrinking first and growing last keeps the intermediate volumes small.
    given = [(len(m) / (m.shape[1] or 1), a, m) for a, m in enumerate(matrices) if m is not None]
    for _, axis, matrix in sorted(given, key=lambda entry: entry[:2]):
        shape = list(volume.shape)
        at = len(shape) - 3 + axis
        before, after = prod(shape[:at]), prod(shape[at + 1 :])
        if after == 1:
            volume = volume.reshape(before, shape[at]) @ matrix.T
        else:
            volume = matrix @ volume.reshape(before, shape[at], after)
        shape[at] = len(matrix)
        volume = volume.reshape(shape)
    return volume
