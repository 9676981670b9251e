"""Files and standard input, read as readings in time order."""

from streamgl_services.formats.files.description import Description
from streamgl_services.formats.files.recording import Recording

__all__ = ["Description", "Recording"]
