"""Gives images of one slice the same geometry, though a restarted scan may round it otherwise."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from math import dist, floor

import numpy as np

from mrtherm.files.dicom.choice import SAME_GEOMETRY
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stacking import same_place_mm

_Geometry = tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]
"""Position, cosines and pixel spacing."""


class Places:
    """The first image of a slice sets the geometry of all that follow, within each study."""

    def __init__(self) -> None:
        self._known: dict[object, list[_Geometry]] = defaultdict(list)

    def snapped(self, image: Slice) -> Slice:
        own = image.position, image.cosines, image.spacing_mm
        cell_mm = floor(sum(image.position))  # Only those nearby need be compared.
        for near_mm in (cell_mm, cell_mm - 1, cell_mm + 1):
            for known in self._known.get((image.study_uid, image.shape, near_mm), ()):
                if known == own:
                    return image
                position, cosines, spacing_mm = known
                if dist(position, image.position) <= same_place_mm(image) and np.allclose(
                    cosines + spacing_mm, image.cosines + image.spacing_mm, 0, SAME_GEOMETRY
                ):
                    return replace(image, position=position, cosines=cosines, spacing_mm=spacing_mm)
        self._known[image.study_uid, image.shape, cell_mm].append(own)
        return image
