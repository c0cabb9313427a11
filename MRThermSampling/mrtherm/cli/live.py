"""`mrtherm live`."""

from __future__ import annotations

import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from mrtherm.cli import scan_options, shared
from mrtherm.cli.reconstruct import print_saved
from mrtherm.errors import InputError
from mrtherm.phantoms.names import DEMOS
from mrtherm.progress import Progress
from mrtherm.wording.live import figures_in_brief
from mrtherm.wording.reconstruction import VERDICT_WORDS
from mrtherm.wording.text import Marked

_DEMO = "planar"
_OF_FILES = ("readout_oversampling", "axes", "spacing_mm", "variable")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "live",
        help="follow a scan as it is acquired, from a DICOM folder or an MRD stream",
        description="Follow a scan as it is acquired, and write a result folder at its end. "
        "Ctrl-C ends it so too. Started again on the same folder, it resumes.",
    )
    parser.add_argument(
        "study", type=Path, nargs="?", metavar="STUDY", help="a study file; it need name no scan"
    )
    shared.add_out(parser)
    ways = parser.add_argument_group("input, or an order to the run in DIR")
    add_way = ways.add_mutually_exclusive_group(required=True).add_argument
    add_way("--watch", type=Path, metavar="FOLDER", help="where the scanner exports DICOM")
    add_way("--mrd-port", type=int, metavar="PORT", help="be an MRD server; usually 9002")
    add_way("--rehearse", action="store_true", help="play the study's own scan")
    add_way(
        "--demo", nargs="?", const=_DEMO, choices=DEMOS, help=f"play a phantom (default: {_DEMO})"
    )
    add_way("--set-power", type=float, nargs="+", metavar="W", help="tell it each source's power")
    add_way("--stop", action="store_true", help="tell it to end, and write its result")

    def number(flag: str, metavar: str, words: str, kind: type = float, **more: Any) -> None:
        parser.add_argument(flag, type=kind, metavar=metavar, help=words, **more)

    number("--idle-s", "S", "end after so long without data (default: 60 for a folder)")
    number("--reconnect-s", "S", "wait so long for a client whose link broke", default=0.0)
    number("--host", "ADDRESS", "to listen on (default: %(default)s)", str, default="127.0.0.1")
    number("--lines", "N", "tell the MRD client which N lines to acquire next", int)
    number("--igtl-port", "PORT", "serve the temperature by OpenIGTLink; usually 18944", int)
    number("--speed", "X", "of a rehearsal or a demo, times the scanner's", default=1.0)
    number("--delay-s", "S", "from a frame until the laser can be off", default=0.0)
    parser.add_argument(
        "--power",
        choices=("log", "control", "unknown"),
        help="control is set by --set-power (default: the study's log, or else unknown)",
    )
    parser.add_argument(
        "--ignore-existing", action="store_true", help="pass over files already in the folder"
    )
    parser.add_argument("--every-frame", action="store_true", help="never skip one to keep up")
    parser.add_argument(
        "--integer-replies",
        action="store_true",
        help="send an MRD client 16-bit integers with a RescaleSlope, in place of floats",
    )
    shared.add_run_options(parser)
    shared.add_drift(parser)
    shared.add_dose(parser)
    scan_options.add_scan_options(parser, leave_out=_OF_FILES)
    parser.set_defaults(run=run)


def run(args: Namespace, progress: Progress) -> None:
    if args.stop or args.set_power:
        return _order(args)
    from mrtherm.live.run import LiveRun

    options = {key.name: getattr(args, key.name) for key in fields(LiveRun) if key.name in args}
    live = LiveRun(**options)
    live.settings = scan_options.settings_from(args)
    with _interrupt_calls(live.stop):
        try:
            result = live.run(_Printer(), progress)
        except InputError as error:
            if args.study:
                raise
            raise InputError(scan_options.with_flags(str(error))) from None
    return print_saved(result, args.out)


def _order(args: Namespace) -> None:
    from mrtherm.live.view import OVER, LiveView

    view = LiveView(args.out)
    status = view.status()
    if status["pid"] is None or status["state"] in (*OVER, "dead"):
        raise InputError(f"No live run is writing to {args.out}.")
    if args.stop:
        return view.stop()
    watts = status["power"]["watts"]
    if status["power"]["source"] != "control":
        raise InputError("The power can only be set in a run with --power control.")
    if len(args.set_power) != len(watts) or not all(0 <= w <= 200 for w in args.set_power):
        raise InputError(f"Give {len(watts)} power(s) from 0 to 200 W, one for each source.")
    return view.set_power(args.set_power)


@contextmanager
def _interrupt_calls(stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends the run with its result, and a second at once."""
    is_main = threading.current_thread() is threading.main_thread()
    earlier = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM) if is_main}

    def restore() -> None:
        for number, handler in earlier.items():
            signal.signal(number, handler)

    def interrupted(*_: object) -> None:
        restore()
        stop()

    for number in earlier:
        signal.signal(number, interrupted)
    try:
        yield
    finally:
        restore()


class _Printer:
    """A line for each frame and each change of state. What repeats is said once."""

    def __init__(self) -> None:
        self._state: object = None
        self._serial, self._advice = 0, ""
        self._said: set[str] = set()

    def __call__(self, status: dict[str, Any]) -> None:
        frame, lines = status["frame"], []
        state = status["state"], status["stale_cause"], not frame and status["message"]
        if state != self._state and status["state"] not in ("starting", "failed"):
            self._state = state
            is_alarm = status["state"] == "lost" or status["stale_cause"] == "unused"
            lines.append("NOT MEASURING. " * is_alarm + status["message"])
        if frame and status["serial"] != self._serial:
            self._serial = status["serial"]
            lines.append(_frame_line(frame))
        if frame and frame["ahead"] and status["state"] not in ("finishing", "ended", "failed"):
            advice = " ".join(filter(None, map(frame["ahead"].get, ("message", "target_message"))))
            lines += [f"  {advice}"] * (advice not in ("", self._advice))
            self._advice = advice
        found = [finding["message"] for finding in frame["findings"]] if frame else []
        # A tally grows with each frame, so it is said when it begins and when the run ends.
        tallies = {row["message"]: row for row in status["left_out"]}
        warnings = [] if status["state"] == "ended" else [*status["warnings"], *found]
        remarks = {text: f"Warning: {text}" for text in warnings if text not in tallies}
        for text, row in tallies.items():
            key = text if status["state"] == "ended" and not row["is_warning"] else row["why"]
            remarks[key] = f"{'Warning' if row['is_warning'] else 'Note'}: {text}"
        try:
            for line in lines:
                print(line, flush=True)
            for key, remark in remarks.items():
                if self._said.isdisjoint((key, remark)):
                    self._said |= {key, remark}
                    print(remark, file=sys.stderr, flush=True)
        except BrokenPipeError:
            pass  # The treatment is recorded whether or not anybody reads along.


def _frame_line(frame: dict[str, Any]) -> str:
    plane = f" of plane {frame['plane'] + 1}" if frame["plane"] else ""
    parts = figures_in_brief(frame)
    if not frame["lines"]:
        parts[0] = f"NOT MEASURED, {parts[0]}"
    for limit in frame["limits"]:
        worst = VERDICT_WORDS.get(limit["worst"])
        verdict = f" ({worst.words})" if isinstance(worst, Marked) else ""
        parts.append(f"{limit['name']} {limit['temperature_c']:.1f} °C{verdict}")
    return f"Frame {frame['number']}{plane} at {frame['time_s']:.1f} s: {', '.join(parts)}"
