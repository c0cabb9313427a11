"""A stand-in for a scanner, which plays a study to either input of a live run."""
