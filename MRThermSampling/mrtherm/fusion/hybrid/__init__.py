"""The model plus a residual field that the data determine, carried from frame to frame."""

from mrtherm.fusion.hybrid.estimator import HybridEstimator
from mrtherm.fusion.hybrid.physics import DOUBTED

build = HybridEstimator

__all__ = ["DOUBTED", "build"]
