"""Options and output that several subcommands have in common."""

from __future__ import annotations

import gc
import sys
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mrtherm import options
from mrtherm.wording.text import Description, as_plain

_STRATEGY_HELP = "how lines are chosen; variance is the paper's"
_METHOD_HELP = "how data and model are joined; linear is the paper's, prf is phase subtraction"


def add_study_and_out(parser: ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file, study.toml")
    add_out(parser)


def add_out(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder to write")


def add_run_options(parser: ArgumentParser, *, several: bool = False) -> None:
    """With `several`, --strategy and --method take lists."""
    strategy: Any = options.STRATEGIES if several else options.DEFAULT_STRATEGY
    method: Any = [options.DEFAULT_METHOD] if several else options.DEFAULT_METHOD
    count: dict[str, Any] = {"nargs": "+"} if several else {}
    parser.add_argument(
        "--strategy",
        choices=options.STRATEGIES,
        default=strategy,
        help=f"{_STRATEGY_HELP} (default: {'all' if several else strategy})",
        **count,
    )
    parser.add_argument(
        "--method",
        choices=options.METHODS,
        default=method,
        help=f"{_METHOD_HELP} (default: {options.DEFAULT_METHOD})",
        **count,
    )
    parser.add_argument(
        "--device",
        choices=options.DEVICES,
        default=options.DEFAULT_DEVICE,
        help="where to compute (default: %(default)s)",
    )
    add_seed(parser)


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for all that is random")


def add_drift(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--drift",
        choices=options.DRIFTS,
        default=options.DEFAULT_DRIFT,
        help="the B0 drift to remove; auto is the highest order that the reference can determine, "
        "and none with --method prf is plain phase subtraction (default: %(default)s)",
    )


def add_dose(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--dose",
        choices=("arrhenius", "cem43"),
        default="arrhenius",
        help="what defines the ablation zone (default: %(default)s)",
    )


def add_truth(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--truth", type=Path, metavar="DIR", help="compare with the truth that `simulate` left here"
    )


def run_options(args: Any) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("strategy", "method", "device", "seed")}


Rows = list[tuple[str, str]]


def print_result(description: Description, folder: Path, more: Rows | None = None) -> None:
    """All but the tables of the result in `folder`, the weightiest first, and any `more` rows."""
    if verdict := description.verdict:
        print(verdict.happened, verdict.trust, "", sep="\n", flush=True)
    _print_cautions("Warning", description.warnings)
    facts = (*description.facts, *description.details)
    rows = [(fact.label, as_plain(fact.text)) for fact in facts]
    print_facts([*rows, ("Report", str(folder / "report.html")), *(more or ())])
    _print_cautions("Note", description.notes)


def print_facts(facts: dict[str, str] | Rows, warnings: Iterable[str] = ()) -> None:
    rows = facts.items() if isinstance(facts, dict) else facts
    width = max(len(name) for name, _ in rows) + 1
    for name, text in rows:
        print(f"{name + ':' if name else '':<{width}} {text}", flush=True)
    _print_cautions("Warning", warnings)


def _print_cautions(kind: str, sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(f"{kind}: {sentence}", file=sys.stderr, flush=True)


@contextmanager
def importing() -> Iterator[None]:
    """Imports make many objects and little garbage, so none is looked for meanwhile."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
