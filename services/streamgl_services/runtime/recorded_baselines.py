"""`--baseline-from`: a healthy recording is learned once for all the networks that share it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.pipeline import Pipeline, Template
from streamgl.readings import Readings
from streamgl.status import Output
from streamgl_services.formats.files import Recording
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings
from streamgl_services.settings.parsers import file_of

_ANYONE = "(any network)"  # Readings that name no network are read under this name.


@dataclass
class _Learned:
    lock: threading.Lock = field(default_factory=threading.Lock)
    version: tuple[int, int] | None = None
    template: Template | None = None
    notes: tuple[str, ...] = ()


class RecordedBaselines:
    """Thread-safe. Networks share a recording if it names none, and their settings are the same."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._can_share = not any(rule.takes for rule in settings.rules)
        self._learned: dict[tuple[Path, MonitorConfig], _Learned] = {}

    def teach(self, pipeline: Pipeline, path: Path, config: MonitorConfig) -> Output:
        """Give a new pipeline its baseline from this recording."""
        learned, version = self._learned.setdefault((path, config), _Learned()), _version(path)
        with learned.lock:
            if learned.template and learned.version == version:
                pipeline.start_from(learned.template)
                return Output(notes=list(learned.notes))
            sources: set[str] = set()
            readings = healthy_readings(self._settings, path, pipeline.network, sources.add)
            output = pipeline.learn_from(readings)
            if self._can_share and sources == {_ANYONE}:
                learned.template, learned.notes = pipeline.template(), tuple(output.notes)
                learned.version = version
            return output


def healthy_readings(
    settings: Settings, path: Path, network: str, on_source: Callable[[str], object] = str
) -> Iterator[Readings]:
    """The part of a healthy recording that belongs to a network."""
    # These describe the live source, and would hide or misread the recording.
    options = replace(settings.input, format=None, network=_ANYONE, start_ns=None, until_ns=None)
    router = Router(settings)
    found = False
    for source, readings in Recording(str(path), options, progress=False):
        on_source(source)
        for name, part in router.route(network if source == _ANYONE else source, readings):
            if name == network:
                found = True
                yield part
    if not found:
        raise InputError(f"--baseline-from {path} has no readings of this network.")


def _version(path: Path) -> tuple[int, int] | None:
    """It changes when the file is replaced."""
    with suppress(OSError):
        status = file_of(path).stat()
        return status.st_mtime_ns, status.st_size
    return None
