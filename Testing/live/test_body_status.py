"""A live run's status has the organ's displacement, and says how much is fat."""

import numpy as np
import pytest

from live_runs import Running, frame_lines, stored
from made_up_body import BREATHS, FAT_SHARE, FRACTION, pretend
from mrtherm.wording.live import figures_in_brief
from painted import DISC, SIZE
from raw_files import mrd_header, random_complex, write_ismrmrd


def test_the_status_has_the_displacement_and_the_fat(tmp_path, monkeypatch):
    pretend(monkeypatch)
    rng, lines = np.random.default_rng(0), []
    for n in range(3):
        image = 300 * DISC + 2 * random_complex(rng, SIZE, SIZE)
        lines += frame_lines(image[None, ..., None], n)
    header = mrd_header((SIZE, SIZE, 1), (72.0, 72.0, 4.0))
    header, messages = stored(write_ismrmrd(tmp_path / "scan.h5", header, lines))
    live = Running(tmp_path / "out", mrd_port=0)
    client = live.client(header)
    client.send(*messages[:2])
    live.shows(1)
    client.send(messages[2])
    frame = live.shows(2)["frame"]
    client.finish()
    shift = {"displacement_mm": 5, "displacement_lps_mm": [3, 4, 0]}
    assert frame["breathing"] == shift | {"baseline_breaths": BREATHS}
    assert frame["fat"]["share"] == pytest.approx(FAT_SHARE) and frame["reliability"]["share"] == 1
    first, *_, last = figures_in_brief(frame)
    assert first.endswith("but fat is not seen)") and last == "breathing 5.0 mm"
    np.testing.assert_array_equal(live.result().fat_fraction, FRACTION)
