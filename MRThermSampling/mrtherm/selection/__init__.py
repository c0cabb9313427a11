"""Which readout lines to acquire."""
