"""Turning the user's `device` setting into a device."""

from __future__ import annotations

from mrtherm.compute.device import Device
from mrtherm.errors import InputError
from mrtherm.options import DEVICES


def choose_device(name: str) -> Device:
    if name not in DEVICES:
        raise InputError(f"Unknown device {name!r}. Choose from {', '.join(DEVICES)}.")
    if name == "cuda":
        raise InputError("This version has no GPU path. Use the device cpu.")
    return Device()
