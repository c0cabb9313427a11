"""Cartesian raw data: MRD (ISMRMRD) and Siemens twix in, MRD out."""

from mrtherm.files.raw.combination import combined_images
from mrtherm.files.raw.formats import is_raw
from mrtherm.files.raw.mrd_writer import write_mrd
from mrtherm.files.raw.scan import RawScan, read_raw_planes

__all__ = ["RawScan", "combined_images", "is_raw", "read_raw_planes", "write_mrd"]
