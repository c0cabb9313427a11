"""What arrives and is not used is counted, takes the all-clear away, and is of no other patient."""

from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import mrtherm
from dicom_files import DicomScan
from live_runs import Running, frame_lines, stored, until, warming
from mrtherm.cli import main
from mrtherm.files.dicom.search import read_slices
from mrtherm.files.frame_clock import FrameClock
from mrtherm.live.frame_queue import FrameQueue
from mrtherm.live.images import unused
from mrtherm.live.images.sorter import ImageSorter, Reopen
from mrtherm.live.journal import Journal
from mrtherm.live.left_out import Loss
from mrtherm.live.settings import ScanSettings
from raw_files import POSITION, mrd_header, write_ismrmrd

START, SIZE, STEP_C = datetime(2024, 3, 1, 14, 3, 10), (16, 12, 1), 6.0
COOL_POINT = '[[limit]]\nname = "nerve"\nposition_lps_mm = [6, 12, 0]\nlimit_c = 45\n'


def export(folder, numbers, *, series=5, study="1.2.3", late_s=0.0, step_c=STEP_C, **changes):
    """Frames 2 s apart whose middle warms by `step_c` in each. Gives each frame's files."""
    count = max(numbers) + 1
    place = {"direction": np.eye(3), "origin_lps_mm": (0.0, 0.0, 0.0)}
    scan = DicomScan(
        size=SIZE,
        times_s=tuple(2.0 * n for n in range(count)),
        start=START + timedelta(seconds=late_s),
        series=series,
        **place | changes,
    )
    scan.truth = np.array([warming(SIZE, count, step_c=step_c, seed=series)[:, 0]])
    folder.mkdir(parents=True, exist_ok=True)
    files = {n: [] for n in numbers}
    for place, dataset in enumerate(scan.datasets()):
        if (n := place % count) in files:
            dataset.StudyInstanceUID, dataset.AcquisitionNumber = study, n + 1
            dataset.InstanceNumber, dataset.ImagingFrequency = n + 1, 123.2
            files[n].append(folder / f"{n:02}-{dataset.SeriesNumber}-{late_s}.dcm")
            dataset.save_as(files[n][-1], enforce_file_format=True)
    return list(files.values())


@pytest.fixture
def watching(tmp_path):
    (tmp_path / "study.toml").write_text(COOL_POINT)

    def start(**options):
        where = {"study": tmp_path / "study.toml", "watch": tmp_path / "in", "drift": "none"}
        live = Running(tmp_path / "out", idle_s=np.inf, **where | options)
        live.reaches(lambda status: status["state"] not in ("starting", "ended"))
        return live

    return start


class Sorting:
    """A sorter with its queue, and no reconstruction. It sorts all again when it has to."""

    def __init__(self, queue, **settings):
        self.queue, self._images = queue, []
        self._settings = ScanSettings(clock=FrameClock(), **settings)
        self._sorter = self._new(again=False)

    def _new(self, again):
        return ImageSorter(self.queue, self._settings, "", lambda _: {}, source="", again=again)

    def add(self, *batches, ended=False):
        for files in batches:
            self._images += (images := [image for file in files for image in read_slices(file)])
            try:
                self._sorter.add(images)
                self._sorter.advance(ended=ended)
            except Reopen:
                self._sorter = self._new(again=True)
                self._sorter.add(self._images)
                self._sorter.advance(ended=ended)
        return self

    @property
    def times_s(self):
        return sorted(time_s for time_s, _ in self.queue.frames)

    @property
    def counts(self):
        return {row["why"]: row["count"] for row in self.queue.left_out.rows()}


@pytest.fixture
def sorting(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    journals = []

    def new(**settings):
        journals.append(Journal(tmp_path / f"journal {len(journals)}"))
        return Sorting(FrameQueue(journals[-1]), **settings)

    yield new
    for journal in journals:
        journal.close()


def test_in_any_order_each_image_is_used_or_counted_and_the_scan_is_the_same(sorting, tmp_path):
    ours = export(tmp_path, range(4)) + export(tmp_path, range(4, 8), late_s=-3600)
    strays = [
        *export(tmp_path, [0], series=21, late_s=-3591, echoes_ms=(5.0,), origin_lps_mm=(0, 0, 20)),
        *export(tmp_path, [0], series=1, late_s=-60, kinds=("magnitude",), origin_lps_mm=(9, 0, 0)),
    ]
    files = np.concatenate([*ours, *strays])
    for seed in range(8):
        batches = np.array_split(np.random.default_rng(seed).permutation(files), 1 + 2 * seed)
        found = sorting().add(*batches).add([], ended=True)
        assert found.times_s == [2, 4, 6, 8, 10, 12, 14], seed
        assert sum(found.counts.values()) == 3, seed
        assert "clock stepped back by about 3600 s" in str(found.queue.warnings)


@pytest.mark.parametrize("series", [5, 7], ids=["same series", "restarted"])
@pytest.mark.parametrize("back_s", [5, 3600])
def test_the_counters_are_followed_when_the_clock_steps_back(series, back_s, sorting, tmp_path):
    frames = export(tmp_path, range(4)) + export(tmp_path, [4, 5, 6], series=series, late_s=-back_s)
    found = sorting().add(*frames)
    assert found.times_s == [2, 4, 6, 8, 10, 12] and not found.counts
    assert [f"by about {back_s} s" in warning for warning in found.queue.warnings] == [True]


@pytest.mark.parametrize(("shift_mm", "count"), [(0.02, 5), (0.1, 5), (0.5, 2)])
def test_a_restart_is_followed_if_it_differs_only_by_rounding(shift_mm, count, sorting, tmp_path):
    found = sorting().add(*export(tmp_path, range(3)))
    tilt = np.array([[1, -4e-4, 0], [4e-4, 1, 0], [0, 0, 1]])
    again = {"series": 7, "late_s": 6, "origin_lps_mm": (0, 0, shift_mm), "direction": tilt}
    found.add(*export(tmp_path, range(3), **again))
    assert len(found.times_s) == count
    assert found.queue.left_out.loss == (Loss.NONE if count == 5 else Loss.CERTAIN)


def test_a_stray_does_not_reopen_a_scan_that_was_found_from_its_first_phase(sorting, tmp_path):
    magnitudes, phases = zip(*export(tmp_path, range(5)), strict=True)
    found = sorting().add(magnitudes, phases[:1], phases[1:])
    opening = found.queue.opening
    found.add(*export(tmp_path, [0], series=7, late_s=10, echoes_ms=(15.0,)))
    assert found.queue.opening is opening and found.queue.left_out.loss == Loss.POSSIBLE


def test_twin_series_need_a_choice_and_the_other_pair_is_no_loss(sorting, tmp_path):
    pairs = [export(tmp_path, range(5), series=series) for series in (7, 5)]
    frames = [files for both in zip(*pairs, strict=True) for files in both]
    undecided = sorting().add(*frames)
    assert not undecided.times_s and undecided.queue.left_out.loss
    assert "several runs" in undecided.queue.note and "8 'thermo 7'" in undecided.queue.note
    chosen = sorting(series=[5, 6]).add(*frames[:4])
    for files in frames[4:]:
        assert not chosen.add(files).queue.left_out.loss
    assert chosen.times_s == [2, 4, 6, 8] and list(chosen.counts.values()) == [10]
    assert not chosen.queue.left_out.messages(warnings_only=True)


def test_frames_without_their_phase_are_lost_until_it_comes(sorting, tmp_path, monkeypatch):
    monkeypatch.setattr(unused, "WRITING_S", -1.0)
    frames = export(tmp_path, range(6))
    found = sorting().add(*frames[:3], *(files[:1] for files in frames[3:]))
    assert found.queue.left_out.loss == Loss.CERTAIN
    assert "2 frames (frame 3, frame 4)" in found.queue.left_out.messages()[0]
    found.add(*(files[1:] for files in frames[3:]))
    assert len(found.times_s) == 5 and not found.counts and not found.queue.left_out.loss
    assert not any(entry.arrival.findings for entry in found.queue.frames.values())


def test_a_loss_marks_the_frame_after_its_gap_and_outlasts_a_kill(sorting, tmp_path):
    other = export(tmp_path, range(3, 6), series=7, echoes_ms=(15.0,))
    found = sorting().add(*export(tmp_path, range(3)), *other)
    found.queue.save_tally()
    with closing(Journal(found.queue.journal.path)) as journal:
        resumed = FrameQueue(journal).left_out
    assert (resumed.loss, resumed.rows()) == (Loss.CERTAIN, found.queue.left_out.rows())
    found.add(*export(tmp_path, [6, 7]))
    causes = [[cause for cause, _ in e.arrival.findings] for e in found.queue.frames.values()]
    assert causes == [[], [], ["left_out"], []] and not found.queue.left_out.loss


def test_unusable_frames_end_the_all_clear_at_once_and_in_the_result(watching, tmp_path):
    live = watching()
    export(tmp_path / "in", range(4))
    status = live.reaches(
        lambda s: s["frame"] and s["frame"]["number"] == 3 and s["frame"]["ahead"]
    )
    assert status["state"] == "live" and status["frame"]["limits"][0]["worst"] == "stayed below"
    export(tmp_path / "in", [0], series=7, late_s=8, echoes_ms=(15.0,))
    status = live.reaches(lambda status: status["stale_cause"] == "unused")
    assert status["frame"]["limits"][0]["worst"] == "not known"
    assert status["state"] == "stale" and not status["frame"]["ahead"]["all_clear"]
    export(tmp_path / "in", [1, 2], series=7, late_s=8, echoes_ms=(15.0,))
    result = live.stopped()
    assert "Not used: 3 images (series 8 'thermo 7')" in str(result.warnings)
    assert result.frames[-1].findings[-1].cause == "left_out"
    assert result.limits[0].verdict == "not known" and result.ablation.may_read_low
    assert live.view.status()["frame"]["limits"][0]["worst"] == "not known"
    assert "3 images (series 7 'thermo 7')" in (tmp_path / "out/summary.json").read_text()


def test_an_earlier_patient_is_never_live_and_gives_way(watching, tmp_path):
    export(tmp_path / "in", range(4), series=11, study="9.9", late_s=-6000, step_c=1)
    live = watching()
    status = live.shows(3)
    assert status["stale_cause"] == "existing" and "already in the folder" in str(
        status["warnings"]
    )
    assert "live" not in {status["state"] for status in live.statuses}
    export(tmp_path / "in", range(3))
    live.reaches(lambda status: status["state"] == "live" and status["frame"]["number"] == 2)
    result = live.stopped()
    assert len(result.frames) == 2 and "Another study began" in result.warnings[0]
    assert result.peak.temperature_c == pytest.approx(37 + 2 * STEP_C, abs=0.7)


def test_a_run_keeps_to_its_patient_and_fails_if_it_ends_on_another(watching, tmp_path):
    live = watching()
    export(tmp_path / "in", range(3))
    live.shows(2)
    export(tmp_path / "in", range(5), series=11, study="9.9", late_s=1, step_c=9)
    assert "another study" in live.reaches(lambda s: s["stale_cause"] == "unused")["message"]
    killed = (tmp_path / "out/live/journal").read_bytes()
    with pytest.raises(mrtherm.InputError, match="Another study began"):
        live.stopped()
    (tmp_path / "out/live/journal").write_bytes(killed)
    live = watching()
    export(tmp_path / "in", [3])
    live.shows(3)
    result = live.stopped()
    assert [frame.time_s for frame in result.frames] == [2, 4, 6]
    assert result.peak.temperature_c == pytest.approx(37 + 3 * STEP_C, abs=0.7)


def test_ignore_existing_ignores_anew_unless_the_same_series_goes_on(watching, tmp_path):
    def run(numbers, **scan):
        live = watching(ignore_existing=True)
        export(tmp_path / "in", numbers, **scan)
        until(
            lambda: any(s["frame"] and s["frame"]["number"] == numbers[-1] for s in live.statuses)
        )
        return live.stopped().peak.temperature_c

    assert run([0, 1, 2, 3], series=11, step_c=2) == pytest.approx(37 + 3 * 2, abs=0.7)
    assert run([0, 1, 2], late_s=600) == pytest.approx(37 + 2 * STEP_C, abs=0.7)
    assert run([3, 4], late_s=600) == pytest.approx(37 + 4 * STEP_C, abs=0.7)


def streamed(tmp_path, edit):
    """Six frames of readouts, of which `edit` changes the last three."""
    frames = [frame_lines(image, n) for n, image in enumerate(warming(SIZE, 6))]
    header, messages = mrd_header(SIZE, (48.0, 40.0, 5.0)), []
    for n, lines in enumerate(frames):
        file = write_ismrmrd(tmp_path / f"{n}.h5", header, map(edit, lines) if n > 2 else lines)
        messages += stored(file)[1]
    live = Running(tmp_path / "out", mrd_port=0)
    client = live.client(header)
    client.send(*messages)
    client.finish()
    return live.result()


def stepped_back(line):
    stamp = line.head["acquisition_time_stamp"] - 2000
    return replace(line, head={"acquisition_time_stamp": stamp})


def restarted(line):
    return replace(line, index=line.index | {"repetition": line.index["repetition"] - 3})


@pytest.mark.parametrize(
    ("edit", "words"), [(stepped_back, "about 5 s"), (restarted, "new series")]
)
def test_readouts_are_followed_past_a_step_of_the_clock_or_counter(edit, words, tmp_path):
    result = streamed(tmp_path, edit)
    np.testing.assert_allclose(np.diff([frame.time_s for frame in result.frames]), [2] * 4)
    assert result.peak.temperature_c == pytest.approx(37 + 5 * STEP_C, abs=0.7)
    assert words in str(result.warnings)


@pytest.mark.parametrize(
    ("change", "counted"),
    [
        ({"head": {"position": np.add(POSITION, 8)}}, "3 frames (frame 3, frame 4, frame 5)"),
        ({"head": {"patient_table_position": (0, 0, 30)}}, "table has moved"),
        ({"index": {"slice": 1}}, "36 readouts (slice 1)"),
    ],
)
def test_readouts_that_cannot_be_used_cast_doubt_on_the_dose(change, counted, tmp_path):
    result = streamed(
        tmp_path, lambda line: replace(line, **{k: getattr(line, k) | v for k, v in change.items()})
    )
    assert len(result.frames) == 2 and counted in str(result.warnings)
    assert result.frames[-1].findings[-1].cause == "left_out" and result.ablation.may_read_low


@pytest.mark.parametrize("name", ["status.json", "course.jsonl", "maps-0.npz"])
def test_a_file_of_the_user_in_the_live_folder_is_kept(name, tmp_path):
    (folder := tmp_path / "out/live").mkdir(parents=True)
    for each in (name, "maps-patient1.npz"):
        (folder / each).write_text('{"format": 1}')
    with pytest.raises(mrtherm.InputError, match=f"{name} is not from an earlier run"):
        Running(tmp_path / "out", watch=tmp_path / "in").result()
    assert (folder / name).read_text() == '{"format": 1}' and len([*folder.iterdir()]) == 2
    (folder / name).unlink()
    with pytest.raises(mrtherm.InputError, match="no result"):
        Running(tmp_path / "out", watch=tmp_path / "in").stopped()
    assert (folder / "maps-patient1.npz").exists()


def test_a_full_output_disk_is_named(tmp_path, monkeypatch, capsys):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    export(tmp_path / "in", range(2))
    monkeypatch.setattr("os.fsync", full)
    assert main(["live", "--watch", str(tmp_path / "in"), "--out", str(tmp_path / "out")]) == 2
    assert f"Cannot write to {tmp_path / 'out'}: the disk is full" in capsys.readouterr().err
