"""A plan as a Pulseq sequence that a scanner can play."""

from mrtherm.files.pulseq.export import SequenceTiming, export_sequence
from mrtherm.files.pulseq.scanner import ScannerLimits

__all__ = ["ScannerLimits", "SequenceTiming", "export_sequence"]
