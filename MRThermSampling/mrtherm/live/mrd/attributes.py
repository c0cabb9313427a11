"""What an MRD image's attributes say of its pixels.

The names are those of python-ismrmrd-server's "MRD Streaming Format" and its dicom2mrd.py, and of
Gadgetron's mri_core_def.h.
"""

from __future__ import annotations

import base64
import json
from contextlib import suppress

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.rules import MAGNITUDE, Origin, component_named, origin_of
from mrtherm.files.raw.mrd_header import parse_xml
from mrtherm.live.mrd.raw_plane import NAME

_CORNER_AND_SPACING = ("00200032", "00280030")
_MAP_ROLES = {"GFACTOR", "T1", "T1SD", "T2", "T2SD", "T1RHO", "FATFRACTION", "FIG"}
"""Gadgetron's roles for maps that have no such word in their names."""


class Attributes:
    """`values` has the texts under each name."""

    def __init__(self, text: bytes) -> None:
        try:
            entries = parse_xml(text).iter("meta") if text else ()
        except ValueError as error:
            message = f"{NAME} has an image whose attributes cannot be read: {error}."
            raise InputError(message) from None
        self.values = {
            e.findtext("name", ""): [v.text or "" for v in e.iter("value")] or [""] for e in entries
        }

    @property
    def description(self) -> str:
        names = ("SeriesDescription", "SequenceDescription", "GADGETRON_SeqDescription")
        return next(("_".join(self.values[n]) for n in names if n in self.values), "")[:64]

    @property
    def component(self) -> str:
        """For an image whose header states none."""
        return component_named(self._words("ImageType")) or MAGNITUDE

    @property
    def te_ms(self) -> float | None:
        return self._number("EchoTime") or self._number("GADGETRON_TE")

    def origin(self, is_phase: bool) -> Origin:
        """A phase may be marked Quantitative only to keep the scanner from normalising it."""
        roles = self._words("DataRole") + self._words("GADGETRON_DataRole")
        stated = origin_of(self._words("ImageType") + roles, "")
        if _MAP_ROLES.intersection(roles):
            return Origin.MAP
        if "QUANTITATIVE" in roles:
            return max(stated, Origin.DERIVED if is_phase else Origin.MAP)
        return stated

    def rescale(self, is_phase: bool) -> tuple[float, float]:
        """The slope and intercept. A phase may carry the Gadgetron scaling of its magnitude."""
        slope, intercept = map(self._number, ("RescaleSlope", "RescaleIntercept"))
        ratio, offset = map(self._number, ("GADGETRON_ScaleRatio", "GADGETRON_ScaleOffset"))
        if slope is None and intercept is None and ratio and offset is not None and not is_phase:
            return 1 / ratio, -offset / ratio
        return slope or 1.0, intercept or 0.0

    def converted_spacing_mm(self, position: np.ndarray) -> np.ndarray | None:
        """Of an image from the reference converter of DICOM, which attaches the original's header.

        It leaves the corner where MRD has the centre, and swaps rows and columns in the field of
        view.
        """
        with suppress(LookupError, ValueError, TypeError, RecursionError):
            header = json.loads(base64.b64decode(self.values["DicomJson"][0]))
            corner, spacing_mm = (np.array(header[t]["Value"], float) for t in _CORNER_AND_SPACING)
            is_sane = spacing_mm.shape == (2,) and ((spacing_mm > 0) & (spacing_mm < 1e3)).all()
            if is_sane and np.allclose(corner, position, atol=0.01):
                return spacing_mm[::-1]
        return None

    def _words(self, name: str) -> list[str]:
        return [word.strip().upper() for v in self.values.get(name, ()) for word in v.split("\\")]

    def _number(self, name: str) -> float | None:
        with suppress(KeyError, ValueError):
            if np.isfinite(value := float(self.values[name][0])):
                return value
        return None
