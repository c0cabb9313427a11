"""Turning the user's `device` setting into a device."""

from __future__ import annotations

from mrtherm.compute.cuda.opening import NoGpu, check_driver, open_gpu
from mrtherm.compute.cuda.timing import frame_s
from mrtherm.compute.device import Device
from mrtherm.errors import InputError
from mrtherm.options import DEVICES


def choose_device(name: str, image_values: int = 256**2) -> Device:
    """`auto` is a GPU that passes the self-check and is the faster for a scan of so many voxels
    times coils, or else the CPU with the reason as its note."""
    if name not in DEVICES:
        raise InputError(f"Unknown device {name!r}. Choose from {', '.join(DEVICES)}.")
    if name == "cpu":
        return Device()
    try:
        return open_gpu() if name == "cuda" else _if_faster(image_values)
    except NoGpu as reason:
        if name == "cuda":
            raise InputError(f"No GPU can be used: {reason} Use the device cpu.") from reason
        return Device(note=f"No GPU was used: {reason}")


def _if_faster(image_values: int) -> Device:
    check_driver()
    gpu = open_gpu()
    if frame_s(gpu, image_values) >= frame_s(Device(), image_values):
        raise NoGpu(f"{gpu.note} was no faster than the CPU in a quick timing.")
    return gpu
