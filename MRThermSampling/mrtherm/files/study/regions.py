"""The [roi] and [cold_region] tables of a study file."""

from __future__ import annotations

from mrtherm.errors import InputError
from mrtherm.files.images.labels import read_mask
from mrtherm.files.study.keys import Section
from mrtherm.files.study.markups import read_region
from mrtherm.study import checks
from mrtherm.study.geometry import Region, Volume


def read_box(table: Section) -> Region | None:
    if "markup" in table:
        table.refuse(table.values.keys() - {"markup"}, "beside markup")
        return read_region(table.path("markup"))
    if not table.values:
        return None
    edges = table.pick("size_mm", "direction")
    return table.build(Region, centre_lps_mm=table.point("centre"), **edges)


def read_cold_region(table: Section) -> Region | Volume | None:
    if "mask" not in table:
        table.refuse(["segment"], "without mask")
        return read_box(table)
    table.refuse(table.values.keys() - {"mask", "segment"}, "beside mask")
    which = table.get("segment")
    if which is not None and not isinstance(which, str):
        which = checks.whole("[cold_region] segment", which, 1)
    try:
        return read_mask(table.path("mask"), which)
    except InputError as error:
        message = str(error).replace("target_segment", "the cold region's segment")
        raise InputError(message.replace("The target", "The cold region")) from None
