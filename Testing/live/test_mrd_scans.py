"""A stream gives what its file gives, and its images come back in their place."""

import ismrmrd
import numpy as np
import pytest

import mrtherm
from live_runs import Running, assert_same, frame_lines, offline, packed, slice_at, stored, warming
from raw_files import OBLIQUE, POSITION, Line, mrd_header, random_complex, write_ismrmrd

FOV = (48.0, 40.0, 5.0)


def eight_coils():
    images, rng = warming((32, 20, 1), 4, coils=8), np.random.default_rng(1)
    noise = [Line(2 * random_complex(rng, 8, 256), flags=(19,)) for _ in range(2)]
    lines = [line for n, image in enumerate(images) for line in frame_lines(image, n)]
    return mrd_header((32, 20, 1), (96.0, 40.0, 5.0), oversampling=2), noise + lines


def stack_of_two_echoes():
    """Each slice of each echo ends with both flags, as Siemens's converter sets them."""
    echoes = [warming((16, 12, 3), 3, te_ms=te, seed=te) for te in (6, 12)]
    return mrd_header((16, 12, 1), FOV, te_ms=(6.0, 12.0)), [
        line
        for n in range(3)
        for k in (0, 2, 1)
        for e, images in enumerate(echoes)
        for line in frame_lines(images[n][..., [k]], n, slice=k, contrast=e, head=slice_at(k))
    ]


def slab_without_flags():
    images = warming((16, 12, 4), 3)
    lines = [line for n, image in enumerate(images) for line in frame_lines(image, n, flags=())]
    for n, line in enumerate(lines):
        line.head["acquisition_time_stamp"] = 30 * n
    return mrd_header((16, 12, 4), (48.0, 40.0, 12.0)), lines


def planes_in_turn():
    images, axes = warming((16, 12, 1), 6), np.asarray(OBLIQUE)
    heads = [{}, {"phase_dir": axes[2], "slice_dir": -axes[1]}]
    return mrd_header((16, 12, 1), FOV), [
        line for n, image in enumerate(images) for line in frame_lines(image, n, head=heads[n % 2])
    ]


def parallel_imaging():
    steps = [(y, 0) for y in range(24) if y % 2 == 0 or 6 <= y < 18]
    images = warming((24, 24, 1), 3, coils=4)
    lines = [line for n, image in enumerate(images) for line in frame_lines(image, n, steps)]
    return mrd_header((24, 24, 1), FOV, vendor="SIEMENS"), lines


def a_lost_frame():
    images = warming((16, 12, 1), 5)
    return mrd_header((16, 12, 1), FOV), [
        e for n in (0, 1, 3, 4) for e in frame_lines(images[n], n)
    ]


@pytest.mark.parametrize(
    "scan",
    [eight_coils, stack_of_two_echoes, slab_without_flags, planes_in_turn, parallel_imaging],
)
def test_a_stream_gives_what_its_file_gives(scan, tmp_path):
    file = write_ismrmrd(tmp_path / "scan.h5", *scan())
    header, frames = stored(file)
    live = Running(tmp_path / "out", mrd_port=0)
    client = live.client(header)
    client.send(*frames)
    images, expected = client.finish().images, offline(file)
    assert_same(live.result(), expected)

    own = [image for image in images if image.image_series_index == 1]
    grid = expected.study.acquisition.grid
    assert sum(image.data.size for image in own) == np.size(expected.temperature_c)
    image = own[-1]
    voxel = np.unravel_index(image.data[0].T.argmax(), image.matrix_size)
    size = np.array(image.matrix_size)
    offset_mm = (voxel - size // 2) * np.array(image.field_of_view) / size
    at = image.position + offset_mm @ np.array([image.read_dir, image.phase_dir, image.slice_dir])
    index = grid.to_index(at)
    np.testing.assert_allclose(index, index.round(), atol=1e-3)
    at_c = expected.temperature_c[-1][tuple(index.round().astype(int))]
    assert at_c == pytest.approx(image.data.max(), abs=1e-3) and at_c > 40


def test_a_frame_that_never_came_keeps_its_place(tmp_path):
    file = write_ismrmrd(tmp_path / "scan.h5", *a_lost_frame())
    header, frames = stored(file)
    live = Running(tmp_path / "out", mrd_port=0)
    client = live.client(header)
    client.send(*frames)
    assert [image.repetition for image in client.finish().images] == [1, 3, 4]
    assert_same(live.result(), offline(file))


@pytest.mark.parametrize("flags", [(8, 14), ()])
def test_each_undersampled_frame_is_answered_before_the_next_is_sent(flags, tmp_path):
    images, steps = warming((16, 16, 1), 3), [(y, 0) for y in (8, 7, 9, 5, 11, 6, 10, 2)]
    lines = [
        e for n in range(3) for e in frame_lines(images[n], n, steps if n else None, flags=flags)
    ]
    file = write_ismrmrd(tmp_path / "scan.h5", mrd_header((16, 16, 1), FOV), lines)
    header, (baseline, *frames) = stored(file)
    live = Running(tmp_path / "out", mrd_port=0, method="hybrid")
    client = live.client(header)
    client.send(baseline)
    for frame in frames:
        client.send(frame)
        assert client.receive()
    assert len(client.finish().images) == 2 and not client.feedback
    assert_same(live.result(), offline(file, "hybrid"), 0.05)


def image_of(values, kind, number, k, series):
    image = ismrmrd.Image.from_array(
        np.ascontiguousarray(values.transpose(0, 3, 2, 1)), transpose=False
    )
    image.image_type, image.image_series_index, image.slice = kind, series, k
    image.acquisition_time_stamp = 4000 + 800 * number + k
    image.field_of_view, image.position = FOV, tuple(slice_at(k)["position"])
    image.read_dir, image.phase_dir, image.slice_dir = map(tuple, OBLIQUE)
    return packed(image)


@pytest.mark.parametrize("form", ["complex", "series by series"])
def test_images_give_their_temperature(form, tmp_path):
    series = warming((16, 12, 2), 4, coils=2 if form == "complex" else 1)
    parts = [(5, series.astype("c8"))]
    if form != "complex":
        phase = np.rint((np.angle(series) / np.pi + 1) * 2048) % 4096
        parts = [(1, abs(series).astype("u2")), (2, phase.astype("u2"))]
    live = Running(tmp_path / "out", mrd_port=0)
    client = live.client(mrd_header((16, 12, 1), FOV, vendor="SIEMENS").replace("cartesian", "epi"))
    for kind, values in parts:
        for n, k in np.ndindex(4, 2):
            client.send(image_of(values[n][..., [k]], kind, n, k, series=kind))
    images, result = client.finish().images, live.result()
    assert [frame.time_s for frame in result.frames] == [2, 4, 6]
    assert result.peak.temperature_c == pytest.approx(37 + 3 * 6, abs=0.7)
    hottest = np.add(POSITION, np.array([3.0, 0, 5]) @ OBLIQUE)
    np.testing.assert_allclose(result.peak.position_lps_mm, hottest, atol=0.01)
    np.testing.assert_allclose(images[-1].position, slice_at(1)["position"], atol=1e-3)


def test_a_scan_without_times_is_refused_with_the_reason(tmp_path):
    header, lines = a_lost_frame()
    for line in lines:
        line.head = {}
    header, frames = stored(write_ismrmrd(tmp_path / "scan.h5", header, lines))
    live = Running(tmp_path / "out", mrd_port=0)
    client = live.client(header)
    client.send(*frames)
    assert "frame_interval_s" in client.finish().texts[0]
    with pytest.raises(mrtherm.InputError, match="no time for each frame"):
        live.result()
    assert live.view.status()["state"] == "failed"
