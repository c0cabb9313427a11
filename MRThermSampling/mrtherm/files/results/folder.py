"""Replacing a folder's earlier output all at once, and never anything else in it.

A run builds its files in a hidden folder, and renames that when all are complete. From then on the
swap can be finished by anyone, so a run that is killed within it is finished by the next.
"""

from __future__ import annotations

import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mrtherm import __version__
from mrtherm.errors import InputError

FORMAT = 1


class OutputFolder:
    """`manifest` names the JSON file that lists the files of a run."""

    def __init__(self, path: str | os.PathLike[str], manifest: str) -> None:
        self.path, self._manifest = Path(path), manifest
        self._partial_prefix = f".{Path(manifest).stem}-partial-"
        self._ready = self.path / f".{Path(manifest).stem}-ready"

    def check(self, names: Iterable[str]) -> None:
        """Refuse now what would otherwise fail after the work: no access, or a user's file."""
        try:
            existing = next(p for p in (self.path, *self.path.parents) if os.path.lexists(p))
            if not existing.is_dir():
                raise InputError(f"Cannot write to {self.path}: {existing} is not a folder.")
            Path(tempfile.mkdtemp(prefix=self._partial_prefix, dir=existing)).rmdir()
            if self._ready.exists():
                self._swap()
        except OSError as error:
            raise InputError(f"Cannot write to {self.path}: {error.strerror}.") from None
        earlier = _listed(self.path / self._manifest)
        for name in (self._manifest, *names):
            if name not in earlier and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} is not from an earlier run, and would be overwritten. "
                    "Move it, or choose another output folder."
                )

    @contextmanager
    def replacing(self, manifest: dict[str, Any]) -> Iterator[Path]:
        """Gives a folder to fill. If that succeeds, its files replace the old.

        `manifest` is written last, so it can be added to meanwhile.
        """
        self.check(())
        self.path.mkdir(parents=True, exist_ok=True)
        for abandoned in self.path.glob(f"{self._partial_prefix}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        partial = self.path / f"{self._partial_prefix}{os.urandom(4).hex()}"
        try:
            partial.mkdir()
            yield partial
            names = sorted([*(file.name for file in partial.iterdir()), self._manifest])
            whole = {"format": FORMAT, "version": __version__, **manifest, "files": names}
            text = json.dumps(_strict(whole), indent=2, allow_nan=False)
            (partial / self._manifest).write_text(text + "\n", encoding="utf-8")
            self.check(names)
            partial.rename(self._ready)
            self._swap(undo_to=partial)
        finally:
            shutil.rmtree(partial, ignore_errors=True)

    def _swap(self, undo_to: Path | None = None) -> None:
        moved: list[tuple[Path, Path]] = []
        try:
            for source, target in self._moves():
                moved.append((source, target))
                source.rename(target)
        except BaseException:  # Ctrl-C, or a file that another program holds open.
            for source, target in reversed(moved):
                if not os.path.lexists(source):
                    target.rename(source)
            if undo_to is not None:
                self._ready.rename(undo_to)
            raise
        shutil.rmtree(self._ready)

    def _moves(self) -> list[tuple[Path, Path]]:
        """Those still to be made. The manifest goes first and comes last: a mix never has one."""
        new = _listed(self._ready / self._manifest)
        if not new:
            return []
        retired = self._ready / ".earlier"
        retired.mkdir(exist_ok=True)
        earlier = _listed(retired / self._manifest) or _listed(self.path / self._manifest)
        incoming = [name for name in reversed(new) if (self._ready / name).exists()]
        outgoing = [
            name
            for name in earlier
            if (self.path / name).is_file() and (name in incoming or name not in new)
        ]
        return [
            *((self.path / name, retired / name) for name in outgoing),
            *((self._ready / name, self.path / name) for name in incoming),
        ]


def read_manifest(path: Path) -> dict[str, Any]:
    """Empty if the file is missing, or is not ours."""
    try:
        manifest = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        return {}
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{path} has format {manifest['format']}, from a newer mrtherm than this "
            f"{__version__}. Upgrade, or choose another folder."
        )
    return manifest if isinstance(manifest.get("files"), list) else {}


def _listed(manifest: Path) -> list[str]:
    """The files of a run, its manifest first. Only plain names count."""
    files = read_manifest(manifest).get("files")
    if files is None:
        return []
    plain = (name for name in files if isinstance(name, str) and Path(name).name == name)
    return list(dict.fromkeys([manifest.name, *plain]))


def _strict(value: Any) -> Any:
    """With null for what JSON has no number for."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
