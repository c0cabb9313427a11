"""A live run from start to end: its parts are joined, it runs, and its result is written."""

from __future__ import annotations

import hashlib
import socket
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mrtherm import __version__
from mrtherm.compute.device import load_kernels
from mrtherm.dose.all_clear import NOT_KNOWN
from mrtherm.errors import InputError
from mrtherm.files.output.scratch import blaming_a_full_disk
from mrtherm.files.results import check_result_folder, save_result
from mrtherm.files.results.folder import one_run
from mrtherm.files.study.unscanned import UnscannedStudy
from mrtherm.frame import Finding
from mrtherm.live import states
from mrtherm.live.frame_queue import CLOSED, IDLE, LOST, STOPPED, FrameQueue
from mrtherm.live.igtl import Navigation
from mrtherm.live.images.folder import FolderLink
from mrtherm.live.journal import Journal
from mrtherm.live.left_out import LOST_AFTER, Loss
from mrtherm.live.link import Link
from mrtherm.live.loop import Loop
from mrtherm.live.mrd.server import MrdLink
from mrtherm.live.power import Power
from mrtherm.live.replay.rehearsal import Rehearsal
from mrtherm.live.settings import RunSettings, ScanSettings
from mrtherm.live.status_files import Status, StatusFiles, check_folder
from mrtherm.live.treatment import Treatment
from mrtherm.live.view import FOLDER
from mrtherm.options import DEFAULT_DRIFT
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.pipeline.request import Options, check_options
from mrtherm.progress import Progress, part
from mrtherm.study import checks

_ENDINGS = {
    CLOSED: "The client closed",
    IDLE: "Nothing more came",
    STOPPED: "The run was stopped",
    LOST: "The link broke",
}


def run_to_end(
    run: RunSettings,
    listeners: dict[str, socket.socket],
    orders: deque[dict[str, Any]],
    since_unix_s: float,
    on_status: Callable[[Status], None],
    progress: Progress,
) -> Reconstruction:
    """Follow the scan of a `LiveRun`, whose ports are open already, and write its result."""
    options = Options(**{key.name: getattr(run, key.name) for key in fields(Options)})
    check_options(options.strategy, options.method, options.device, options.seed)
    checks.choice("dose", run.dose, ("arrhenius", "cem43"))
    if options.lines is not None:
        checks.whole("lines", options.lines, 1)
    unscanned = None if run.demo else UnscannedStudy(run.study, dict(run.settings))
    folder = Path(run.out) / FOLDER
    with one_run(), blaming_a_full_disk(Path(run.out)), ExitStack() as parts:
        check_result_folder(run.out, "reconstruction")  # which also closes it to other runs
        check_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
        queue = FrameQueue(parts.enter_context(closing(Journal(folder / "journal"))))
        navigation = None
        if "igtl_port" in listeners:
            navigation = parts.enter_context(closing(Navigation(listeners["igtl_port"])))
        runner = _Runner(run, queue, orders, navigation, on_status)
        status_files = StatusFiles(folder, since_unix_s, runner.current, orders.append, runner.tell)
        parts.enter_context(closing(status_files))
        try:
            return runner.follow(status_files, unscanned, options, listeners, progress)
        except BaseException as error:
            message = str(error) if isinstance(error, InputError | OSError) else repr(error)
            runner.leave(message)
            status_files.update(state="failed", message=message)
            raise


class _Runner:
    """Joins the link, the power and the loop, carries out orders, and saves the result."""

    def __init__(
        self,
        run: RunSettings,
        queue: FrameQueue,
        orders: deque[dict[str, Any]],
        navigation: Navigation | None,
        on_status: Callable[[Status], None],
    ) -> None:
        self._run, self._queue, self._orders = run, queue, orders
        self._navigation, self._on_status = navigation, on_status
        self._loop: Loop | None = None
        self._rehearsal: Rehearsal | None = None

    def follow(
        self,
        status_files: StatusFiles,
        unscanned: UnscannedStudy | None,
        options: Options,
        listeners: dict[str, socket.socket],
        progress: Progress,
    ) -> Reconstruction:
        run, queue = self._run, self._queue
        status_files.update(port=run.mrd_port)
        if run.demo or run.rehearse:
            self._rehearsal = Rehearsal(
                run, queue, lambda _, activity: status_files.say(f"{activity}.")
            )
            unscanned = unscanned or UnscannedStudy(self._rehearsal.file, dict(run.settings))
            options = replace(options, lines=options.lines or self._rehearsal.lines)
        assert unscanned is not None
        power = Power(unscanned.sources, run.power, queue)
        link = self._link(ScanSettings.of(unscanned), options, listeners)
        basis = _basis(unscanned, run, power)
        loop = self._loop = Loop(
            queue=queue,
            link=link,
            status_files=status_files,
            power=power,
            delay_s=run.delay_s,
            navigation=self._navigation,
            begin=lambda opening, first: Treatment(
                unscanned, opening, options, run.dose, power, queue, basis, first
            ),
            every_frame=run.every_frame,
        )
        link.start()
        study = unscanned.file and str(unscanned.file.absolute())
        status_files.update(state="waiting", message=link.waiting_for, study=study)
        load_kernels()
        if self._rehearsal is not None:
            self._rehearsal.start()
        loop.run()
        link.join()
        loop.run()  # A last frame may have been on its way to the disk.
        return self._finish(loop, progress)

    def current(self, status: Status) -> Status:
        if self._loop is None:
            return {}
        while self._orders:
            order = self._orders.popleft()
            try:
                if "power_w" in order:
                    self._loop.power.set(order["power_w"], order["at_unix_s"])
            except InputError as error:
                self._queue.warn(f"A power setting was refused. {error}")
            if order.get("stop"):
                self._queue.end(STOPPED)
        self._queue.save_tally()
        return states.current(self._loop, status)

    def tell(self, status: Status) -> None:
        if self._navigation is not None:
            self._navigation.tell(status["state"])
        self._on_status(status)

    def leave(self, error: str | None = None) -> None:
        self._queue.end(STOPPED)
        if self._loop is not None:
            self._loop.link.join()
            self._loop.link.close(error)
        if self._rehearsal is not None:
            self._rehearsal.close()

    def _link(
        self, scan_settings: ScanSettings, options: Options, listeners: dict[str, Any]
    ) -> Link:
        run, queue = self._run, self._queue
        if run.watch is not None:
            folders = Path(run.watch), Path(run.out) / FOLDER
            return FolderLink(queue, scan_settings, *folders, run.idle_s, run.ignore_existing)
        asks = options.lines is not None
        return MrdLink(
            queue,
            scan_settings,
            listeners["mrd_port"],
            idle_s=run.idle_s,
            reconnect_s=run.reconnect_s,
            asks_lines=asks,
            integer_replies=run.integer_replies,
        )

    def _finish(self, loop: Loop, progress: Progress) -> Reconstruction:
        queue, status_files, treatment = self._queue, loop.status_files, loop.treatment
        ending = _ENDINGS[queue.ending or STOPPED]
        if treatment is None or not queue.frames:
            cause = f"{ending} before the first heated frame, so there is no result."
            last = [queue.note] if queue.note else list(queue.warnings)[-1:]
            last += queue.left_out.messages(warnings_only=bool(last))[-3:]
            if not queue.frames and queue.ending != LOST:
                queue.keep("finished", {})
            raise queue.error or InputError(" ".join([cause, *last]))

        def told(share: float, activity: str) -> None:
            status_files.say(f"Writing the result. {activity}.")
            progress(share, activity)

        status_files.update(state="finishing", message="Writing the result.")
        scan = treatment.whole_scan()
        is_final = treatment.is_final(scan)
        warnings = [*queue.warnings, *queue.left_out.messages(warnings_only=True)]
        if loop.backlog is not None and loop.backlog.passed_over:
            warnings.append(
                f"The display fell behind the scanner, and passed over {loop.backlog.passed_over} "
                "frame(s). This result was computed afterwards, from all of them."
            )
        if not is_final:
            self.leave()  # The scanner is not kept waiting for that.
        result = treatment.result(scan, is_final, warnings, self._unseen(), part(told, 0, 0.8))
        save_result(result, self._run.out, progress=part(told, 0.8, 1))
        if queue.error is not None:
            raise queue.error
        if queue.ending != LOST:
            queue.keep("finished", {})
        if loop.link.failure is not None:
            raise loop.link.failure
        self.leave()
        if any(limit.verdict == NOT_KNOWN for limit in result.limits):
            status_files.withdraw("the result gives no all-clear")
        message = f"{ending}, and the result is written."
        status_files.update(state="ended", message=message, warnings=list(result.warnings))
        return result

    def _unseen(self) -> list[Finding]:
        """What shows that the scan went on after the last frame that could be used."""
        queue, findings = self._queue, []
        if queue.ending == LOST:
            after = f"{_ENDINGS[LOST]} after the frame at {max(queue.frames)[0]:g} s."
            findings.append(Finding("link_lost", f"{after} Later heating is missing."))
        return findings + [LOST_AFTER] * (queue.left_out.loss == Loss.CERTAIN)


def _basis(study: UnscannedStudy, run: RunSettings, power: Power) -> str:
    """Temperatures that were computed on another basis are not taken up."""
    text = study.file.read_bytes() if study.file else b""
    settings = sorted((key, value) for key, value in run.settings.items() if value is not None)
    chosen = repr(
        [__version__, settings, run.method, power.kind, *[run.drift] * (run.drift != DEFAULT_DRIFT)]
    )
    return hashlib.sha256(text + chosen.encode()).hexdigest()[:16]
