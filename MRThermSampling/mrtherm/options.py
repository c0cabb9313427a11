"""The names a user can choose from. No numerics are imported, so the command starts fast."""

from pathlib import Path

DEFAULT_STRATEGY, DEFAULT_METHOD, DEFAULT_DEVICE = "information", "hybrid", "auto"
METHODS = (DEFAULT_METHOD, "iterated", "linear", "prf")
DEFAULT_DRIFT = "auto"
DRIFT_ORDERS = ("none", "constant", "linear", "quadratic")
"""Each is a polynomial of one degree more than the last."""
DRIFTS = (DEFAULT_DRIFT, *DRIFT_ORDERS)
DEVICES = (DEFAULT_DEVICE, "cpu", "cuda")


def _strategies() -> tuple[str, ...]:
    """The usual ones, and then any other file of `selection` that defines `choose`."""
    files = sorted(Path(__file__).with_name("selection").glob("[a-z]*.py"))
    found = [file.stem for file in files if b"\ndef choose(" in file.read_bytes()]
    return tuple(dict.fromkeys([DEFAULT_STRATEGY, "variance", "rectilinear", "poisson", *found]))


STRATEGIES = _strategies()
