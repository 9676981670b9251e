"""Layouts after the manner of many tools. No file here came from the tool itself."""

from tests.services.formats.files.tools.archives import ARCHIVES
from tests.services.formats.files.tools.buildings import BUILDINGS
from tests.services.formats.files.tools.databases import DATABASES
from tests.services.formats.files.tools.historians import HISTORIANS
from tests.services.formats.files.tools.loggers import LOGGERS

EXPORTS = LOGGERS | HISTORIANS | BUILDINGS | ARCHIVES | DATABASES
