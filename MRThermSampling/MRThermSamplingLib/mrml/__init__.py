"""Between MRML nodes, in RAS and [k, j, i], and mrtherm's arrays, in LPS and [i, j, k]."""

from typing import Any, TypeAlias

Node: TypeAlias = Any
"""A `vtkMRMLNode`. Slicer ships no type information."""
