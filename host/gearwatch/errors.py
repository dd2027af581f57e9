"""The errors that gearwatch reports to its user. Each message names the cause and the remedy."""


class GearwatchError(Exception):
    """Something failed that was not the fault of the input. A command exits with status 1."""


class InputError(GearwatchError, ValueError):
    """A file, an option or a request is wrong. A command exits with status 2."""
