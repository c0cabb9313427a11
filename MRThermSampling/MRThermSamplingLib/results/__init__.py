"""Puts the results of a run into the scene."""
