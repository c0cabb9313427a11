"""A test that takes `gpu` runs twice: on the stand-in, and (marked `cuda`) on a real GPU."""

import os
import sys

import pytest

import cupy_stand_in
from mrtherm.compute.choice import choose_device


@pytest.fixture(scope="session")
def lacking():
    """Skips a test for want of a tool, except in CI, where every tool must be there."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture
def stand_in(monkeypatch, lacking):
    """The module that `import cupy` gives during the test."""
    if not cupy_stand_in.has_compiler():
        lacking("needs g++, or another C++ compiler named by CXX")
    cupy = cupy_stand_in.build()
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    return cupy


@pytest.fixture
def real_cupy(lacking):
    try:
        import cupy
    except ImportError:
        lacking("needs CuPy, though no GPU")
    return cupy


@pytest.fixture(params=["stand-in", pytest.param("real", marks=pytest.mark.cuda)])
def gpu(request):
    if request.param == "stand-in":
        request.getfixturevalue("stand_in")
    else:
        cupy = pytest.importorskip("cupy")
        try:
            cupy.cuda.runtime.getDeviceCount()
        except cupy.cuda.runtime.CUDARuntimeError as error:
            pytest.skip(f"needs a GPU: {error}")
    return choose_device("cuda")
