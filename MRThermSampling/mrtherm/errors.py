"""The two ways a run ends early on purpose."""


class InputError(ValueError):
    """Bad input. The message names the cause and is fit to show to a user as it is."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop the run."""
