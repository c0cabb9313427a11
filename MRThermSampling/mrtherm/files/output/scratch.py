"""Hidden folders in which output is built, and plain messages for what stops it."""

from __future__ import annotations

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.output.locks import BusyError, locked

_SCRATCH_NAME = re.compile(r"\.mrtherm-partial-[0-9a-f]{8}")
_NEARLY_FULL_BYTES = 2**16
"""A write that fails for space can leave a few blocks free."""


def in_scratch(folder: Path) -> bool:
    return any(map(_SCRATCH_NAME.fullmatch, folder.parts))


def files_in(folder: Path) -> list[str]:
    """Those in subfolders too, as "volume/peak.nii"."""
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Make `folder`, and turn the system's errors within the block into a message that names it."""
    if in_scratch(folder):  # The outer writer knows the name that the user gave.
        folder.mkdir(parents=True, exist_ok=True)
        yield
        return
    try:
        existing = next(p for p in (folder, *folder.parents) if os.path.lexists(p))
        if not existing.is_dir():
            raise InputError(f"Cannot write to {folder}: {existing} is not a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BusyError:
        raise busy(folder) from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise _full(folder) from None
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write to {folder}: {reason}.") from None


@contextmanager
def blaming_a_full_disk(folder: Path) -> Iterator[None]:
    """For a block that writes both to `folder` and to temporary files.

    A failed write does not name its file, so the temporary folder is tried to tell which is full.
    """
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        if _is_full(Path(tempfile.gettempdir())) and not _is_full(folder):
            raise
        raise _full(folder) from None


def _is_full(folder: Path) -> bool:
    try:
        check_space(folder)
    except OSError as error:
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    return False


def busy(folder: Path) -> InputError:
    return InputError(
        f"Another run is writing to {folder}. Wait until it ends, or choose another folder."
    )


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """An empty folder that lasts for the block. Those of killed runs are cleared away first.

    `tempfile.mkdtemp` will not do. On Windows it retries without end where it may not write, and
    what is made inside it stays readable by its owner alone.
    """
    clear_abandoned(folder)
    scratch = folder / f".mrtherm-partial-{os.urandom(4).hex()}"
    # Another run's clearing may hold this lock for an instant.
    with locked(scratch.with_suffix(".lock"), wait_s=5):
        try:
            scratch.mkdir()
            yield scratch
        except (InputError, OSError, RuntimeError) as error:
            check_space(folder)
            if isinstance(error, InputError) and scratch.name in str(error):
                raise InputError(str(error).replace(str(scratch), str(folder))) from None
            raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def clear_abandoned(folder: Path) -> None:
    for lock in folder.glob(".mrtherm-partial-*.lock"):
        with suppress(OSError), locked(lock) as abandoned:
            if abandoned and _SCRATCH_NAME.fullmatch(lock.stem):
                shutil.rmtree(folder / lock.stem, ignore_errors=True)


def check_space(folder: Path, needed_bytes: int = 0) -> None:
    """On a full disk ITK may not even fail, so ask afterwards. HDF5 crashes, so ask before."""
    usage = shutil.disk_usage(folder)
    if needed_bytes and usage.total and usage.free < needed_bytes + _NEARLY_FULL_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if usage.total and usage.free < _NEARLY_FULL_BYTES:
        # Some network drives state no free space, and root may use a reserve: so try.
        probe = folder / f".mrtherm-probe-{os.urandom(4).hex()}"
        try:
            probe.write_bytes(os.urandom(_NEARLY_FULL_BYTES))
        finally:
            probe.unlink(missing_ok=True)


def _full(folder: Path) -> InputError:
    return InputError(
        f"Cannot write to {folder}: the disk is full. Free some space, or choose another folder. "
        "Earlier files there are unchanged."
    )
