"""A live run with no stated baseline learns the breathing from the frames as they come."""

import numpy as np

from live_runs import Running, frame_lines, stored
from painted import DISC, SIZE, Y, heated
from raw_files import mrd_header, random_complex, write_ismrmrd


def test_breathing_stops_reading_as_heat_while_the_run_goes_on(tmp_path, monkeypatch):
    for limit in ("_FIRST_REDO_S", "_REDO_S"):  # so that a slow machine does the same
        monkeypatch.setattr(f"mrtherm.live.treatment.{limit}", np.inf)
    rng, lines = np.random.default_rng(0), []
    for n in range(20):
        breath_c = 15 * np.sin(2 * np.pi * 2 * n / 4.6 + 1) * np.exp((Y - 21) / 7)
        image = 300 * DISC * heated(breath_c, 0) + 2 * random_complex(rng, SIZE, SIZE)
        lines += frame_lines(image[None, ..., None], n)
    header = mrd_header((SIZE, SIZE, 1), (72.0, 72.0, 4.0))
    header, messages = stored(write_ismrmrd(tmp_path / "scan.h5", header, lines))
    live = Running(tmp_path / "out", mrd_port=0)
    client = live.client(header)
    client.send(messages[0])
    for n, message in enumerate(messages[1:], 1):
        client.send(message)
        live.shows(n)
    off_c = [np.ptp(image.data[0, 0].T[DISC]) for image in client.finish().images]
    assert len(off_c) == 19
    assert max(off_c[:7]) > 8 and max(off_c[8:]) < 3
    result = live.result()
    assert result.unheated_frames == 10 and not result.peak.is_clear
