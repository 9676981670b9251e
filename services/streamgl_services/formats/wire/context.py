"""What the readers of all formats share."""

from typing import Any

from streamgl_services.formats.wire.naming import Namer
from streamgl_services.formats.wire.values import ValueReader
from streamgl_services.settings.input import InputOptions


class FormatContext:
    """``labels`` are the fields that ``--sensor-name`` uses.

    ``memory`` holds, by network, the plain data that a format must carry from one record to the
    next, and across a restart. A list in it is replaced, never altered.
    """

    def __init__(self, options: InputOptions) -> None:
        self.options, self.values, self.namer = options, ValueReader(options), Namer(options)
        self.labels = self.namer.labels
        self.memory: dict[str, dict[str, Any]] = {}
