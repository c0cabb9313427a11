"""The model plus a residual field that the data determine, carried from frame to frame.

`basis` is the field's dictionary and `physics` the unknowns that move the model. `update` is one
frame's fit, built from `relevance`, `search`, `prior` and `descent`. `estimator` ties them up.
"""

from mrtherm.fusion.hybrid.estimator import HybridEstimator as build
from mrtherm.fusion.hybrid.physics import NEEDS

__all__ = ["NEEDS", "build"]
