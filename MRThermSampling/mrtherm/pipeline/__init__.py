"""Whole jobs, from a study to a result: plan, reconstruct and evaluate."""
