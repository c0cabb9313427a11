"""The `mrtherm` command.

A subcommand is one file here with `add_parser(subparsers)`, which sets `run`, and
`run(args, progress)`. Only `run` may import anything heavy, so that `--help` is instant.
"""

from __future__ import annotations

import argparse
import errno
import gc
import io
import logging
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import NoReturn

from mrtherm import __version__
from mrtherm.cli.progress_display import STYLES, displayed
from mrtherm.compute.cuda.memory import gpu_memory_message
from mrtherm.errors import Cancelled, InputError
from mrtherm.files.results.folder import one_run

_LISTED_FIRST = ("demo", "simulate", "plan", "reconstruct", "live", "replay", "evaluate")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mrtherm",
        description="Fast MR thermometry from a few well-chosen k-space lines.",
        epilog="Start with `mrtherm demo`. Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"mrtherm {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    found = [module.name for module in iter_modules(__path__)]
    rank = {name: place for place, name in enumerate(_LISTED_FIRST)}
    for name in sorted(found, key=lambda name: rank.get(name, len(rank))):
        module = import_module(f"{__name__}.{name}")
        if hasattr(module, "add_parser"):
            module.add_parser(subparsers)
    for command in subparsers.choices.values():
        command.add_argument(
            "--progress", choices=STYLES, help="default: bar on a terminal, otherwise none"
        )
    return parser


def as_process() -> int:
    """`main`, with the settings that only a process of its own may change."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # More would spin on cores that ours need.
    try:
        return main()
    finally:
        gc.freeze()  # Or the exit would first search all of numba and SciPy for garbage.


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = sys.argv[1:] if argv is None else list(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Windows redirects in a code page without μ.
    try:
        args = build_parser().parse_args(arguments or ["--help"])
        given = getattr(args, "study", None)
        for path in given if isinstance(given, list) else [given]:
            _check_study_text(path)
        with (
            _cancelled_by_sigterm(),
            one_run(),
            _warnings_shown(),
            displayed(args.progress) as progress,
        ):
            return args.run(args, progress) or 0
    except InputError as error:
        return _fail(2, str(error))
    except (KeyboardInterrupt, Cancelled):
        return _fail(130, "Stopped.")
    except MemoryError as error:
        advice = "Out of memory. Try fewer lines, or a smaller image."
        return _fail(1, gpu_memory_message(error) or advice)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # Writers name their own folder.
            place = error.filename or f"the temporary folder {tempfile.gettempdir()}"
            return _fail(1, f"The disk that holds {place} is full. Free some space.")
        return _fail(1, str(error))


def _check_study_text(path: object) -> None:
    """A mistyped or oversize study is refused at once, before the seconds that imports take."""
    if isinstance(path, Path) and path.suffix.lower() == ".toml" and path.is_file():
        from mrtherm.files.study.toml_text import read_toml
        from mrtherm.study.consistency import MAX_TISSUES

        tissues = read_toml(path).get("tissue")
        if isinstance(tissues, list) and len(tissues) > MAX_TISSUES:
            raise InputError(f"{path} has {len(tissues)} tissues; the limit is {MAX_TISSUES}.")


def _fail(status: int, message: str) -> int:
    print(f"mrtherm: {message}", file=sys.stderr)
    return status


class _WarningPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"Warning: {record.getMessage()}", file=sys.stderr)


@contextmanager
def _warnings_shown() -> Iterator[None]:
    """Those of readers that have no result to put them in."""
    logger, printer = logging.getLogger("mrtherm"), _WarningPrinter(logging.WARNING)
    logger.addHandler(printer)
    try:
        yield
    finally:
        logger.removeHandler(printer)


@contextmanager
def _cancelled_by_sigterm() -> Iterator[None]:
    """Unwind as for Ctrl-C, so that half-written files are cleared away."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
