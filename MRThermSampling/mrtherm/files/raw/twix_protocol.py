"""The protocol text at the start of each measurement in a Siemens twix file.

The few values that are needed are looked up by name. Parsing all of it takes seconds, and fails
on flaws in fields that do not matter here.
"""

from __future__ import annotations

import math
import re
import struct

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.raw.mrd_header import SIEMENS_TICK_S
from mrtherm.files.raw.source import Protocol, b0_from

_CARTESIAN, _THREE_D = 1, 4
_MOST_SECTIONS, _MOST_ECHOES = 64, 128


class _Values:
    """Of the sections Meas, in XProtocol, and MeasYaps, in lines of `name = value`."""

    def __init__(self, text: bytes) -> None:
        sections = _sections(text)
        self._meas = sections["Meas"]
        lines = (line.partition("=") for line in sections["MeasYaps"].splitlines() if "=" in line)
        self.yaps = {name.strip(): value.strip() for name, _, value in lines}

    def number(self, name: str, default: float | None = None) -> float:
        if name not in self.yaps and default is not None:
            return default
        word = self.yaps[name].split()[0]
        return _finite(int(word, 16) if word.startswith("0x") else float(word))

    def signature(self) -> str | None:
        found = re.search(r'\."tSequenceVariant">\s*{\s*"([0-9a-f]{32})"', self._meas)
        return found[1] if found else None

    def derived(self, name: str) -> float | None:
        """A value that only Meas has. It comes after its attributes, such as <Precision> 6."""
        for body in re.findall(rf'<Param\w+\."{name}">\s*{{([^}}]{{0,200}})}}', self._meas):
            if words := re.sub(r'<\w+>\s*("[^"]*"|\S+)', "", body).split():
                return _finite(float(words[0]))
        return None


def parse_protocol(name: str, text: bytes, line: np.void) -> tuple[Protocol, list[str]]:
    """`line` is the scan header of an image readout."""
    try:
        values = _Values(text)
        protocol = _protocol(name, values, line)
        table_mm = values.number("lScanRegionPosTra", 0)
    except InputError:
        raise
    except (LookupError, ValueError, OverflowError, struct.error) as error:
        raise InputError(f"The protocol in {name} is incomplete or damaged ({error}).") from error
    moved = (
        f"{name} was taken with the table moved by {table_mm:g} mm. Its coordinates count from "
        "the isocentre, and may differ by that much from those of the scanner's DICOM images."
    )
    return protocol, [moved] if table_mm else []


def _sections(text: bytes) -> dict[str, str]:
    """After its length and a count, the text is a run of: name, NUL, length, contents."""
    (count,) = struct.unpack_from("<I", text, 4)
    sections, at = {}, 8
    for _ in range(min(count, _MOST_SECTIONS)):
        end = text.index(b"\0", at)
        (length,) = struct.unpack_from("<I", text, end + 1)
        sections[text[at:end].decode("latin1")] = text[end + 5 : end + 5 + length].decode("latin1")
        at = end + 5 + length
    return sections


def _protocol(name: str, values: _Values, line: np.void) -> Protocol:
    number, derived = values.number, values.derived
    if number("sKSpace.ucTrajectory", _CARTESIAN) != _CARTESIAN:
        raise InputError(f"{name} has a radial or spiral trajectory. Only Cartesian can be read.")
    oversampling = derived("flReadoutOSFactor") or 2
    partitions = derived("i3DFTLength") or number("sKSpace.lPartitions", 1)
    read_mm, phase_mm, slab_mm = (
        number(f"sSliceArray.asSlice[0].{key}")
        for key in ("dReadoutFOV", "dPhaseFOV", "dThickness")
    )
    names = ("tSequenceFileName", "tProtocolName", "sWipMemBlock.tFree", "sWiPMemBlock.tFree")
    return Protocol(
        matrix=(
            round(number("sKSpace.lBaseResolution") * oversampling),
            int(derived("iPEFTLength") or number("sKSpace.lPhaseEncodingLines")),
            int(partitions) if number("sKSpace.ucDimension") == _THREE_D else 1,
        ),
        fov_mm=(
            read_mm * oversampling,
            phase_mm * (1 + number("sKSpace.dPhaseOversamplingForDialog", 0)),
            slab_mm * (1 + number("sKSpace.dSliceOversamplingForDialog", 0)),
        ),
        image_read_fov_mm=read_mm,
        centre_steps=(int(line["CenterLin"]), int(line["CenterPar"])),
        b0_t=b0_from(
            derived("flMagneticFieldStrength"), number("sTXSPEC.asNucleusInfo[0].lFrequency", 0)
        ),
        te_ms=tuple(number(f"alTE[{echo}]", 0) / 1000 for echo in range(_MOST_ECHOES)),
        tr_ms=number("alTR[0]", 0) / 1000,
        flip_deg=number("adFlipAngleDegree[0]", 0),
        tick_s=SIEMENS_TICK_S,
        mirrored=True,
        names=" ".join(values.yaps.get(key, "") for key in names),
        signature=values.signature(),
    )


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number")
    return value
