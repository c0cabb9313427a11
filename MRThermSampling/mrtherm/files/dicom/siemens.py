"""Siemens's private headers: the CSA blocks of syngo, and the tags that replace them in XA."""

from __future__ import annotations

import re
import struct

from mrtherm.files.dicom.tags import Tags
from mrtherm.files.images.rules import subtracts_echoes

_CSA_IMAGE = (0x00291010, 0x00291110)
_PROTOCOL = (0x00291020, 0x00291120, 0x00211019)
_ICE_DIMENSIONS = 0x00211106
_COIL_NAME = (0x0051100F, 0x0021114F)
_ENTRY = struct.Struct("<76xi4x")  # name, multiplicity and types, then how many items follow
_ITEM = struct.Struct("<4xi8x")  # the length of the text that follows


def csa_texts(tags: Tags, name: str) -> list[str]:
    """The values of an entry of the CSA image header, or none."""
    block = tags.get(*_CSA_IMAGE)
    if not isinstance(block, bytes) or (at := block.find(name.encode() + b"\0")) < 0:
        return []
    texts = []
    try:
        (count,), at = _ENTRY.unpack_from(block, at), at + _ENTRY.size
        for _ in range(min(count, 6)):
            (length,), at = _ITEM.unpack_from(block, at), at + _ITEM.size
            texts.append(block[at : at + length].partition(b"\0")[0].decode("latin-1").strip())
            at += (length + 3) // 4 * 4
    except struct.error:
        return []
    return [text for text in texts if text]


def csa_numbers(tags: Tags, name: str) -> list[float]:
    try:
        return [number for number in map(float, csa_texts(tags, name)) if abs(number) < 1e30]
    except ValueError:
        return []


def protocol_text(tags: Tags, name: str) -> str:
    """The value of a line `name = value` in the protocol, or nothing."""
    block = tags.get(*_PROTOCOL)
    line = re.escape(name.encode()) + rb"[ \t]*=[ \t]*(\S+)"
    match = re.search(line, block) if isinstance(block, bytes) else None
    return match[1].decode("latin-1") if match else ""


def protocol_number(tags: Tags, name: str) -> float:
    text = protocol_text(tags, name)
    return float(text) if re.fullmatch(r"\d{1,12}(\.\d*)?", text) else 0.0


def subtracted_echoes_ms(tags: Tags) -> tuple[float, ...] | None:
    """The two echo times, 0 where unknown, if the phase is their difference."""
    name = tags.text("SequenceName", "PulseSequenceName")
    if not subtracts_echoes(name, protocol_text(tags, "tSequenceFileName")):
        return None
    return tuple(protocol_number(tags, f"alTE[{n}]") / 1000 for n in range(2))


def ice_dimensions(tags: Tags) -> list[str]:
    """The reconstruction's counters: coil (X if combined), echo, phase, set, repetition, ..."""
    text = tags.text(_ICE_DIMENSIONS) or "".join(csa_texts(tags, "ICE_Dims")[:1])
    return text.split("_") if re.fullmatch(r"(X|\d{1,9})(_\d{1,9}){4,}", text) else []


def coil(tags: Tags) -> str:
    """Some software names the whole array on every image, and numbers the coil only here."""
    number = ice_dimensions(tags)[:1]
    return number[0] if number and number[0] != "X" else tags.text(*_COIL_NAME)
