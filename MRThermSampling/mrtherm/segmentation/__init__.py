"""Tissue labels from a T1-weighted image, as in the paper."""

from mrtherm.segmentation.tissues import class_names, segment

__all__ = ["class_names", "segment"]
