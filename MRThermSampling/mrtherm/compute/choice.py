"""Turning the user's `device` setting into a device."""

from __future__ import annotations

from mrtherm.compute.cuda.opening import NoGpu, open_gpu
from mrtherm.compute.device import Device
from mrtherm.errors import InputError
from mrtherm.options import DEVICES


def choose_device(name: str) -> Device:
    """`auto` is a GPU that passes the self-check, or else the CPU with the reason as its note."""
    if name not in DEVICES:
        raise InputError(f"Unknown device {name!r}. Choose from {', '.join(DEVICES)}.")
    if name == "cpu":
        return Device()
    try:
        return open_gpu()
    except NoGpu as reason:
        if name == "cuda":
            raise InputError(f"No GPU can be used: {reason} Use the device cpu.") from reason
        return Device(note=f"No GPU was used: {reason}")
