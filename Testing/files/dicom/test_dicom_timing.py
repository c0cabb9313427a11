"""Each scan has six frames, 5 s apart, and only the clocks and counters that a test gives it."""

from datetime import datetime

import numpy as np
import pytest

from dicom_files import DicomScan
from mrtherm import InputError
from mrtherm.files.dicom import read_dicom

TIMES_S = (0, 5, 10, 15, 20, 25)
COUNT, SHUFFLED = (1, 2, 3, 4, 5, 6), (3, 1, 6, 2, 5, 4)
DELAYS_MS = (405, 397.5, 410, 400, 395, 402.5)
PRIVATE = {
    "rtia": (0x0021105E, "DS"),
    "run": (0x001910A2, "SL"),
    "dynamic": (0x200510A0, "FL"),
    "after_start": (0x00211104, "DS"),
    "ice": (0x00211106, "LO"),
}


def clock(seconds):
    return [f"10{s // 60:02}{s % 60:02}" for s in seconds]


def read(folder, vendor, **stamps):
    made = DicomScan(vendor, size=(6, 4, 1), times_s=TIMES_S)
    frames = iter(2 * list(range(6)))

    def stamp(dataset):
        frame = next(frames)
        for name in ("AcquisitionTime", "InstanceNumber", "TriggerTime"):
            dataset.pop(name, None)
        for name, values in stamps.items():
            if name in PRIVATE:
                dataset.add_new(*PRIVATE[name], values[frame])
            else:
                setattr(dataset, name, values[frame])

    made.write(folder, stamp)
    scan = read_dicom([folder])
    assert np.allclose(scan.frames, made.truth[0], rtol=3e-3)
    return scan.images.get("frame_times_s"), " ".join(scan.warnings)


@pytest.mark.parametrize(
    ("vendor", "stamps"),
    [
        ("ge", {"rtia": [t + 0.0023 for t in TIMES_S]}),
        ("ge", {"rtia": [10_000 * t + 19 for t in TIMES_S]}),
        ("ge", {"TriggerTime": [1000 * t + 187 for t in TIMES_S]}),
        ("philips", {"dynamic": TIMES_S, "InstanceNumber": SHUFFLED}),
        ("siemens", {"after_start": [t + 16.25 for t in TIMES_S]}),
    ],
)
def test_each_vendors_timer_stands_in_for_a_clock_that_stands_still(tmp_path, vendor, stamps):
    assert read(tmp_path, vendor, AcquisitionTime=clock([0] * 6), **stamps) == (TIMES_S, "")


@pytest.mark.parametrize(
    ("vendor", "stamps"),
    [
        ("siemens", {"InstanceNumber": COUNT, "TriggerTime": DELAYS_MS}),
        ("ge", {"InstanceNumber": COUNT, "TriggerTime": DELAYS_MS}),
        ("ge", {"InstanceNumber": COUNT, "TriggerTime": sorted(DELAYS_MS)}),
        ("ge", {"run": COUNT, "TriggerTime": 1000 * np.array(SHUFFLED), "ScanOptions": ["CG"] * 6}),
        ("philips", {"TemporalPositionIdentifier": COUNT, "InstanceNumber": SHUFFLED}),
        ("siemens", {"ice": [f"X_1_1_1_{n}_1_1_1" for n in COUNT]}),
        ("siemens", {"TemporalPositionIdentifier": [1] * 6, "AcquisitionNumber": COUNT}),
        ("siemens", {"InstanceNumber": COUNT, "AcquisitionTime": clock([0, 0, 1, 1, 2, 2])}),
    ],
)
def test_counters_order_frames_that_have_no_times(tmp_path, vendor, stamps):
    times, warnings = read(tmp_path, vendor, **stamps)
    assert times is None
    assert warnings == "The headers give no time for each frame, so counters set their order."


def test_a_scrambled_clock_is_outvoted_and_named(tmp_path):
    counters = {"AcquisitionNumber": COUNT, "InstanceNumber": COUNT}
    times, warnings = read(tmp_path, "siemens", AcquisitionTime=clock(SHUFFLED), **counters)
    assert times is None
    assert "acquisition number and instance number, against the acquisition time" in warnings


def test_a_clock_outranks_the_instance_number_with_a_warning(tmp_path):
    times, warnings = read(tmp_path, "ge", AcquisitionTime=clock(TIMES_S), InstanceNumber=SHUFFLED)
    assert times == TIMES_S
    assert "against the instance number" in warnings


def test_timers_that_run_at_different_speeds_are_noticed(tmp_path):
    slow = [t / 2 for t in TIMES_S]
    times, warnings = read(tmp_path, "philips", AcquisitionTime=clock(TIMES_S), dynamic=slow)
    assert times == TIMES_S
    assert "dynamic scan time differs from it by up to 12.5 s" in warnings


def test_a_counter_that_skips_is_noticed(tmp_path):
    assert "skips" in read(tmp_path, "siemens", AcquisitionNumber=(1, 2, 3, 5, 6, 7))[1]


def test_images_that_share_a_moment_are_not_taken_for_frames(tmp_path):
    with pytest.raises(InputError, match="3 images of a slice for each.*coils or echoes"):
        read(tmp_path, "ge", AcquisitionTime=clock([0, 0, 0, 5, 5, 5]), InstanceNumber=COUNT)


def test_a_timer_that_restarts_with_each_run_is_joined_by_the_clock(tmp_path):
    for series, minute in ((5, 3), (6, 4)):
        start = datetime(2024, 3, 1, 14, minute)
        DicomScan("ge", size=(6, 4, 1), series=series, start=start).write(tmp_path)
    times = read_dicom([tmp_path], series=[5, 6]).images["frame_times_s"]
    assert times == (0, 6.5, 13, 60, 66.5, 73)


@pytest.mark.parametrize("vendor", ["siemens", "ge", "philips"])
def test_one_lost_file_is_the_last_frames_or_is_refused(tmp_path, vendor):
    made = DicomScan(vendor, size=(6, 4, 2))
    for number, file in enumerate(made.write(tmp_path)):
        stored = file.read_bytes()
        file.unlink()
        if number % 6 < 4:
            with pytest.raises(InputError, match="incomplete"):
                read_dicom([tmp_path])
        else:
            scan = read_dicom([tmp_path])
            assert np.allclose(scan.frames, made.truth[0, :2], rtol=3e-3)
            assert scan.images["frame_times_s"] == (0, 6.5)
            assert scan.warnings == ("The scan's last frame is incomplete and was left out.",)
        file.write_bytes(stored)


def test_a_half_written_last_phase_image_costs_only_its_frame(tmp_path):
    made = DicomScan(size=(6, 4, 1))
    last = made.write(tmp_path)[-1]
    whole = last.read_bytes()
    pixels_at = whole.index(b"\xe0\x7f\x10\x00")
    padded = [whole[:length] + bytes(2**24) for length in (132, pixels_at)]
    for stored in (b"", whole[:200], whole[:-5], *padded):
        last.write_bytes(stored)
        scan = read_dicom([tmp_path])
        assert np.allclose(scan.frames, made.truth[0, :2], rtol=3e-3)
        assert "last frame is incomplete" in scan.warnings[0]
