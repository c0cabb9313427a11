import tracemalloc

import numpy as np

from mrtherm.pipeline.frame_store import FrameStore


def test_volumes_come_back_exactly_however_they_are_indexed():
    rng = np.random.default_rng(0)
    volumes = np.full((4, 7, 6, 5), 37, np.float32)
    volumes[1, 2:4, 1:5, 3] = rng.random((2, 4))
    volumes[2] = np.where(rng.random((7, 6, 5)) < 0.9, np.nan, 1)
    volumes[3] = rng.random((7, 6, 5))
    store = FrameStore((7, 6, 5))
    for volume in volumes:
        store.append(np.asfortranarray(volume))
    assert store.shape == volumes.shape
    np.testing.assert_array_equal(np.asarray(store), volumes)
    for index in (1, -1, np.s_[1:3], np.s_[2, 3], np.s_[:, 2, 1, 3]):
        np.testing.assert_array_equal(store[index], volumes[index])


def test_memory_does_not_grow_with_the_frames():
    volume = np.random.default_rng(0).random((40, 40, 40), np.float32)
    store = FrameStore(volume.shape)
    tracemalloc.start()
    for _ in range(50):
        store.append(volume)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * volume.nbytes
