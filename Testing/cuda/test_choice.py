"""Which device is chosen, what is said about it, and how its memory is shared out."""

import sys

import numpy as np
import pytest

from cupy_stand_in import arrays, card
from mrtherm.compute.choice import choose_device
from mrtherm.compute.cuda import device as cuda_device
from mrtherm.compute.cuda import opening, timing
from mrtherm.compute.cuda.memory import gpu_memory_message
from mrtherm.errors import InputError


def assert_no_gpu(reason):
    device = choose_device("auto")
    assert device.name == "cpu" and reason in device.note and "\n" not in device.note
    with pytest.raises(InputError, match="No GPU can be used") as refusal:
        choose_device("cuda")
    assert reason in str(refusal.value)


@pytest.mark.parametrize(("image_values", "name"), [(64**2, "cpu"), (8 * 128**3, "cuda")])
def test_auto_takes_the_gpu_only_where_it_is_faster(gpu, monkeypatch, image_values, name):
    def seconds(job, device):
        """A card that multiplies at once, but is slow to answer."""
        size = device.get(job()).size
        return 1e-3 if device.name == "cuda" else {timing._SIDE: 5e-3}.get(size, 1e-5)

    monkeypatch.setattr(timing, "_seconds", seconds)
    device = choose_device("auto", image_values)
    assert device.name == name and gpu.note in device.note
    assert ("no faster" in device.note) == (name == "cpu")


def test_auto_does_not_load_cupy_without_a_driver(monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(opening, "_has_driver", lambda: False)
    assert "driver is not installed" in choose_device("auto").note


def test_the_cpu_is_chosen_without_a_look_at_the_gpu(stand_in):
    device = choose_device("cpu")
    assert (device.name, device.note, card.uploads) == ("cpu", "", [])


def test_an_unknown_device_is_refused():
    with pytest.raises(InputError, match="auto, cpu, cuda"):
        choose_device("gpu")


def test_without_cupy_the_extras_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert_no_gpu("not installed (the extra cuda12 or cuda13")


def test_a_cupy_that_does_not_load_is_told_from_none(monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('=' * 900) from OSError('no\\nlibcudart')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(opening, "_has_driver", lambda: True)
    assert_no_gpu("installed but does not load (no libcudart)")


def test_an_old_cupy_is_not_used(stand_in):
    stand_in.__version__ = "13.6.0"
    assert_no_gpu("CuPy 13.6.0 is too old")


def test_the_real_cupy_without_a_driver_gives_its_reason(real_cupy, monkeypatch):
    runtime = real_cupy.cuda.runtime

    def no_driver():
        raise runtime.CUDARuntimeError(35)

    if real_cupy.cuda.is_available():
        monkeypatch.setattr(runtime, "getDevice", no_driver)
    assert_no_gpu("CuPy finds no GPU with a suitable driver (cudaError")


@pytest.mark.parametrize(
    "job, right, wrong",
    [
        ("stencil", "links_y[ny + y]", "links_y[y]"),
        ("stencil", "operator_of[field]", "operator_of[0]"),
        ("signal", "magnitude * sine", "magnitude * -sine"),
        ("signal", "float magnitude = 1.0f", "float magnitude = NAN"),
    ],
)
def test_a_kernel_that_computes_wrongly_fails_the_self_check(
    stand_in, monkeypatch, job, right, wrong
):
    source = cuda_device._source
    monkeypatch.setattr(cuda_device, "_source", lambda name: source(name).replace(right, wrong))
    assert_no_gpu(f"Stand-in GPU failed the self-check of its {job}")


def test_matrix_products_with_the_ten_bits_of_tf32_fail_the_self_check(stand_in, monkeypatch):
    def rounded(array):
        bits = array.get().view(np.uint32)
        return ((bits + 0x1000) & 0xFFFFE000).view(array.dtype)

    monkeypatch.setattr(
        arrays.ndarray, "__matmul__", lambda a, b: arrays.fresh(rounded(a) @ rounded(b))
    )
    assert_no_gpu("failed the self-check of its matrix products")


def test_a_gpu_that_is_full_is_not_used(stand_in):
    card.total_bytes = card.used_bytes + 1000
    assert_no_gpu("could not run the self-check (Out of memory")


def test_batches_follow_the_free_memory_and_cupys_limit(stand_in):
    device = choose_device("cuda")
    card.total_bytes = card.used_bytes + 8_000_000
    assert device.batch_size(100_000) == 20
    held = device.put(np.zeros(4_000_000, np.uint8))
    assert device.batch_size(100_000) == 10
    card.limit_bytes = card.used_bytes + 2_000_000
    assert device.batch_size(100_000) == 5
    assert device.batch_size(held.nbytes) == 1


def test_the_gpus_lack_of_memory_is_told_from_the_hosts(real_cupy):
    error = real_cupy.cuda.memory.OutOfMemoryError(2**40, 0)
    assert "GPU is out of memory" in gpu_memory_message(error)
    assert gpu_memory_message(MemoryError()) is None
