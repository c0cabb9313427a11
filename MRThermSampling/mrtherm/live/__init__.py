"""Thermometry while the scan runs: links to a scanner, a journal, and a scanner's stand-in."""
