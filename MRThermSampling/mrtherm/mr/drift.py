"""The order of the polynomial that B0 drift is taken to follow."""

from __future__ import annotations

import numpy as np

from mrtherm import tuning
from mrtherm.mr.field_fit import sample_of
from mrtherm.mr.smooth_basis import SmoothBasis
from mrtherm.options import DEFAULT_DRIFT, DRIFT_ORDERS


def drift_degree(
    asked: str, basis: SmoothBasis, reference: np.ndarray | None, tissue: np.ndarray
) -> int:
    """The degree that was `asked` for, or less if the `reference` region cannot determine it.

    No drift is −1. Of all polynomials of a degree, take the one whose RMS in the `tissue` is
    largest against its RMS in the region: the root of the largest eigenvalue of G_region⁻¹
    G_tissue, for their Gram matrices. Errors in the region are extrapolated by up to that factor,
    whatever its number of voxels. Between four tubes it is about 1 for a plane, and 10 for a bowl.
    """
    degree = len(DRIFT_ORDERS) - 2 if asked == DEFAULT_DRIFT else DRIFT_ORDERS.index(asked) - 1
    if reference is None:
        return degree
    region, whole = (basis.at(sample_of(mask)).astype(float) for mask in (reference, tissue))
    while degree > 0:
        # Orthonormal in the tissue, without the functions that it cannot tell apart itself.
        used = basis.degrees <= degree
        mixing, sizes, _ = np.linalg.svd(whole[used] / whole.shape[1] ** 0.5, full_matrices=False)
        kept = sizes > 1e-5 * sizes[0]
        in_region = (mixing[:, kept] / sizes[kept]).T @ region[used]
        least = np.linalg.eigvalsh(in_region @ in_region.T / region.shape[1])[0]
        if least * tuning.MOST_EXTRAPOLATION**2 > 1:
            break
        degree -= 1
    return degree
