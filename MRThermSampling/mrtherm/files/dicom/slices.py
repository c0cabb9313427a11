"""One 2D image of a DICOM file, with all that is needed from its header."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.files.dicom import siemens, vendors
from mrtherm.files.dicom.pixels import Pixels
from mrtherm.files.dicom.stamps import CLOCKS, COUNTERS, TIMERS, read_stamps
from mrtherm.files.dicom.tags import Tags
from mrtherm.files.images.rules import PHASE, Origin, field_strength_t, origin_of
from mrtherm.files.images.zero_filling import Matrix
from mrtherm.study.phase_units import vendor_of

_PLACE = ("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing")
_UIH_COIL = 0x00651003


@dataclass(frozen=True, slots=True, kw_only=True)
class Slice:
    """Numbers that the header lacks are 0. `cosines` are the directions of i and then of j.

    It has `shape` pixels along i and j, from `corner` of image `index` in its file.
    """

    pixels: Pixels
    index: int
    shape: tuple[int, int]
    corner: tuple[int, int] = (0, 0)
    uid: str
    study_uid: str
    series_uid: str
    series_number: int
    description: str
    manufacturer: str
    vendor: str
    component: str
    coil: str
    origin: Origin
    lossy: bool
    slope: float
    intercept: float
    phase_units: str | None
    position: tuple[float, ...]
    cosines: tuple[float, ...]
    spacing_mm: tuple[float, ...]
    thickness_mm: float
    acquisition_type: str
    readout_axis: str | None
    matrix: Matrix
    b0_t: float
    te_ms: float
    subtracted_echoes_ms: tuple[float, ...] | None
    tr_ms: float
    flip_deg: float
    stamps: dict[str, float]
    unreadable: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def normal(self) -> np.ndarray:
        normal = np.cross(self.cosines[:3], self.cosines[3:])
        return normal / np.linalg.norm(normal)

    @property
    def moment(self) -> tuple[float | None, ...]:
        """Equal for the coils of one frame."""
        return tuple(map(self.stamps.get, (*CLOCKS, *TIMERS, *COUNTERS)))

    def values(self) -> np.ndarray:
        """Rescaled, as [i, j]."""
        (i, j), (width, height) = self.corner, self.shape
        stored = self.pixels.read(self.index)[i : i + width, j : j + height]
        return stored.astype(np.float32) * self.slope + self.intercept


def parse_slice(tags: Tags, pixels: Pixels, index: int) -> Slice | None:
    """None for an image with no place in the patient, such as a screen shot."""
    position, cosines, spacing = map(tags.numbers, _PLACE)
    if (len(position), len(cosines), len(spacing)) != (3, 6, 2):
        if tags.unreadable.intersection(_PLACE) or (position and cosines and spacing):
            raise ValueError("its position, orientation or pixel spacing cannot be read")
        return None
    if abs(np.linalg.norm(np.cross(cosines[:3], cosines[3:])) - 1) > 0.01:
        raise ValueError("its orientation is not two unit vectors")
    vendor, component = vendor_of(tags.text("Manufacturer")), vendors.component(tags)
    slope, intercept = vendors.rescale(tags, component)
    is_siemens = vendor == "siemens"
    return Slice(
        pixels=pixels,
        index=index,
        shape=(pixels.shape[1], pixels.shape[0]),
        uid=tags.text("SOPInstanceUID") or str(pixels.path),
        study_uid=tags.text("StudyInstanceUID"),
        series_uid=tags.text("SeriesInstanceUID", "SeriesNumber"),
        series_number=int(tags.number("SeriesNumber")),
        description=tags.text("SeriesDescription", "ProtocolName"),
        manufacturer=tags.text("Manufacturer"),
        vendor=vendor,
        component=component,
        coil=(siemens.coil(tags) if is_siemens else tags.text(_UIH_COIL) if vendor == "uih" else "")
        or tags.text("ReceiveCoilName"),
        origin=origin_of(vendors.image_type(tags), tags.text("RescaleType")),
        lossy=tags.text("LossyImageCompression") == "01",
        slope=slope,
        intercept=intercept,
        phase_units=vendors.phase_units(tags) if component == PHASE else None,
        position=position,
        cosines=cosines,
        spacing_mm=spacing[::-1],
        thickness_mm=tags.number("SliceThickness", "SpacingBetweenSlices"),
        acquisition_type=tags.text("MRAcquisitionType").upper(),
        readout_axis=_readout_axis(tags),
        matrix=_matrix(tags, is_siemens),
        b0_t=field_strength_t(
            tags.number("MagneticFieldStrength"),
            tags.number("ImagingFrequency", "TransmitterFrequency"),
        ),
        te_ms=round(tags.number("EffectiveEchoTime", "EchoTime"), 4),
        subtracted_echoes_ms=siemens.subtracted_echoes_ms(tags) if is_siemens else None,
        tr_ms=round(tags.number("RepetitionTime"), 4),
        flip_deg=tags.number("FlipAngle"),
        stamps=read_stamps(tags, vendor, index),
        unreadable=tuple(key for key in tags.unreadable if isinstance(key, str)),
    )


def _readout_axis(tags: Tags) -> str | None:
    stated = {"ROW": "j", "COL": "i"}.get(tags.text("InPlanePhaseEncodingDirection")[:3].upper())
    along = tuple(map(bool, tags.numbers("AcquisitionMatrix")[:2]))
    return stated or {(True, False): "i", (False, True): "j"}.get(along)  # type: ignore[arg-type]


def _matrix(tags: Tags, is_siemens: bool) -> Matrix:
    counts = tags.numbers("AcquisitionMatrix")  # two for the readout, two for the phase; one is 0
    readout, phase = (max(counts[:2]), max(counts[2:])) if len(counts) == 4 else (0, 0)
    is_3d = tags.text("MRAcquisitionType").upper() == "3D"
    return Matrix(
        readout=readout or tags.number("MRAcquisitionFrequencyEncodingSteps"),
        phase=phase or tags.number("MRAcquisitionPhaseEncodingStepsInPlane"),
        phase_fov=tags.number("PercentPhaseFieldOfView") / 100,
        sampling=tags.number("PercentSampling") / 100,
        partitions=tags.number("MRAcquisitionPhaseEncodingStepsOutOfPlane"),
        slice_resolution=(
            siemens.protocol_number(tags, "sKSpace.dSliceResolution") if is_siemens and is_3d else 0
        ),
    )
