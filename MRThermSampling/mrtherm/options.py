"""The names a user can choose from. Imports nothing, so the command and the panel start fast."""

STRATEGIES = ("information", "variance", "rectilinear", "poisson")
METHODS = ("hybrid", "iterated", "linear", "prf")
DEVICES = ("auto", "cpu", "cuda")
DEFAULT_STRATEGY, DEFAULT_METHOD, DEFAULT_DEVICE = STRATEGIES[0], METHODS[0], DEVICES[0]
