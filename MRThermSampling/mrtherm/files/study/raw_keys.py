"""The keys of the [images] table that go with `raw` alone."""

RAW_KEYS: tuple[str, ...] = ("pulseq", "readout_oversampling")
