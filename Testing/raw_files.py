"""Raw files for tests, written with the field's own libraries and nothing from mrtherm."""

import ctypes
import struct
from dataclasses import dataclass, field

import ismrmrd
import numpy as np
from ismrmrd import xsd
from scipy.spatial.transform import Rotation
from twixtools import hdr_def, mdh_def

OBLIQUE = Rotation.from_euler("xyz", [20, -35, 50], degrees=True).as_matrix()
"""Its rows serve as the read, phase and slice directions."""

TWIX_AXES = OBLIQUE * [[1], [1], [-1]]
"""Those of the twix files here: the scanner makes phase, read and slice right-handed."""

POSITION = np.array([12.0, -30.0, 7.5])


@dataclass
class Line:
    """One readout, [coil, sample]. `head` sets fields of its MRD header."""

    samples: np.ndarray
    index: dict = field(default_factory=dict)
    flags: tuple = ()
    head: dict = field(default_factory=dict)


def dft(image, axes=(-3, -2, -1)):
    return np.fft.fftshift(
        np.fft.fftn(np.fft.ifftshift(image, axes), axes=axes, norm="ortho"), axes
    )


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def point_signal(offset_mm, matrix, fov_mm):
    """k-space [1, x, y, z] of a point source, from the signal equation."""
    k = np.meshgrid(
        *[(np.arange(n) - n // 2) / f for n, f in zip(matrix, fov_mm, strict=True)], indexing="ij"
    )
    return np.exp(-2j * np.pi * np.tensordot(offset_mm, k, 1))[None]


def lines_of(kspace, steps=None, head=None, **index):
    """The lines of k-space [coil, x, y, z]: all, or those at `steps`."""
    return [
        Line(
            kspace[:, :, y, z],
            {"kspace_encode_step_1": y, "kspace_encode_step_2": z, **index},
            head=dict(head or {}),
        )
        for y, z in (np.ndindex(kspace.shape[2:]) if steps is None else steps)
    ]


def mrd_header(matrix, fov_mm, *, oversampling=1, vendor=None, te_ms=(12.0,), centre=None):
    def space(shrink):
        return xsd.encodingSpaceType(
            matrixSize=xsd.matrixSizeType(x=matrix[0] // shrink, y=matrix[1], z=matrix[2]),
            fieldOfView_mm=xsd.fieldOfViewMm(x=fov_mm[0] / shrink, y=fov_mm[1], z=fov_mm[2]),
        )

    first = xsd.limitType(
        maximum=matrix[1] - 1, center=matrix[1] // 2 if centre is None else centre
    )
    second = xsd.limitType(maximum=matrix[2] - 1, center=matrix[2] // 2)
    encoding = xsd.encodingType(
        encodedSpace=space(1),
        reconSpace=space(oversampling),
        encodingLimits=xsd.encodingLimitsType(
            kspace_encoding_step_1=first, kspace_encoding_step_2=second
        ),
        trajectory=xsd.trajectoryType.CARTESIAN,
    )
    header = xsd.ismrmrdHeader(
        experimentalConditions=xsd.experimentalConditionsType(H1resonanceFrequency_Hz=123_200_000),
        acquisitionSystemInformation=xsd.acquisitionSystemInformationType(
            systemVendor=vendor, systemFieldStrength_T=3.0
        ),
        encoding=[encoding],
        sequenceParameters=xsd.sequenceParametersType(
            TR=[30.0], TE=list(te_ms), flipAngle_deg=[25.0]
        ),
    )
    return xsd.ToXML(header)


def write_ismrmrd(path, header, lines, *, axes=OBLIQUE, **head):
    acquisitions = []
    for line in lines:
        acquisition = ismrmrd.Acquisition.from_array(
            np.ascontiguousarray(line.samples, np.complex64)
        )
        fields = {"center_sample": line.samples.shape[1] // 2, "position": POSITION}
        fields |= dict(zip(("read_dir", "phase_dir", "slice_dir"), axes, strict=True))
        for name, value in (fields | head | line.head).items():
            setattr(acquisition, name, tuple(value) if np.ndim(value) else value)
        for name, value in line.index.items():
            setattr(acquisition.idx, name, value)
        for flag in line.flags:
            acquisition.set_flag(flag)
        acquisitions.append(acquisition)
    with ismrmrd.File(str(path), "w") as file:
        file["dataset"].acquisitions = acquisitions
    with ismrmrd.Dataset(str(path)) as dataset:
        dataset.write_xml_header(header)
    return path


_TWIX_COUNTERS = {
    "kspace_encode_step_1": "Lin",
    "kspace_encode_step_2": "Par",
    "repetition": "Rep",
    "contrast": "Eco",
    "slice": "Sli",
}


def twix_measurement(matrix, fov_mm, lines, *, vb=False, more="", meas=None):
    """`matrix` and `fov_mm` include the twofold oversampling. Flags go by their Siemens names."""
    yaps = f"""### ASCCONV BEGIN ###
sTXSPEC.asNucleusInfo[0].lFrequency = 63600000
alTR[0] = 30000
alTE[0] = 12000
adFlipAngleDegree[0] = 25.0
sSliceArray.asSlice[0].dReadoutFOV = {fov_mm[0] / 2}
sSliceArray.asSlice[0].dPhaseFOV = {fov_mm[1]}
sSliceArray.asSlice[0].dThickness = {fov_mm[2]}
sKSpace.lBaseResolution = {matrix[0] // 2}
sKSpace.lPhaseEncodingLines = {matrix[1]}
sKSpace.lPartitions = {matrix[2]}
sKSpace.ucDimension = {"0x4" if matrix[2] > 1 else "0x2"}
{more}
### ASCCONV END ###"""
    meas = meas or '<ParamDouble."flReadoutOSFactor"> { <Precision> 6  2.0 }'
    sections = {b"Meas": meas.encode(), b"MeasYaps": yaps.encode()}
    text = b"".join(k + b"\0" + struct.pack("<I", len(v)) + v for k, v in sections.items())
    parts = [struct.pack("<II", len(text) + 8, len(sections)), text]
    read, phase, _ = OBLIQUE
    x, y, z, w = Rotation.from_matrix(np.stack([phase, read, np.cross(phase, read)], 1)).as_quat()
    for line in [*lines, Line(np.zeros((1, 16)), flags=("ACQEND",))]:
        header = mdh_def.VB17_header() if vb else mdh_def.Scan_header()
        header.UsedChannels, header.SamplesInScan = line.samples.shape
        header.CenterCol = line.samples.shape[1] // 2
        header.CenterLin, header.CenterPar = matrix[1] // 2, matrix[2] // 2
        header.TimeStamp = line.head.get("acquisition_time_stamp", 0)
        header.SliceData = mdh_def.SliceData(
            mdh_def.SlicePos(*line.head.get("position", POSITION)), (ctypes.c_float * 4)(w, x, y, z)
        )
        for name, value in line.index.items():
            setattr(header.Counter, _TWIX_COUNTERS[name], value)
        for flag in line.flags:
            mdh_def.add_flag(header, flag)
        if "SYNCDATA" in line.flags:
            header.FlagsAndDMALength = ctypes.sizeof(header) + 52
            parts.append(bytes(header) + b"\xff" * 52)
            continue
        parts.append(b"" if vb else bytes(header))
        for coil in line.samples.astype(np.complex64):
            parts += [bytes(header if vb else mdh_def.Channel_header()), coil.tobytes()]
    return b"".join(parts)


def write_twix(path, *measurements, vb=False):
    directory = np.zeros((), hdr_def.MultiRaidFileHeader)
    directory["hdr"]["count_"] = len(measurements)
    lengths = [len(measurement) for measurement in measurements]
    directory["entry"]["len_"][: len(lengths)] = lengths
    directory["entry"]["off_"][: len(lengths)] = 10240 + np.cumsum([0, *lengths[:-1]])
    path.write_bytes(
        (b"" if vb else directory.tobytes().ljust(10240, b"\0")) + b"".join(measurements)
    )
    return path


def write_pulseq_twix(path, lines, fov_mm, *, oversampling=1, signature="", name="pulseq_v1_4"):
    """Under the placeholders of a Siemens interpreter. Only `fov_mm` follows the sequence."""
    meas = f"""<ParamDouble."flReadoutOSFactor"> {{ <Precision> 6  {oversampling} }}
<ParamLong."i3DFTLength"> {{ 2 }}
<ParamString."tSequenceVariant"> {{ "{signature}" }}"""
    more = f"""tSequenceFileName = "%CustomerSeq%\\{name}"
alTE[0] = 20000
alTR[0] = 50000"""
    oversampled_mm = (2 * fov_mm[0], *fov_mm[1:])
    return write_twix(
        path, twix_measurement((128, 64, 2), oversampled_mm, lines, more=more, meas=meas)
    )


def write_pulseq_mrd(path, lines, fov_mm, *, partitions=2):
    """What siemens_to_ismrmrd makes of that, from a protocol that its user has renamed."""
    header = mrd_header((64, 64, partitions), fov_mm, vendor="SIEMENS", te_ms=(20.0,))
    header = header.replace("<TR>30.0", "<TR>50.0")
    return write_ismrmrd(path, header, lines, axes=TWIX_AXES, measurement_uid=5)


def brightest_lps_mm(scan):
    data = scan.data
    image = np.abs(data.baseline[0] if hasattr(data, "baseline") else data.frames[0])
    return scan.grid.to_lps(np.unravel_index(image.argmax(), image.shape)[-3:])
