import subprocess
import sys

import numpy as np
import pytest

from mrtherm import ImageSeries, write_mrd
from mrtherm.files.raw import gathering, series
from raw_files import dft, lines_of, mrd_header, random_complex, write_ismrmrd
from raw_studies import encoded_study, read_raw

# The leak to guard against is HDF5's, which tracemalloc does not see.
_GROWTH_KB = """
import re, sys
from pathlib import Path
sys.path[:0] = sys.argv[3:]
from mrtherm.files.raw import gathering, mrd, read_raw_planes
gathering._SAMPLES_AT_ONCE, mrd._BYTES_AT_ONCE = 2**16, 2**19
peaks = []
for path in sys.argv[1:3]:
    read_raw_planes(path)
    peaks.append(int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]))
print(peaks[1] - peaks[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory_does_not_follow_the_size_of_an_mrd_file(tmp_path):
    frame = random_complex(np.random.default_rng(0), 64, 64, 16, 1).astype(np.complex64)
    paths = [tmp_path / "short.h5", tmp_path / "long.h5"]
    for path, count in zip(paths, (8, 100), strict=True):
        data = ImageSeries([frame] * count)
        write_mrd(path, encoded_study((64, 16, 1), data=data, frame_times_s=tuple(range(count))))
    run = subprocess.run(
        [sys.executable, "-c", _GROWTH_KB, *paths, *sys.path], check=True, capture_output=True
    )
    assert 1024 * int(run.stdout) < 0.3 * paths[1].stat().st_size


def test_a_long_series_is_kept_on_disk_and_comes_back_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "_KEEP_IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(gathering, "_SAMPLES_AT_ONCE", 100)
    truth = random_complex(np.random.default_rng(0), 5, 1, 8, 6, 1)
    lines = [line for n, image in enumerate(truth) for line in lines_of(dft(image), repetition=n)]
    path = write_ismrmrd(tmp_path / "a.h5", mrd_header((8, 6, 1), (8, 6, 1)), lines)
    data = read_raw(path).data
    path.unlink()
    assert not data.in_memory
    assert np.array(list(data.frames[::-1])) == pytest.approx(truth[::-1, 0], abs=1e-5)
