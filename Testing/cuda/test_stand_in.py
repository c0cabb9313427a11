"""The stand-in proves something only if it is strict, and offers no more than CuPy does."""

import inspect
import re
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest

import cupy_stand_in
from cupy_stand_in import card, offered
from cupy_stand_in.card import OutOfMemoryError

HOST = np.ones(3, np.float32)
MISUSES = {
    "device + host": lambda cupy, a: a + HOST,
    "host * device": lambda cupy, a: HOST * a,
    "host @ device": lambda cupy, a: HOST @ a,
    "host += device": lambda cupy, a: HOST.copy().__iadd__(a),
    "device + list": lambda cupy, a: a + [1, 2, 3],
    "numpy.asarray": lambda cupy, a: np.asarray(a),
    "numpy.array of results": lambda cupy, a: np.array([a.sum(), a.max()]),
    "a NumPy ufunc": lambda cupy, a: np.exp(a),
    "a NumPy function": lambda cupy, a: np.concatenate([a, a]),
    "a ufunc of a host array": lambda cupy, a: cupy.exp(HOST),
    "a function of a host array": lambda cupy, a: cupy.ascontiguousarray(HOST),
    "a mixed stack": lambda cupy, a: cupy.stack([a, HOST]),
    "a mixed einsum": lambda cupy, a: cupy.einsum("i,i", a, HOST),
    "a host index": lambda cupy, a: a[np.arange(2)],
    "a device index": lambda cupy, a: HOST[cupy.arange(2)],
    "a result as a slice's end": lambda cupy, a: a[: a.argmax()],
    "assigning host to device": lambda cupy, a: a.__setitem__(..., HOST),
    "assigning device to host": lambda cupy, a: HOST.copy().__setitem__(..., a),
    "a repeated index": lambda cupy, a: a.__setitem__(cupy.zeros(3, int), a),
    "a keyword that CuPy lacks": lambda cupy, a: cupy.take(a, cupy.arange(2), mode="clip"),
}
SCALE = """extern "C" __global__ void scale(float* values, float by) {
    values[blockIdx.x * blockDim.x + threadIdx.x] *= by; }"""


@pytest.mark.parametrize("misuse", MISUSES)
def test_mixing_host_and_device_is_refused(stand_in, misuse):
    with pytest.raises(TypeError):
        MISUSES[misuse](stand_in, stand_in.asarray(HOST))


def test_transfers_copy_and_results_stay_on_the_device(stand_in):
    host = np.ones((2, 3))
    array = stand_in.asarray(host)
    host[:] = array.get()[:] = 5
    assert isinstance(array.sum(), stand_in.ndarray) and float(array.sum()) == 6
    assert np.isnan(stand_in.empty(4).get()).all()


def test_a_kernel_takes_only_what_it_declares(stand_in):
    kernel, values = stand_in.RawKernel(SCALE, "scale"), stand_in.ones(6, np.float32)
    kernel((2,), (3,), (values, np.float32(2)))
    assert values.get().tolist() == [2] * 6
    two = np.float32(2)
    for arguments in [(values, 2.0), (HOST, two), (values[::2], two), (stand_in.ones(6), two)]:
        with pytest.raises(TypeError):
            kernel((1,), (3,), arguments)
    for grid, block in [((0,), (1,)), ((1, 65_536), (1,)), ((1,), (64, 32))]:
        with pytest.raises(TypeError):
            kernel(grid, block, (values, two))


def test_a_kernel_that_writes_past_its_array_is_caught(stand_in):
    card.fenced = True
    kernel = stand_in.RawKernel(SCALE.replace("*=", "="), "scale")
    with pytest.raises(AssertionError, match="overran"):
        kernel((1,), (4,), (stand_in.asarray(HOST), np.float32(2)))


def dotted_names(space):
    for name, value in vars(space).items():
        if isinstance(value, SimpleNamespace):
            yield from (f"{name}.{inner}" for inner in dotted_names(value))
        elif not name.startswith("__"):
            yield name


def parameters_of(function):
    """Compiled functions state theirs in the first line of their documentation."""
    try:
        listed = str(inspect.signature(function))
    except ValueError:
        listed = function.__doc__.splitlines()[0]
    listed = re.sub(r"\[[^]]*\]|'[^']*'", "", listed[listed.index("(") + 1 :]).split(")")[0]
    names = [re.split("[:=]", part)[0].split()[-1] for part in listed.split(",") if part.strip()]
    return [name for name in names if name not in ("self", "/")]


def test_every_name_on_offer_is_cupys(real_cupy):
    stand_in = cupy_stand_in.build()
    for name in dotted_names(stand_in):
        assert callable(reduce(getattr, name.split("."), real_cupy)), name
    assert set(vars(stand_in.get_default_memory_pool())) <= set(dir(real_cupy.cuda.MemoryPool))
    assert set(dir(stand_in.ndarray)) - set(dir(real_cupy.ndarray)) <= {"_values", "__weakref__"}
    real_error = real_cupy.cuda.memory.OutOfMemoryError
    assert real_error.__module__ == OutOfMemoryError.__module__
    assert issubclass(real_error, MemoryError)


def test_every_parameter_on_offer_is_cupys(real_cupy):
    tables = (real_cupy, offered.CREATORS | offered.FUNCTIONS), (real_cupy.ndarray, offered.METHODS)
    for owner, table in tables:
        for name, parameters in table.items():
            ours = parameters.split()
            assert parameters_of(getattr(owner, name))[: len(ours)] == ours, name
    assert "blocking" in parameters_of(real_cupy.asarray)
    assert parameters_of(real_cupy.RawKernel)[:2] == ["code", "name"]
    assert parameters_of(real_cupy.RawKernel.__call__)[:3] == ["grid", "block", "args"]
    for name in offered.UFUNCS:
        assert getattr(real_cupy, name).nin == getattr(np, name).nin, name
