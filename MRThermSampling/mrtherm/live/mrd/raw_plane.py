"""One plane of a raw stream. Its frames take the path of a file's, each beside the first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.raw.gathering import gather
from mrtherm.files.raw.layout import lay_out
from mrtherm.files.raw.mrd_heads import HEAD, has_table_moved, readout_table
from mrtherm.files.raw.placement import SAME_COSINE
from mrtherm.files.raw.scan import RawScan
from mrtherm.files.raw.source import CALIBRATION, IMAGE, Protocol, Source
from mrtherm.files.raw.unfolding import with_parallel_imaging
from mrtherm.live.mrd.wire import Message
from mrtherm.study.scan import KSpaceLines

NAME = "The MRD stream"
_DESCRIBED = ("position", "axes", "skip_first", "skip_last", "centre")


def heads_of(messages: Sequence[Message]) -> np.ndarray:
    return np.frombuffer(b"".join(message.head for message in messages), HEAD)


def source_of(protocol: Protocol, table: np.ndarray, data: Sequence[bytes]) -> Source:
    """`data` has the samples of the table's last rows, which are all that will be read."""

    def read(rows: np.ndarray) -> np.ndarray:
        stored = b"".join(data[row] for row in (rows - len(table)).tolist())
        return np.frombuffer(stored, np.complex64).reshape(len(rows), table["coils"][rows[0]], -1)

    return Source(name=NAME, protocol=protocol, readouts=table, read=read)


class RawPlane:
    """`source` holds the baseline, `heads` its rows' headers, and `echoes` its scans by counter.

    Of a Pulseq scan, whose headers are not believed, each readout is taken to be as the first's.
    """

    def __init__(
        self, source: Source, heads: np.ndarray, echoes: dict[int, RawScan], *, is_pulseq: bool
    ) -> None:
        self._is_pulseq = is_pulseq
        self._protocol, self._echoes, table = source.protocol, echoes, source.readouts
        start = table["repetition"][table["role"] == IMAGE].min()
        is_first = (table["role"] == IMAGE) & (table["repetition"] == start)
        self.first_heads = heads[is_first]
        self.last_repetition = int(heads["idx"]["repetition"][table["role"] == IMAGE].max())
        self._first = table[
            is_first | (table["role"] == CALIBRATION) & (table["repetition"] <= start)
        ]
        self._first["repetition"] = 0
        layout = next(iter(echoes.values())).layout
        counters = table[layout.rows][["step_1", "step_2", "slice"]].tolist()
        lines = map(tuple, layout.lines_at(layout.cell).tolist())
        self._counters = dict(zip(lines, counters, strict=True))

    def faces(self, normal: np.ndarray) -> bool:
        return bool(np.abs(self.first_heads["slice_dir"][0] - normal).max() < SAME_COSINE)

    def counters(self, lines: np.ndarray) -> np.ndarray:
        """A study's lines as the scanner counts them, without any that the baseline lacks."""
        known = (self._counters.get(tuple(line)) for line in lines.tolist())
        return np.reshape([each for each in known if each], (-1, 3))

    def frame(self, messages: Sequence[Message]) -> tuple[np.ndarray | KSpaceLines | None, ...]:
        """For each echo, an image if it is complete, and else its lines."""
        heads = heads_of(messages)
        table = readout_table(NAME, heads)
        if has_table_moved(np.concatenate([self.first_heads[:1], heads[table["role"] == IMAGE]])):
            raise InputError("The patient table has moved since the baseline.")
        table["repetition"] = 1
        if self._is_pulseq:
            for number, row in zip(
                *np.unique(self._first["slice"], return_index=True), strict=True
            ):
                for key in _DESCRIBED:
                    table[key][table["slice"] == number] = self._first[key][row]
        data = [message.data for message in messages]
        source = source_of(self._protocol, np.concatenate([self._first, table]), data)
        return tuple(self._echo(source, *each) for each in self._echoes.items())

    def _echo(self, source: Source, echo: int, scan: RawScan) -> np.ndarray | KSpaceLines | None:
        layout = lay_out(source, echo)
        if len(layout.complete) < 2:
            return None
        if scan.layout.unfolded:
            layout = with_parallel_imaging(source, layout)
        if not np.array_equal(layout.reached, scan.layout.reached):
            raise source.refuse("has a frame with lines that the baseline lacks.")
        layout = replace(layout, placement=scan.layout.placement)
        lines = gather(source, layout, np.array([1]), scan.coils.gathering)
        if layout.complete[1]:
            return scan.coils.image(lines, 1, layout)
        return scan.coils.lines(lines, 1, layout)
