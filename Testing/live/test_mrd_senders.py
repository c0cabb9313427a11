"""MRD streams as converters, Gadgetron and scanners send them, and the replies that they need."""

import struct

import ismrmrd
import numpy as np
import pytest

import mrtherm
from live_runs import Running, frame_lines, introduction, packed, stored, warming
from mrtherm.live.mrd import wire
from raw_files import Line, mrd_header, random_complex, write_ismrmrd

SIZE, FOV, PEAK_C = (16, 12, 1), (48.0, 40.0, 5.0), 37 + 3 * 6
HEADER, SERIES = mrd_header(SIZE, FOV, vendor="SIEMENS"), warming(SIZE, 4)[:, 0, ..., 0]


def image(values, kind, number, series=1, *, head=(), **attributes):
    made = ismrmrd.Image.from_array(np.ascontiguousarray(values.T), transpose=False)
    made.image_type, made.image_series_index, made.field_of_view = kind, series, FOV
    made.repetition, made.acquisition_time_stamp = number, 4000 + 800 * number
    made.read_dir, made.phase_dir, made.slice_dir = map(tuple, np.eye(3))
    made.attribute_string = ismrmrd.Meta(attributes).serialize()
    for name, value in dict(head).items():
        setattr(made, name, value)
    return packed(made)


def pair(number, **more):
    frame = SERIES[number]
    magnitude, phase = abs(frame).astype("f4"), np.angle(frame).astype("f4")
    return image(magnitude, 1, number, 1, **more) + image(phase, 2, number, 2, **more)


def sent(tmp_path, messages, **options):
    live = Running(tmp_path / "out", mrd_port=0, **options)
    client = live.client(HEADER)
    client.send(*messages)
    return client.finish().images, live.result()


def test_maps_and_navigators_are_counted_and_a_reply_is_quantitative(tmp_path):
    flat = np.full(SIZE[:2], 370, "u2")
    messages = [
        pair(n)
        + image(flat, 1, n, 3, DataRole="Quantitative")
        + image(flat, 1, n, 4, ImageType=["DERIVED", "PRIMARY", "TEMPERATURE MAP"])
        + image(flat, 1, n, 5, GADGETRON_DataRole="Gfactor")
        + image(flat, 1, n, 1, head={"flags": 1})
        for n in range(4)
    ]
    replies, result = sent(tmp_path, messages, integer_replies=True)
    assert [frame.time_s for frame in result.frames] == [2, 4, 6]
    assert result.warnings == ()
    assert result.peak.temperature_c == pytest.approx(PEAK_C, abs=0.7)
    assert sorted(text.split()[2] for text in result.study.provenance.left_out) == ["12", "4"]
    reply, meta = replies[-1].data[0, 0].T, replies[-1].meta
    assert reply.dtype == np.uint16 and "Quantitative" in meta["DataRole"]
    reply_c = reply * float(meta["RescaleSlope"]) + float(meta["RescaleIntercept"])
    np.testing.assert_allclose(reply_c, result.temperature_c[-1][..., 0].clip(0), atol=0.026)


def test_parts_with_an_offset_are_refused_unless_it_is_stated(tmp_path):
    def parts(**stated):
        return [
            image(np.rint(part(frame) + 2048).astype("u2"), kind, n, kind, **stated)
            for n, frame in enumerate(SERIES)
            for kind, part in ((3, np.real), (4, np.imag))
        ]

    with pytest.raises(mrtherm.InputError, match="stored with an offset"):
        sent(tmp_path, parts())
    result = sent(tmp_path, parts(GADGETRON_ScaleRatio="1", GADGETRON_ScaleOffset="2048"))[1]
    assert result.peak.temperature_c == pytest.approx(PEAK_C, abs=0.7)


def test_a_phase_that_gadgetron_has_clipped_is_refused(tmp_path):
    clipped = np.minimum((np.angle(SERIES[0]) + np.pi) * 2048 / np.pi + 2048, 4095).astype("u2")
    with pytest.raises(mrtherm.InputError, match="half the turn is cut off"):
        sent(tmp_path, [image(clipped, 2, 0)])


def test_images_after_a_move_of_the_table_are_not_the_scans(tmp_path):
    moved = {"patient_table_position": (0.0, 0.0, 25.0)}
    result = sent(tmp_path, [pair(n, head=moved if n > 1 else {}) for n in range(4)])[1]
    assert len(result.frames) == 1 and result.ablation.may_read_low
    assert "Not used: 2 images (series 2)" in str(result.warnings)


def test_a_noise_scan_may_connect_first(tmp_path):
    noise = [Line(random_complex(np.random.default_rng(0), 1, 64), flags=(19,))] * 3
    lines = [line for n, frame in enumerate(warming(SIZE, 4)) for line in frame_lines(frame, n)]
    live = Running(tmp_path / "out", mrd_port=0)
    for n, readouts in enumerate((noise, lines)):
        header, messages = stored(
            write_ismrmrd(tmp_path / f"{n}.h5", mrd_header(SIZE, FOV), readouts)
        )
        client = live.client(header)
        client.send(*messages)
        assert not client.finish().texts
    result = live.result()
    assert result.peak.temperature_c == pytest.approx(PEAK_C, abs=0.7)
    assert "3 readouts" in result.study.provenance.left_out[0]


def test_a_text_ends_at_its_terminator():
    stray, sound = b"\0\xcd\xcd<", wire.unpacked(introduction(HEADER) + pair(0))[1:3]
    header, attributes = (message.text + stray for message in sound)
    sent_header = struct.pack("<HI", 3, len(header)) + header
    head = struct.pack("<H", 1022) + sound[1].head + struct.pack("<Q", len(attributes))
    assert wire.unpacked(sent_header + head + attributes + sound[1].data) == sound
