"""Plots and maps as inline SVG, with nothing but NumPy. Lengths are in CSS pixels."""

from mrtherm.report.drawing.axes import Axes
from mrtherm.report.drawing.colours import BLUE, SERIES, ColourScale
from mrtherm.report.drawing.contours import outlines
from mrtherm.report.drawing.figure import FULL, HALF, Figure, panels
from mrtherm.report.drawing.marks import Band, Curve, Level, Picture, Spans

__all__ = [
    "BLUE",
    "FULL",
    "HALF",
    "SERIES",
    "Axes",
    "Band",
    "ColourScale",
    "Curve",
    "Figure",
    "Level",
    "Picture",
    "Spans",
    "outlines",
    "panels",
]
