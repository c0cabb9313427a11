"""A plan as a Pulseq sequence that a scanner can play."""

from mrtherm.files.pulseq.export import export_sequence
from mrtherm.mr.sequence.design import SequenceTiming
from mrtherm.mr.sequence.scanner import ScannerLimits

__all__ = ["ScannerLimits", "SequenceTiming", "export_sequence"]
