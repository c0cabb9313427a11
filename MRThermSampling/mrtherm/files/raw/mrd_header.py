"""The XML header of an MRD file.

It is read without the schema, since headers from old converters and from scripts often break it
in ways that do not matter here.
"""

from __future__ import annotations

import math
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mrtherm.errors import InputError
from mrtherm.files.raw.source import Protocol, b0_from, check_limit

FORMAT = 1
"""The version of the `mrtherm_` user parameters."""

SIEMENS_TICK_S = 2.5e-3
STAMP_S = 1e-3
"""The unit of the time stamps that mrtherm writes."""
MAX_XML_BYTES = 4 * 2**20
_NAMES = ("measurementInformation/protocolName", "measurementInformation/sequenceName")


def parse_header(
    name: str, xml: bytes, *, from_scanner: bool, of_images: bool = False
) -> tuple[Protocol, list[str]]:
    """`from_scanner` says that the readouts carry a measurement's ID, as converted ones do.

    A header `of_images` may have any trajectory.
    """
    check_limit(name, len(xml), MAX_XML_BYTES, "bytes of header")
    try:
        root = parse_xml(xml)
        protocol = _with_mrtherm_parameters(name, _standard_part(name, root, of_images), root)
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"The MRD header of {name} cannot be read: {error}.") from error
    vendor = root.findtext("acquisitionSystemInformation/systemVendor", "")
    if "siemens" not in vendor.lower():
        return protocol, []
    protocol = replace(protocol, tick_s=SIEMENS_TICK_S, mirrored=from_scanner)
    doubt = (
        f"{name} names Siemens as its vendor but has no measurement ID, so it was read as "
        "synthetic data, by the inverse DFT. If a scanner made it, the image is upside down."
    )
    return protocol, [] if from_scanner else [doubt]


def parse_xml(xml: bytes) -> Element:
    """Without namespaces, and without entities, which can swell. Raises `ValueError`."""
    # A name in another encoding than the stated one must not stop the read.
    text = xml.strip(b"\0 \r\n\t").decode(errors="replace")
    if (ended := text.partition("\0")[0].rstrip()).endswith(">"):
        text = ended  # Some writers leave stray bytes after the terminator.
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities")
    if "\0" in text:  # the parser would take it for UTF-16, in which entities go unseen
        raise ValueError("it is not UTF-8 text")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _standard_part(name: str, root: Element, of_images: bool) -> Protocol:
    encoding = root.find("encoding")
    if encoding is None:
        raise ValueError("it has no <encoding>")
    trajectory = encoding.findtext("trajectory", "").strip().lower() or "cartesian"
    if trajectory != "cartesian" and not of_images:
        raise InputError(
            f"{name} has the trajectory '{trajectory}'. Only Cartesian data can be read."
        )
    nx, ny, nz = (
        max(1, round(_number(encoding, f"encodedSpace/matrixSize/{a}") or 1)) for a in "xyz"
    )
    x, y, z = (_number(encoding, f"encodedSpace/fieldOfView_mm/{a}") or 0.0 for a in "xyz")
    first, second = (f"encodingLimits/kspace_encoding_step_{step}" for step in (1, 2))
    last_slice = _whole(encoding, "encodingLimits/slice/maximum")
    return Protocol(
        matrix=(nx, ny, nz),
        fov_mm=(x, y, z),
        image_read_fov_mm=_number(encoding, "reconSpace/fieldOfView_mm/x") or x,
        centre_steps=(_whole(encoding, f"{first}/center"), _whole(encoding, f"{second}/center")),
        last_steps=(_whole(encoding, f"{first}/maximum"), _whole(encoding, f"{second}/maximum")),
        slice_count=None if last_slice is None else last_slice + 1,
        b0_t=b0_from(
            _number(root, "acquisitionSystemInformation/systemFieldStrength_T"),
            _number(root, "experimentalConditions/H1resonanceFrequency_Hz"),
        ),
        te_ms=tuple(
            _finite((te.text or "").strip() or "0") for te in root.iterfind("sequenceParameters/TE")
        ),
        tr_ms=_number(root, "sequenceParameters/TR"),
        flip_deg=_number(root, "sequenceParameters/flipAngle_deg"),
        names=" ".join(root.findtext(path, "") for path in _NAMES),
    )


def _with_mrtherm_parameters(name: str, protocol: Protocol, root: Element) -> Protocol:
    stated = {
        parameter.findtext("name", ""): parameter.findtext("value", "")
        for parameter in root.iterfind("userParameters/*")
    }
    if "mrtherm_format" not in stated:
        return protocol
    if int(stated["mrtherm_format"]) > FORMAT:
        raise InputError(f"{name} was written by a newer version of mrtherm. Update to read it.")
    if sorted(stated["mrtherm_axes"]) != list("ijk"):
        raise ValueError("mrtherm_axes must be an order of i, j and k")
    return replace(
        protocol,
        axis_names=stated["mrtherm_axes"],
        baseline_frames=int(stated["mrtherm_baseline_frames"]),
        frame_times_s=tuple(map(_finite, stated["mrtherm_frame_times_s"].split())),
        tick_s=STAMP_S,
        white_noise=True,
        noise_sd=_finite(stated["mrtherm_noise_sd"]) if "mrtherm_noise_sd" in stated else None,
    )


def _number(parent: Element, path: str) -> float | None:
    text = parent.findtext(path, "").strip()
    return _finite(text) if text else None


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"'{text}' is not a finite number")
    return value


def _whole(parent: Element, path: str) -> int | None:
    value = _number(parent, path)
    return None if value is None else round(value)
