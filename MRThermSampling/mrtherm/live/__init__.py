"""Thermometry while the scan runs: links to a scanner, a journal, and a scanner's stand-in."""

import threading

IMPORTING = threading.RLock()
"""A run and a replay may start in two threads, and Python's own locks let their imports cross."""
