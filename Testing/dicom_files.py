"""Writes a known complex series as each vendor's DICOM, under names that say nothing of order."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import product

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from scipy.spatial.transform import Rotation

MAKERS = {"siemens": "SIEMENS", "ge": "GE MEDICAL SYSTEMS", "philips": "Philips Medical Systems"}
KINDS = ("magnitude", "phase", "real", "imaginary")
OBLIQUE = Rotation.from_euler("xyz", (12, -20, 31), degrees=True).as_matrix()


@dataclass
class DicomScan:
    vendor: str = "siemens"
    enhanced: bool = False
    kinds: tuple = ("magnitude", "phase")
    echoes_ms: tuple = (12.0,)
    times_s: tuple = (0.0, 6.5, 13.0)
    size: tuple = (12, 10, 3)
    spacing_mm: tuple = (1.5, 2.0, 4.0)
    origin_lps_mm: tuple = (-20.0, 7.0, 31.0)
    direction: np.ndarray = field(default_factory=lambda: OBLIQUE)
    start: datetime = datetime(2024, 3, 1, 14, 3, 10)
    series: int = 5
    seed: int = 0

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        shape = (len(self.echoes_ms), len(self.times_s), *self.size)
        self.truth = rng.uniform(900, 1000, shape) * np.exp(1j * rng.uniform(-3.14, 3.14, shape))

    def write(self, folder, edit=lambda dataset: None):
        """`edit` may change each dataset before it is saved. Returns the files, in order."""
        folder.mkdir(parents=True, exist_ok=True)
        files = []
        for dataset in self.datasets():
            edit(dataset)
            files.append(folder / f"IM{int(dataset.SOPInstanceUID[-9:]):x}")
            dataset.save_as(files[-1], enforce_file_format=True)
        return files

    def datasets(self):
        counts = map(range, (len(self.echoes_ms), len(self.times_s), self.size[2]))
        images = list(product(self.kinds, *counts))
        if not self.enhanced:
            return [self._classic(image, number) for number, image in enumerate(images, start=1)]
        # Siemens writes a file for each volume, and the others one for the whole series.
        files = {}
        for index in np.random.default_rng(self.seed).permutation(len(images)):
            image = images[index]
            files.setdefault(image[:3] if self.vendor == "siemens" else 0, []).append(image)
        return [self._enhanced(held, number) for number, held in enumerate(files.values(), 1)]

    def _stored(self, kind, echo, frame, k):
        """Pixels [row, column], with the attributes that scale them."""
        value = self.truth[echo, frame, :, :, k].T
        value = dict(
            zip(KINDS, (abs(value), np.angle(value), value.real, value.imag), strict=True)
        )[kind]
        scaling = Dataset()
        if self.vendor == "ge":
            return np.rint(value * (1000 if kind == "phase" else 1)).astype("<i2"), scaling
        if kind == "phase" and self.vendor == "siemens":
            slope, intercept, stored = 2, -4096, (value / np.pi + 1) * 2047.99 - 0.49
        elif kind == "phase":
            slope, intercept = 1.53455, -3142
            stored = (1000 * value - intercept) / slope
        elif self.vendor == "siemens":
            slope, intercept = 1, 0 if kind == "magnitude" else -2048
            stored = value - intercept
        else:  # both of Philips's slopes change from frame to frame
            slope, scale_slope, zero = 0.5 + frame + k, 1 + frame / 4, 2000 * (kind != "magnitude")
            intercept, stored = -zero * slope, value * scale_slope + zero
            scaling.add_new(0x20050010, "LO", "Philips MR Imaging DD 001")
            scaling.add_new(0x2005100E, "FL", scale_slope)
        scaling.RescaleSlope, scaling.RescaleIntercept = slope, intercept
        return np.rint(stored).astype("<u2"), scaling

    def _common(self, kind, number, sop_class):
        series = self.series + (KINDS.index(kind) if self.vendor == "siemens" else 0)
        signed = self.vendor == "ge"
        dataset = _item(
            SOPClassUID=sop_class,
            SOPInstanceUID=uid.generate_uid(entropy_srcs=[f"{self.series} {number}"]),
            StudyInstanceUID="1.2.3",
            SeriesInstanceUID=f"1.2.3.{series}",
            SeriesNumber=series,
            SeriesDescription=f"thermo {self.series}",
            Modality="MR",
            Manufacturer=MAKERS[self.vendor],
            MagneticFieldStrength=3,
            MRAcquisitionType="2D",
            Rows=self.size[1],
            Columns=self.size[0],
            SamplesPerPixel=1,
            PhotometricInterpretation="MONOCHROME2",
            BitsAllocated=16,
            BitsStored=16 if signed else 12,
            HighBit=15 if signed else 11,
            PixelRepresentation=int(signed),
        )
        dataset.file_meta = FileMetaDataset()
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        return dataset

    def _groups(self, kind, echo, frame, k):
        position = self.origin_lps_mm + self.direction[:, 2] * self.spacing_mm[2] * k
        return {
            "PlanePositionSequence": _item(ImagePositionPatient=position.round(5).tolist()),
            "PlaneOrientationSequence": _item(
                ImageOrientationPatient=self.direction[:, :2].T.ravel().round(8).tolist()
            ),
            "PixelMeasuresSequence": _item(
                PixelSpacing=[self.spacing_mm[1], self.spacing_mm[0]], SliceThickness=3
            ),
            "MRTimingAndRelatedParametersSequence": _item(RepetitionTime=50, FlipAngle=25),
            "MRFOVGeometrySequence": _item(InPlanePhaseEncodingDirection="ROW"),
        }

    def _moment(self, frame, k):
        return self.start + timedelta(seconds=self.times_s[frame] + 0.01 * k)

    def _classic(self, image, number):
        kind, echo, frame, k = image
        dataset = self._common(kind, number, uid.MRImageStorage)
        pixels, scaling = self._stored(*image)
        for group in (*self._groups(*image).values(), scaling):
            dataset.update(group)
        dataset.EchoTime = self.echoes_ms[echo]
        dataset.InstanceNumber = 1000 - number if self.vendor == "philips" else number
        dataset.AcquisitionTime = f"{self._moment(frame, k):%H%M%S.%f}"
        letter = kind[0].upper()
        if self.vendor == "ge":  # the clock stands still, and TriggerTime runs
            dataset.ImageType = ["ORIGINAL", "PRIMARY", "OTHER"]
            dataset.add_new(0x00430010, "LO", "GEMS_PARM_01")
            dataset.add_new(0x0043102F, "SS", KINDS.index(kind))
            dataset.AcquisitionTime = f"{self.start:%H%M%S}"
            dataset.TriggerTime = round(1000 * self.times_s[frame])
        elif self.vendor == "siemens":
            dataset.ImageType = ["ORIGINAL", "PRIMARY", letter, "ND"]
        else:
            name = "PHASE MAP" if kind == "phase" else f"{letter}_FFE"
            dataset.ImageType = ["ORIGINAL", "PRIMARY", name, letter, "FFE"]
        dataset.PixelData = pixels.tobytes()
        return dataset

    def _enhanced(self, images, number):
        dataset = self._common(images[0][0], number, uid.EnhancedMRImageStorage)
        dataset.ImageType = ["ORIGINAL", "PRIMARY", "T1", "MIXED"]
        dataset.NumberOfFrames, dataset.PerFrameFunctionalGroupsSequence = len(images), []
        for image in images:
            kind, echo, frame, k = image
            groups, scaling = self._groups(*image), self._stored(*image)[1]
            own = _item(
                PlanePositionSequence=[groups.pop("PlanePositionSequence")],
                MREchoSequence=[_item(EffectiveEchoTime=self.echoes_ms[echo])],
                MRImageFrameTypeSequence=[_item(ComplexImageComponent=kind.upper())],
                PixelValueTransformationSequence=[scaling.group_dataset(0x0028)],
                FrameContentSequence=[
                    _item(FrameAcquisitionDateTime=f"{self._moment(frame, k):%Y%m%d%H%M%S.%f}")
                ],
            )
            if self.vendor == "philips":
                own.add_new(0x20050014, "LO", "Philips MR Imaging DD 005")
                own.add_new(0x2005140F, "SQ", [scaling])
            dataset.PerFrameFunctionalGroupsSequence.append(own)
        dataset.SharedFunctionalGroupsSequence = [_item(**{k: [v] for k, v in groups.items()})]
        dataset.PixelData = b"".join(self._stored(*image)[0].tobytes() for image in images)
        return dataset


def _item(**attributes):
    item = Dataset()
    for name, value in attributes.items():
        setattr(item, name, value)
    return item
