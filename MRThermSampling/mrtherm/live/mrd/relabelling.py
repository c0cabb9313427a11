"""The readouts of an exported Pulseq sequence, labelled and flagged as that sequence has them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.pulseq.reader import ExportedSequence
from mrtherm.files.raw.mrd_heads import (
    HEAD,
    IS_NOISE,
    LAST_IN_REPETITION,
    LAST_IN_SLICE,
    role_of,
)
from mrtherm.files.raw.pulseq_paired import unlabelled_warning
from mrtherm.files.raw.source import IMAGE, NOISE
from mrtherm.live.mrd.raw_plane import NAME
from mrtherm.live.mrd.wire import Message

_COUNTERS = ("repetition", "slice", "kspace_encode_step_2", "kspace_encode_step_1")


class Relabeller:
    """A readout is known by its labels, or by its turn if the interpreter sets none."""

    def __init__(self, sequence: ExportedSequence, warn: Callable[[str], None]) -> None:
        self._sequence, self._warn = sequence, warn
        self._labels = list(map(tuple, sequence.labels.tolist()))
        self._places = {labels: place for place, labels in enumerate(self._labels)}
        self._turn, self._noise_due = 0, sequence.noise_scans

    def __call__(self, message: Message) -> Message:
        heads = np.frombuffer(message.head, HEAD).copy()
        flags, counters = int(heads["flags"][0]), heads["idx"][0]
        role, given = role_of(flags), tuple(int(counters[name]) for name in _COUNTERS)
        if role == NOISE or role == IMAGE and given[0]:
            self._noise_due = 0
        if role == IMAGE and self._noise_due:  # an interpreter that ignores the label NOISE
            self._noise_due, flags = self._noise_due - 1, flags | IS_NOISE
        elif role == IMAGE:
            place = self._place(given, int(heads["number_of_samples"][0]))
            for name, value in zip(_COUNTERS, self._labels[place], strict=True):
                counters[name] = value
            self._turn, flags = place + 1, flags & ~(LAST_IN_SLICE | LAST_IN_REPETITION)
            following = self._labels[place + 1 : place + 2]
            if not following or following[0][0] != self._labels[place][0]:
                flags |= LAST_IN_REPETITION
        heads["flags"] = flags
        return replace(message, head=heads.tobytes())

    def _place(self, given: tuple[int, ...], samples: int) -> int:
        turn, sequence = self._turn, self._sequence
        if samples == sequence.samples and turn < len(self._labels):
            counts = 0, turn % 2**16, (turn + sequence.noise_scans) % 2**16
            pairs = zip(given, self._labels[turn], strict=True)
            if given != self._labels[turn] and given[0] and self._places.get(given, -1) > turn:
                return self._places[given]
            if all(value == due or value in counts for value, due in pairs):
                if given != self._labels[turn]:
                    self._warn(f"{NAME} {unlabelled_warning(sequence)}")
                return turn
            if self._places.get(given, -1) > turn:
                return self._places[given]
        raise InputError(
            f"{NAME} was not played from {sequence.name}: its readouts differ in their length, "
            "labels or number. Name the .seq file that the scanner runs."
        )
