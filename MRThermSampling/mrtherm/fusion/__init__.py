"""Estimators that join the model and the acquired lines."""
