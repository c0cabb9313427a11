"""Knowing our own unchanged files where no digest was kept, as by mrtherm 0.1.0."""

from __future__ import annotations

import hashlib
import re
from pathlib import Path

_LONGEST_SAVE_S = 600.0
"""A file that is older than its manifest by more was copied in, with its date."""
_AT_ONCE_S = 0.1
"""A sidecar follows its image within this, and no edit does."""
_SEQUENCE_DEFINITIONS = re.compile(
    r"\w+Raster(Time)?|FOV|Name|TE|TR|TotalDuration|ReadoutOversamplingFactor|kSpace\w+"
    r"|Slice(Thickness|Positions|Gap)"
)


def bears_our_mark(path: Path) -> bool:
    """Whether the file itself shows that we wrote it, and no other program after us."""
    if path.name.endswith(".nii.gz"):
        return _has_our_gzip_header(path)
    if path.suffix == ".json":
        image = path.with_suffix(".nii.gz")
        beside_ours = image.is_file() and _has_our_gzip_header(image)
        return beside_ours and 0 <= _seconds_after(path, image) < _AT_ONCE_S
    return path.suffix == ".seq" and _is_our_signed_sequence(path)


def left_by_run(path: Path, manifest: Path) -> bool:
    """Whether a file that a manifest lists is still the run's own. The manifest came last."""
    if path.name.endswith(".nii.gz"):
        return _has_our_gzip_header(path)
    if path.suffix == ".nii" and not _has_our_nifti_header(path):
        return False
    return 0 <= _seconds_after(manifest, path) < _LONGEST_SAVE_S


def _seconds_after(later: Path, earlier: Path) -> float:
    return (later.stat().st_mtime_ns - earlier.stat().st_mtime_ns) / 1e9


def _start(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _has_our_gzip_header(path: Path) -> bool:
    """The file's own name but no date (RFC 1952). gzip stores both; nibabel and ITK neither."""
    name = path.stem.encode("latin-1", errors="replace")
    header = b"\x1f\x8b\x08\x08\0\0\0\0\x04\xff" + name + b"\0"
    return _start(path, len(header)) == header


def _has_our_nifti_header(path: Path) -> bool:
    """We leave blank the fields before dim, and those from cal_max to aux_file."""
    header = _start(path, 348)
    return header.endswith(b"n+1\0") and not any(header[4:40] + header[124:252])


def _is_our_signed_sequence(path: Path) -> bool:
    """Pulseq's signature is the MD5 of all that stands before it."""
    body, _, signature = path.read_bytes().replace(b"\r\n", b"\n").partition(b"\n[SIGNATURE]\n")
    block = body.partition(b"[DEFINITIONS]\n")[2].partition(b"\n\n")[0].decode(errors="replace")
    definitions = dict(line.strip().partition(" ")[::2] for line in block.splitlines())
    md5 = hashlib.md5(body, usedforsecurity=False).hexdigest()
    return (
        definitions.get("Name") == "mrtherm"
        and all(map(_SEQUENCE_DEFINITIONS.fullmatch, definitions))
        and signature.endswith(f"Hash {md5}\n".encode())
    )
