"""What every raw format is reduced to: a protocol, a table of readouts, and their samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.limits import MAX_LOADED_BYTES

MAX_FILE_BYTES = 64 * 2**30
MAX_HEADER_BYTES = 16 * 2**20
MAX_READOUTS = 4_000_000
MAX_COILS = 256
MAX_MATRIX = 8192
MAX_SAMPLES = MAX_LOADED_BYTES // np.dtype(np.complex64).itemsize

PROTON_HZ_PER_T = 42.577478e6

OTHER, IMAGE, NOISE, CALIBRATION = range(4)

READOUT = np.dtype(
    [
        ("role", "u1"),
        ("reversed", "?"),
        ("adjustment", "?"),
        *[(counter, "i4") for counter in ("step_1", "step_2", "slice", "echo", "repetition")],
        *[(counter, "i4") for counter in ("phase", "set", "encoding")],
        *[(count, "i4") for count in ("coils", "samples", "centre", "skip_first", "skip_last")],
        ("dwell_us", "f4"),
        ("stamp", "i8"),
        ("position", "f4", 3),
        ("axes", "f4", (3, 3)),
    ]
)
"""A row of the table. `axes` holds the read, phase and slice directions as rows, in LPS.

An `adjustment` is part of an earlier measurement than the scan.
"""


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """The header. Triples run read, phase, slice. None or empty: the file does not say.

    `mirrored` data are those whose image is their forward, not their inverse, DFT. `names` are
    those of the protocol and its sequence. `last_steps` are the encoding steps' upper limits.
    `signature` is the MD5 of the .seq file that a Pulseq interpreter played.
    """

    matrix: tuple[int, int, int]
    fov_mm: tuple[float, float, float]
    image_read_fov_mm: float
    centre_steps: tuple[int | None, int | None] = (None, None)
    last_steps: tuple[int | None, int | None] = (None, None)
    slice_count: int | None = None
    b0_t: float | None = None
    te_ms: tuple[float, ...] = ()
    tr_ms: float | None = None
    flip_deg: float | None = None
    tick_s: float | None = None
    mirrored: bool = False
    names: str = ""
    signature: str | None = None
    # Only the files and sequences that mrtherm writes state the rest.
    axis_names: str | None = None
    baseline_frames: int | None = None
    frame_times_s: tuple[float, ...] = ()
    white_noise: bool = False
    noise_sd: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """An open file. `read` takes ascending rows of one size, and gives [row, coil, sample]."""

    name: str
    protocol: Protocol
    readouts: np.ndarray
    read: Callable[[np.ndarray], np.ndarray]
    warnings: list[str] = field(default_factory=list)

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.name} {problem}")

    def warn(self, remark: str) -> None:
        if (warning := f"{self.name} {remark}") not in self.warnings:
            self.warnings.append(warning)


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{name} is too large: it has {count:,} {what}; the limit is {limit:,}.")


def b0_from(stated_t: float | None, frequency_hz: float | None) -> float | None:
    """The frequency wins over a nominal field strength: some "3 T" magnets run at 2.89 T."""
    from_frequency = frequency_hz / PROTON_HZ_PER_T if frequency_hz else None
    if stated_t and not (from_frequency and 0.01 < abs(from_frequency / stated_t - 1) < 0.1):
        return stated_t
    return round(from_frequency, 5) if from_frequency else None
