"""Replacing a folder's earlier output all at once, and never anything else in it.

A run builds its files in a hidden folder, and renames that when all are complete. From then on the
swap can be finished by anyone, so a run that is killed within it is finished by the next.
"""

from __future__ import annotations

import json
import math
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PureWindowsPath
from typing import Any

from mrtherm import __version__
from mrtherm.compute.threads import each
from mrtherm.files.output import ownership
from mrtherm.files.output.locks import locked
from mrtherm.files.output.ownership import FORMAT, read_manifest
from mrtherm.files.output.scratch import (
    check_space,
    clear_abandoned,
    files_in,
    scratch_in,
    writing_to,
)
from mrtherm.files.output.staging import patiently, rename_all

__all__ = ["FORMAT", "OutputFolder", "one_run", "read_manifest"]

_run: ContextVar[tuple[ExitStack, set[Path]] | None] = ContextVar("run", default=None)


@contextmanager
def one_run() -> Iterator[None]:
    """A folder that the block checks or writes is closed to other runs until the block ends."""
    if _run.get() is not None:
        yield
        return
    with ExitStack() as claims:
        claims.callback(_run.reset, _run.set((claims, set())))
        yield


class OutputFolder:
    """`manifest` names the JSON file that lists the files of a run."""

    def __init__(self, path: str | os.PathLike[str], manifest: str) -> None:
        self.path, self._manifest = Path(path), manifest
        self._lock = self.path / f".{Path(manifest).stem}.lock"
        self._ready = self.path / f".{Path(manifest).stem}-ready"

    def check(self, names: Iterable[str]) -> None:
        """Refuse now what would fail after the work: no access, another run, or a user's file."""
        with self._claimed():
            self._check_files(names)

    @contextmanager
    def replacing(self, manifest: dict[str, Any]) -> Iterator[Path]:
        """Gives a folder to fill. If that succeeds, its files replace the old.

        `manifest` is written last, so it can be added to meanwhile.
        """
        with self._claimed(), scratch_in(self.path) as partial:
            yield partial
            check_space(self.path)
            written = files_in(partial)
            paths = [partial / name for name in written]
            digests = dict(zip(written, each(ownership.digest, paths), strict=True))
            names = sorted([*digests, self._manifest])
            stated = {"format": FORMAT, "version": __version__, **manifest, "files": names}
            whole = json.loads(json.dumps(_strict(stated | {"sha256": digests})))
            whole["sha256"][self._manifest] = ownership.own_digest(whole, self._manifest)
            text = json.dumps(whole, indent=2, allow_nan=False)
            (partial / self._manifest).write_text(text + "\n", encoding="utf-8")
            self._check_files(names, partial)
            patiently(partial.rename, self._ready)
            try:
                moves = self._moves()
                rename_all(moves)
            except BaseException:
                self._ready.rename(partial)
                raise
            self._clear_up(moves)

    @contextmanager
    def _claimed(self) -> Iterator[None]:
        missing = [p for p in (self.path, *self.path.parents) if not os.path.lexists(p)]
        with one_run(), writing_to(self.path):
            claims, held = _run.get() or (ExitStack(), set())
            if self._lock.resolve() not in held:
                claims.callback(_remove_if_empty, missing)
                claims.enter_context(locked(self._lock))
                held.add(self._lock.resolve())
            clear_abandoned(self.path)
            if self._ready.exists():
                self._finish_killed_run()
            yield

    def _finish_killed_run(self) -> None:
        retired = self._ready / ".earlier" / self._manifest
        earlier = read_manifest(retired) or read_manifest(self.path / self._manifest)
        noted, moves = earlier.get("sha256", {}), self._moves()
        for path, _ in moves:  # It may have been edited since the kill.
            name = path.relative_to(self.path).as_posix()
            if name in noted and name != self._manifest:
                ownership.check_replaceable(path, [noted[name]], self._ready / name)
        rename_all(moves)
        self._clear_up(moves)

    def _clear_up(self, moves: list[tuple[Path, Path]]) -> None:
        """The earlier files go, and so do the subfolders that only they were in."""
        shutil.rmtree(self._ready)
        left = {folder for path, _ in moves for folder in path.relative_to(self.path).parents[:-1]}
        _remove_if_empty([self.path / folder for folder in sorted(left, reverse=True)])

    def _check_files(self, names: Iterable[str], new: Path | None = None) -> None:
        """The earlier run's files all go, whether or not this run has one of the same name."""
        manifest = self.path / self._manifest
        for name in dict.fromkeys([self._manifest, *names, *_listed(manifest)]):
            for folder in (self.path / parent for parent in Path(name).parents[:-1]):
                if os.path.lexists(folder) and not folder.is_dir():
                    raise ownership.refusal(folder, ours=False)
            digests = ownership.listed_digests(manifest, name)
            ownership.check_replaceable(self.path / name, digests, new and new / name)

    def _moves(self) -> list[tuple[Path, Path]]:
        """Those still to be made. The manifest goes first and comes last: a mix never has one."""
        new = _listed(self._ready / self._manifest)
        if not new:
            return []
        retired = self._ready / ".earlier"
        earlier = _listed(retired / self._manifest) or _listed(self.path / self._manifest)
        incoming = [name for name in reversed(new) if (self._ready / name).exists()]
        outgoing = [
            name
            for name in dict.fromkeys([*earlier, *incoming])
            if (self.path / name).is_file() and (name in incoming or name not in new)
        ]
        return [
            *((self.path / name, retired / name) for name in outgoing),
            *((self._ready / name, self.path / name) for name in incoming),
        ]


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _listed(manifest: Path) -> list[str]:
    """The files of a run, its manifest first. Only names within the folder count."""
    files = read_manifest(manifest).get("files")
    if files is None:
        return []
    inside = (name for name in files if isinstance(name, str) and _stays_inside(name))
    return list(dict.fromkeys([manifest.name, *inside]))


def _stays_inside(name: str) -> bool:
    path = PureWindowsPath(name)  # which splits at either slash
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _strict(value: Any) -> Any:
    """With null for what JSON has no number for."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
