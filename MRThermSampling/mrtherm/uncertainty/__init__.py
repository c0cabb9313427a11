"""Uncertain parameters, quadrature over them, and the temperature for any of their values."""
