"""Receive coils: whitening, compression, combination and parallel imaging, on arrays alone."""
