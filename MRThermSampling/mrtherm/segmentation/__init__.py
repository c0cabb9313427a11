"""Tissue labels from a T1-weighted image, as in the paper."""

from mrtherm.segmentation.naming import class_names
from mrtherm.segmentation.tissues import segment

__all__ = ["class_names", "segment"]
