"""A live run in a thread, and an MRD client that is built on the `ismrmrd` package alone."""

import io
import socket
import struct
import threading
import time
from dataclasses import replace

import ismrmrd
import numpy as np

import mrtherm
from raw_files import OBLIQUE, POSITION, dft, lines_of, random_complex

PATIENCE_S = 120
CLOSE = struct.pack("<H", 4)


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


class Running:
    """`result()` waits for the end, and raises what the run raised."""

    def __init__(self, out, study=None, *, settings=(), **options):
        settings = {"heating_raises_phase": True, **dict(settings)}
        options = {"method": "prf", "device": "cpu"} | options
        self.run = mrtherm.LiveRun(study, out=out, settings=settings, **options)
        self.view, self.statuses, self._outcome = mrtherm.LiveView(out), [], None
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _work(self):
        try:
            self._outcome = self.run.run(self.statuses.append)
        except BaseException as error:
            self._outcome = error

    def result(self):
        self._thread.join(PATIENCE_S)
        assert not self._thread.is_alive()
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        return self._outcome

    def stopped(self):
        self.run.stop()
        return self.result()

    def reaches(self, condition):
        def status():
            if not self._thread.is_alive():
                self.result()
            found = self.view.status()
            return self.statuses and condition(found) and found

        return until(status)

    def shows(self, number):
        return self.reaches(lambda s: s["frame"] and s["frame"]["number"] >= number)

    def client(self, header=None):
        return Client(self.run.mrd_port, header)


class Client:
    def __init__(self, port, header=None):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self._file = self.socket.makefile("rb")
        self.images, self.texts, self.feedback = [], [], []
        if header is not None:
            self.send(introduction(header))

    def send(self, *parts):
        self.socket.sendall(b"".join(parts))

    def receive(self):
        """False at the close message."""
        kind = struct.unpack("<H", self._file.read(2))[0]
        if kind == 1022:
            self.images.append(ismrmrd.Image.deserialize_from(self._file.read))
        elif kind == 5:
            self.texts.append(self._counted().decode())
        elif kind == 1028:
            self.feedback.append((self._counted(), self._counted()))
        return kind != 4

    def rest(self):
        while self.receive():
            pass
        self.drop()
        return self

    def finish(self):
        self.send(CLOSE)
        return self.rest()

    def drop(self):
        self._file.close()
        self.socket.close()

    def _counted(self):
        return self._file.read(struct.unpack("<I", self._file.read(4))[0])


def introduction(header):
    xml = header.encode() + b"\0"
    return struct.pack("<H1024sHI", 1, b"../../etc/config.py", 3, len(xml)) + xml


def packed(item):
    stream = io.BytesIO()
    item.serialize_into(stream.write)
    kind = {ismrmrd.Acquisition: 1008, ismrmrd.Image: 1022, ismrmrd.Waveform: 1026}[type(item)]
    return struct.pack("<H", kind) + stream.getvalue()


def stored(path):
    """The header of an MRD file, and the messages of each repetition."""
    with ismrmrd.File(str(path), "r") as file:
        acquisitions = file["dataset"].acquisitions[:]
    with ismrmrd.Dataset(str(path), create_if_needed=False) as dataset:
        header = dataset.read_xml_header().decode()
    frames = {}
    for acquisition in acquisitions:
        frames.setdefault(acquisition.idx.repetition, []).append(packed(acquisition))
    return header, [b"".join(messages) for messages in frames.values()]


def warming(size, frames, *, coils=1, te_ms=12.0, step_c=6.0, seed=0):
    """[frame, coil, i, j, k] of a block whose middle warms by `step_c` a frame, at 123.2 MHz."""
    rng = np.random.default_rng(seed)
    axes = np.meshgrid(*[(np.arange(n) - n // 2) / max(n, 8) for n in size], indexing="ij")
    block = (np.abs(axes[0]) < 0.4) & (np.abs(axes[1]) < 0.4)
    spot = np.exp(-((axes[0] - 1 / size[0]) ** 2 + axes[1] ** 2 + axes[2] ** 2) / 0.015)
    turns = [
        1 + 0.6 * np.exp(2j * (c * axes[0] + (c % 3 - 1) * 2 * axes[1]) + c) / np.e**c
        for c in range(coils)
    ]
    radians = 2 * np.pi * 123.2 * 0.0102 * te_ms / 1000 * step_c * spot
    clean = [
        [500 * block * turn * np.exp(1j * n * radians) for turn in turns] for n in range(frames)
    ]
    return np.array(clean) + 2 * random_complex(rng, frames, coils, *size)


def frame_lines(images, number, steps=None, *, flags=(8, 14), head=(), **index):
    """One slice or slab of a frame, 2 s after the last, stamped in Siemens's ticks."""
    lines = lines_of(dft(images), steps, repetition=number, **index)
    for n, line in enumerate(lines):
        line.head = {"acquisition_time_stamp": 4000 + 800 * number + 12 * n, **dict(head)}
    lines[-1] = replace(lines[-1], flags=flags)
    return lines


def slice_at(k):
    return {"position": np.add(POSITION, 5.0 * k * np.asarray(OBLIQUE)[2])}


def assert_same(live, offline, tolerance_c=1e-3):
    assert [f.frame for f in live.frames] == [f.frame for f in offline.frames]
    np.testing.assert_allclose([f.time_s for f in live.frames], [f.time_s for f in offline.frames])
    assert live.study.acquisition.grid.matches(offline.study.acquisition.grid)
    for ours, theirs in zip(
        (live, *live.more_planes), (offline, *offline.more_planes), strict=True
    ):
        assert np.max(theirs.temperature_c) > 42
        np.testing.assert_allclose(ours.temperature_c, theirs.temperature_c, atol=tolerance_c)
        np.testing.assert_allclose(ours.cem43_min, theirs.cem43_min, rtol=10 * tolerance_c)


def offline(path, method="prf", **settings):
    study = mrtherm.load_study(path, heating_raises_phase=True, **settings)
    return mrtherm.reconstruct(study, method=method, device="cpu", prf=False)
