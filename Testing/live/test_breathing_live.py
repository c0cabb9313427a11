"""A live run follows a breathing organ as `reconstruct` does."""

import numpy as np

from estimation.test_breathing import BASELINE, NEAR, VOXEL_MM, breathing
from live_runs import Running, assert_same, frame_lines, offline, stored
from painted import SIZE, maps
from raw_files import mrd_header, write_ismrmrd


def test_a_streamed_organ_is_followed(tmp_path):
    study, true_c, _ = breathing()
    images = enumerate(300 * np.asarray(study.data.frames))
    lines = [line for n, image in images for line in frame_lines(image[None], n)]
    header = mrd_header((SIZE, SIZE, 1), (SIZE * VOXEL_MM, SIZE * VOXEL_MM, 4.0))
    path = write_ismrmrd(tmp_path / "scan.h5", header, lines)
    settings = {"baseline_frames": BASELINE, "te_ms": 10, "b0_t": 3}
    header, messages = stored(path)
    live = Running(tmp_path / "out", mrd_port=0, settings=settings)
    client = live.client(header)
    client.send(*messages)
    client.finish()
    result = live.result()
    assert_same(result, offline(path, **settings), 0.01)
    assert np.sqrt(np.mean((maps(result)[0] - true_c)[:, NEAR] ** 2)) < 0.6
    assert live.view.status()["frame"]["breathing"] is not None
