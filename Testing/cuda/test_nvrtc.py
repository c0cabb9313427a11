"""Every kernel compiles with NVIDIA's run-time compiler, which needs no GPU."""

import ctypes
import re
from importlib import metadata
from pathlib import Path

import pytest

import mrtherm

SOURCES = sorted(Path(mrtherm.__file__).parent.rglob("*.cu"))
# The oldest and the newest architecture of each major version of CUDA.
COMPILERS = {
    "nvidia-cuda-nvrtc-cu12": ("sm_50", "sm_120"),
    "nvidia-cuda-nvrtc": ("sm_75", "sm_120"),
}
CUPY_OPTIONS = ("--std=c++17", "-ftz=true")


@pytest.fixture(scope="module", params=COMPILERS)
def nvrtc(request, lacking):
    try:
        files = metadata.files(request.param)
    except metadata.PackageNotFoundError:
        lacking(f"needs the package {request.param}")
    # The compiler finds its built-ins only if they are already loaded.
    for name in (
        r"(lib)?nvrtc-builtins(\.so[.\d]+|64_\d+\.dll)",
        r"libnvrtc\.so\.\d+|nvrtc64_\d+_0\.dll",
    ):
        (file,) = (file for file in files if re.fullmatch(name, file.name))
        library = ctypes.CDLL(str(file.locate()))
    return library, COMPILERS[request.param]


def compile_with(library, source, architecture):
    """The log, the PTX and the machine code."""
    program = ctypes.c_void_p()
    assert not library.nvrtcCreateProgram(
        ctypes.byref(program), source, b"kernel.cu", 0, None, None
    )
    options = [option.encode() for option in (*CUPY_OPTIONS, f"-arch={architecture}")]
    library.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options))

    def output(kind):
        size = ctypes.c_size_t()
        getattr(library, f"nvrtcGet{kind}Size")(program, ctypes.byref(size))
        buffer = ctypes.create_string_buffer(size.value + 1)
        getattr(library, f"nvrtcGet{kind}")(program, buffer)
        return buffer

    found = output("ProgramLog").value.decode(), output("PTX").value.decode(), output("CUBIN").raw
    library.nvrtcDestroyProgram(ctypes.byref(program))
    return found


def test_the_package_holds_both_kernels():
    assert {"signal.cu", "stencil.cu"} <= {path.name for path in SOURCES}


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_each_kernel_compiles_to_machine_code_without_a_warning(nvrtc, path):
    library, architectures = nvrtc
    declared = re.findall(r"__global__ void (\w+)", path.read_text())
    for architecture in architectures:
        log, ptx, machine_code = compile_with(library, path.read_bytes(), architecture)
        assert [line for line in log.splitlines() if "deprecated" not in line] == []
        assert re.findall(r"\.entry (\w+)", ptx) == declared != []
        assert machine_code.startswith(b"\x7fELF")


def test_a_fault_in_a_kernel_would_be_seen(nvrtc):
    library, architectures = nvrtc
    log, _, _ = compile_with(library, b"__global__ void f() { missing(); }", architectures[0])
    assert "missing" in log
