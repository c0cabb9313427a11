"""The protocol text at the start of each measurement in a Siemens twix file."""

from __future__ import annotations

import struct
from dataclasses import replace
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.optional import require
from mrtherm.files.raw.mrd_header import SIEMENS_TICK_S
from mrtherm.files.raw.source import Protocol, b0_from

_CARTESIAN, _THREE_D = 1, 4


def parse_protocol(name: str, text: bytes, lines: np.ndarray) -> tuple[Protocol, list[str]]:
    """`lines` are the scan headers of the image readouts."""
    parser = require("twixtools.twixprot", "raw", "Reading Siemens twix files")
    try:
        sections = _sections(text)
        meas, yaps = (parser.parse_buffer(sections[key]) for key in ("Meas", "MeasYaps"))
        protocol = _protocol(name, meas, yaps, lines[0])
        table_mm = float(yaps.get("lScanRegionPosTra", 0))
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, OverflowError, struct.error) as error:
        raise InputError(f"The protocol in {name} is incomplete or damaged ({error}).") from error
    warnings = []
    if table_mm:
        warnings.append(
            f"{name} was taken with the table moved by {table_mm:g} mm. Its coordinates count from "
            "the isocentre, and may differ by that much from those of the scanner's DICOM images."
        )
    if "pulseq" in str(yaps.get("tSequenceFileName", "")).lower():
        protocol = _played_by_pulseq(protocol, lines)
        warnings.append(
            f"{name} comes from a Pulseq sequence, whose axes the scanner may mirror. Check the "
            "baseline image against an anatomical scan."
        )
    return protocol, warnings


def _sections(text: bytes) -> dict[str, str]:
    """After its length and a count, the text is a run of: name, NUL, length, contents."""
    (count,) = struct.unpack_from("<I", text, 4)
    sections, at = {}, 8
    for _ in range(count):
        end = text.index(b"\0", at)
        (length,) = struct.unpack_from("<I", text, end + 1)
        sections[text[at:end].decode("latin1")] = text[end + 5 : end + 5 + length].decode("latin1")
        at = end + 5 + length
    return sections


def _protocol(name: str, meas: dict[str, Any], yaps: dict[str, Any], line: np.void) -> Protocol:
    kspace, slab = yaps["sKSpace"], yaps["sSliceArray"]["asSlice"][0]
    if kspace.get("ucTrajectory", _CARTESIAN) != _CARTESIAN:
        raise InputError(f"{name} has a radial or spiral trajectory. Only Cartesian can be read.")
    oversampling = float(meas.get("flReadoutOSFactor") or 2)
    partitions = meas.get("i3DFTLength") or kspace.get("lPartitions", 1)
    nucleus = yaps.get("sTXSPEC", {}).get("asNucleusInfo", [{}])[0]
    return Protocol(
        matrix=(
            round(kspace["lBaseResolution"] * oversampling),
            int(meas.get("iPEFTLength") or kspace["lPhaseEncodingLines"]),
            int(partitions) if kspace["ucDimension"] == _THREE_D else 1,
        ),
        fov_mm=(
            slab["dReadoutFOV"] * oversampling,
            slab["dPhaseFOV"] * (1 + kspace.get("dPhaseOversamplingForDialog", 0.0)),
            slab["dThickness"] * (1 + kspace.get("dSliceOversamplingForDialog", 0.0)),
        ),
        image_read_fov_mm=slab["dReadoutFOV"],
        centre_steps=(int(line["CenterLin"]), int(line["CenterPar"])),
        b0_t=b0_from(meas.get("flMagneticFieldStrength") or None, nucleus.get("lFrequency")),
        te_ms=tuple((te_us or 0) / 1000 for te_us in yaps.get("alTE", ())),
        tr_ms=yaps.get("alTR", [0])[0] / 1000,
        flip_deg=float(yaps.get("adFlipAngleDegree", [0])[0]),
        tick_s=SIEMENS_TICK_S,
        mirrored=True,
    )


def _played_by_pulseq(protocol: Protocol, lines: np.ndarray) -> Protocol:
    """The interpreter's protocol need not describe the sequence, so its labels are used."""
    ny, nz = (int(lines["Counter"][counter].max()) + 1 for counter in ("Lin", "Par"))
    return replace(
        protocol,
        matrix=(int(lines["SamplesInScan"][0]), ny, nz),
        centre_steps=(ny // 2, nz // 2),
        te_ms=(),
        tr_ms=None,
        flip_deg=None,
    )
