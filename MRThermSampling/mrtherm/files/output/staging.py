"""Putting files into a folder that may hold anything else."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mrtherm.files.output import ownership
from mrtherm.files.output.locks import locked
from mrtherm.files.output.scratch import (
    busy,
    check_space,
    files_in,
    in_scratch,
    scratch_in,
    writing_to,
)

_TURN_S = 60.0
"""How long to wait while other runs move their files in."""
_PAUSES_S = (0.02, 0.1, 0.4, 1.5) if sys.platform == "win32" else ()


@contextmanager
def staged(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only once all of them are written.

    None moves if one would replace a file that is not our own, unchanged output. Runs may share a
    folder, as long as they write different files.
    """
    folder = Path(folder)
    with writing_to(folder):
        if in_scratch(folder):  # The outer writer applies the rule.
            yield folder
            check_space(folder)
            return
        at_start = ownership.read_record(folder)
        with scratch_in(folder) as scratch:
            yield scratch
            check_space(folder)
            digests = {name: ownership.digest(scratch / name) for name in files_in(scratch)}
            with locked(folder / ".mrtherm-files.lock", _TURN_S):
                record = ownership.read_record(folder)
                written_meanwhile = (
                    n for n in digests if record.get(n) not in (None, at_start.get(n))
                )
                if any(written_meanwhile):
                    raise busy(folder)
                _move_in(scratch, folder, digests, record)


def patiently(move: Callable[[Path], object], target: Path) -> None:
    """Windows moves no file that is open, and a virus scanner opens each new one for a moment."""
    for pause_s in _PAUSES_S:
        try:
            move(target)
            return
        except PermissionError:
            time.sleep(pause_s)
    move(target)


def rename_all(moves: Iterable[tuple[Path, Path]]) -> None:
    """Make every move, or none. No target may exist."""
    moved: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            moved.append((source, target))
            patiently(source.rename, target)
    except BaseException:  # Ctrl-C, or a file that another program holds open.
        for source, target in reversed(moved):
            if not os.path.lexists(source):
                target.rename(source)
        raise


def _move_in(
    scratch: Path, folder: Path, digests: dict[str, str], record: dict[str, list[str]]
) -> None:
    record = {name: noted for name, noted in record.items() if os.path.lexists(folder / name)}
    for name, digest in digests.items():
        known = ownership.known_digests(folder / name, record.get(name, ()))
        ownership.check_replaceable(folder / name, known, scratch / name)
        # The record goes in first and also keeps the outgoing file, in case the moves fail.
        outgoing = [ownership.digest(folder / name)] if known else []
        record[name] = list(dict.fromkeys([digest, *outgoing]))
    ownership.write_record(scratch / ownership.RECORD, record)
    patiently((scratch / ownership.RECORD).replace, folder / ownership.RECORD)
    earlier = [name for name in digests if os.path.lexists(folder / name)]
    rename_all(
        [(folder / name, scratch / ".earlier" / name) for name in earlier]
        + [(scratch / name, folder / name) for name in digests]
    )
