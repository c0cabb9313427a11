import ismrmrd
import numpy as np
import pytest

from mrtherm import ImageSeries, InputError, RawSeries
from mrtherm.files.raw import gathering
from raw_files import Line, dft, lines_of, mrd_header, random_complex, write_ismrmrd
from raw_studies import read_raw

SIZE = (8, 6, 3)
HEADER = mrd_header(SIZE, (16, 12, 9))


def images(count, size=SIZE):
    return random_complex(np.random.default_rng(1), count, 1, *size)


def test_lines_in_any_order_are_sorted_and_averaged_and_other_scans_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(gathering, "_SAMPLES_AT_ONCE", 100)
    truth, error = np.split(images(4), 2)
    lines = [
        line
        for frame in range(2)
        for average, sign in enumerate((1, -1))
        for line in lines_of(
            dft(truth[frame] + sign * error[frame]), repetition=frame, average=average
        )
    ]
    flags = (
        ismrmrd.ACQ_IS_NAVIGATION_DATA,
        ismrmrd.ACQ_IS_PARALLEL_CALIBRATION,
        ismrmrd.ACQ_IS_DUMMYSCAN_DATA,
    )
    lines += [Line(np.full((1, 5), 99), flags=(flag,)) for flag in flags]
    np.random.default_rng(0).shuffle(lines)
    data = read_raw(write_ismrmrd(tmp_path / "a.h5", HEADER, lines)).data
    assert isinstance(data, ImageSeries)
    assert data.frames == pytest.approx(truth[:, 0], abs=1e-5)


def test_undersampled_frames_keep_their_own_lines_and_a_missing_one_is_dropped(tmp_path):
    truth = images(5)
    steps = {0: None, 1: None, 2: [(0, 2), (3, 1)], 4: [(5, 0)]}
    lines = [line for f, at in steps.items() for line in lines_of(dft(truth[f]), at, repetition=f)]
    path = write_ismrmrd(tmp_path / "a.h5", HEADER, lines)
    scan = read_raw(path)
    assert isinstance(scan.data, RawSeries)
    assert scan.baseline_frames == 2
    assert scan.data.baseline == pytest.approx(truth[:2], abs=1e-5)
    first, dropped, last = scan.data.frames
    assert (first.lines.tolist(), dropped, last.lines.tolist()) == (
        [[-3, 1], [0, 0]],
        None,
        [[2, -1]],
    )
    assert first.samples[:, 0] == pytest.approx(dft(truth[2])[..., 0, 2], abs=1e-5)
    assert len(read_raw(path, baseline_frames=1).data.frames[0].lines) == 18
    with pytest.raises(InputError, match="baseline_frames cannot be 3"):
        read_raw(path, baseline_frames=3)


def test_a_scan_stopped_in_its_last_frame_does_not_turn_heated_frames_into_baseline(tmp_path):
    lines = [
        line for f, image in enumerate(images(4)) for line in lines_of(dft(image), repetition=f)
    ]
    assert read_raw(write_ismrmrd(tmp_path / "a.h5", HEADER, lines[:-5])).baseline_frames == 1


@pytest.mark.parametrize("oversampling, tolerance", [(1, 1e-5), (2, 0.02)])
def test_a_partial_echo_is_put_in_its_place_and_marked(tmp_path, oversampling, tolerance):
    x = np.arange(-16 * oversampling, 16 * oversampling)[:, None, None]
    wide = (np.exp(-((x - 3) ** 2) / 4) * np.ones((1, 4, 1)))[None]
    kspace, cut = dft(wide), 6 * oversampling
    lines = lines_of(kspace[:, cut:]) + lines_of(kspace[:, cut:], [(2, 0)], repetition=1)
    header = mrd_header((len(x), 4, 1), (len(x), 4, 1), oversampling=oversampling)
    scan = read_raw(
        write_ismrmrd(tmp_path / "a.h5", header, lines, center_sample=len(x) // 2 - cut)
    )
    frame = scan.data.frames[0]
    expected = dft(wide[:, np.abs(x.ravel() + 0.5) < 16])[0, :, 2, 0]
    assert not frame.measured[:6].any() and frame.measured[8:].all()
    assert frame.samples[0, 0] == pytest.approx(expected * frame.measured, abs=tolerance)
    assert "partial echo" in scan.warnings[0]


def test_samples_marked_for_discarding_are_left_out(tmp_path):
    (truth,) = images(1)
    lines = lines_of(np.pad(dft(truth), [(0, 0), (3, 2), (0, 0), (0, 0)], constant_values=99))
    path = write_ismrmrd(
        tmp_path / "a.h5", HEADER, lines, discard_pre=3, discard_post=2, center_sample=7
    )
    assert read_raw(path).data.frames == pytest.approx(truth, abs=1e-5)


def test_partial_fourier_lines_are_placed_by_the_stated_centre(tmp_path):
    kspace = dft(images(1, (8, 8, 1))[0])
    path = write_ismrmrd(
        tmp_path / "a.h5", mrd_header((8, 8, 1), (8, 8, 1), centre=2), lines_of(kspace[:, :, 2:])
    )
    scan = read_raw(path)
    kspace[:, :, :2] = 0
    assert dft(scan.data.frames) == pytest.approx(kspace, abs=1e-5)
    assert "75% of the lines" in scan.warnings[0]


def test_an_echo_is_chosen_by_number_or_time_and_a_reversed_one_turned_round(tmp_path):
    truth = images(2)
    backwards = lines_of(dft(truth[1])[:, ::-1], contrast=1)
    for line in backwards:
        line.flags = (ismrmrd.ACQ_IS_REVERSE,)
    header = mrd_header(SIZE, SIZE, te_ms=(5, 15))
    path = write_ismrmrd(tmp_path / "a.h5", header, lines_of(dft(truth[0])) + backwards)
    for options, index in (({"echo": 1}, 0), ({"te_ms": 5}, 0), ({"echo": 2}, 1)):
        scan = read_raw(path, **options)
        assert scan.data.frames == pytest.approx(truth[index], abs=1e-5)
        assert scan.sequence["te_ms"] == (5, 15)[index]
        assert not scan.warnings
    for options in ({"echo": 3}, {"te_ms": 9}):
        with pytest.raises(InputError, match="echoes"):
            read_raw(path, **options)


def test_the_field_strength_is_the_frequencys_where_the_stated_one_is_nominal(tmp_path):
    scan = read_raw(write_ismrmrd(tmp_path / "a.h5", HEADER, lines_of(images(1)[0])))
    assert scan.sequence == pytest.approx(
        {"b0_t": 2.8936, "te_ms": 12, "tr_ms": 30, "flip_deg": 25}, abs=1e-4
    )


@pytest.mark.parametrize(
    "vendor, tick_s, start_s, known",
    [
        (None, 1e-3, 0, True),
        (None, 2.5e-3, 500, True),
        ("Siemens", 2.5e-3, 86_398, True),
        (None, 7e-3, 0, False),
        (None, np.inf, 0, False),
    ],
)
def test_frame_times_come_from_stamps_whose_unit_is_known(tmp_path, vendor, tick_s, start_s, known):
    lines = []
    for frame in (0, 1, 3):
        for number, line in enumerate(lines_of(images(1)[0], repetition=frame)):
            clock_s = (start_s + 4 * frame + 0.03 * number) % 86_400
            line.head["acquisition_time_stamp"] = round(clock_s / tick_s)
            lines.append(line)
    scan = read_raw(write_ismrmrd(tmp_path / "a.h5", mrd_header(SIZE, SIZE, vendor=vendor), lines))
    assert scan.frame_times_s == (pytest.approx(0.255 + 4 * np.arange(4)) if known else None)
