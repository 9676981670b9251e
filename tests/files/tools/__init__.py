"""Layouts after the manner of many tools. No file here came from the tool itself."""

from tests.files.tools.archives import ARCHIVES
from tests.files.tools.buildings import BUILDINGS
from tests.files.tools.databases import DATABASES
from tests.files.tools.historians import HISTORIANS
from tests.files.tools.loggers import LOGGERS

EXPORTS = LOGGERS | HISTORIANS | BUILDINGS | ARCHIVES | DATABASES
