"""Expected failures. Each message names the cause and the remedy."""


class StreamglError(Exception):
    """A failure while running that needs no traceback."""


class InputError(StreamglError, ValueError):
    """Bad usage, settings or data."""


class LimitError(InputError):
    """A record or a network is larger than a documented limit."""
