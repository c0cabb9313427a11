"""`RawKernel`: the kernel's own source, compiled for the host and run over its launch grid."""

import ctypes
import os
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from cupy_stand_in.arrays import device_values, refuse
from cupy_stand_in.card import card

_COMPILER = os.environ.get("CXX", "g++")
_TYPES = {"float": np.float32, "int": np.int32, "long long": np.int64}
_MOST_BLOCKS, _MOST_THREADS = (2**31 - 1, 65_535, 65_535), (1024, 1024, 64)
_FENCE = 4096


def has_compiler():
    return shutil.which(_COMPILER) is not None


class RawKernel:
    """CuPy passes each argument's bytes unchecked, so here they must have the declared type."""

    def __init__(self, code, name):
        self._code, self._name = code, name

    def __call__(self, grid, block, args):
        sizes = _dimensions(grid, _MOST_BLOCKS) + _dimensions(block, _MOST_THREADS)
        if np.prod(block) > 1024:
            refuse(f"a block of {block} threads")
        launch, parameters = _compiled(self._code, self._name)
        values = [_argument(*pair) for pair in zip(parameters, args, strict=True)]
        arrays = {n: value for n, value in enumerate(values) if isinstance(value, np.ndarray)}
        for n, array in arrays.items():
            others = (other for m, other in arrays.items() if m != n)
            if "const" not in parameters[n] and any(np.may_share_memory(array, o) for o in others):
                refuse(f"'{parameters[n]}' overlaps another argument")
        fenced = {n: _fenced(array) for n, array in arrays.items() if card.fenced}
        for n, buffer in fenced.items():
            values[n] = buffer[_FENCE:-_FENCE]
        card.launches.append((self._name, grid))
        launch((ctypes.c_uint * 6)(*sizes), card.backwards, *map(_for_c, values))
        for n, buffer in fenced.items():
            arrays[n][...] = buffer[_FENCE:-_FENCE].reshape(arrays[n].shape)
            assert buffer.tobytes() == _fenced(arrays[n]).tobytes(), f"overran {parameters[n]}"


def _dimensions(sizes, limits):
    if not isinstance(sizes, tuple) or not 1 <= len(sizes) <= 3:
        refuse(f"the launch size {sizes!r}")
    sizes = (*sizes, 1, 1)[:3]
    if not all(1 <= size <= limit for size, limit in zip(sizes, limits, strict=True)):
        refuse(f"the launch size {sizes}")
    return sizes


def _argument(parameter, value):
    kind = _TYPES[" ".join(re.sub(r"const|__restrict__|\*", " ", parameter).split()[:-1])]
    if "*" not in parameter:
        if type(value) is not kind:
            refuse(f"a {type(value).__name__} for '{parameter}'")
        return value
    if value is None:
        return None
    values = device_values(value)
    if values.dtype != kind or not values.flags.c_contiguous:
        refuse(f"an array of {values.dtype} with strides {values.strides} for '{parameter}'")
    return values


def _fenced(array):
    """Reading past an end brings NaN into the result; writing there breaks the fence."""
    fence = np.full(4 * _FENCE, 0x7FC01234, np.uint32).view(array.dtype)[:_FENCE]
    return np.concatenate([fence, array.ravel(), fence])


def _for_c(value):
    if isinstance(value, np.generic):
        return np.ctypeslib.as_ctypes_type(value.dtype)(value.item())
    return ctypes.c_void_p(None if value is None else value.ctypes.data)


@cache
def _compiled(code, name):
    bare = re.sub(r"//.*", "", code)
    declared = re.search(rf'extern "C" __global__ void {name}\(([^)]*)\)', bare)[1]
    parameters = [parameter.strip() for parameter in declared.split(",")]
    names = ", ".join(parameter.split()[-1] for parameter in parameters)
    launcher = (
        f'extern "C" void launch(const unsigned* sizes_, int backwards_, {declared})'
        f"{{ run_grid(sizes_, backwards_, [&] {{ {name}({names}); }}); }}"
    )
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernel.so")
        options = ["-std=c++17", "-O2", "-shared", "-fPIC", "-fno-semantic-interposition"]
        shim = ["-include", Path(__file__).with_name("shim.h")]
        command = [_COMPILER, *options, *shim, "-x", "c++", "-", "-o", library]
        subprocess.run(command, input=code + launcher, text=True, check=True)
        launch = ctypes.CDLL(str(library)).launch
    launch.restype = None
    return launch, parameters
