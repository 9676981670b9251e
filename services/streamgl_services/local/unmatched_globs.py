"""Warns of a sensor glob in the settings that matches no sensor, which is likely a typo."""

import logging

from streamgl.config import MonitorConfig, matches
from streamgl.errors import InputError
from streamgl_services.settings import Settings
from streamgl_services.settings.parsers import suggestion
from streamgl_services.text.display import listed

log = logging.getLogger(__name__)

REMEMBERED_NAMES = 100_000  # bounds what a source of ever new names can cost
SHOWN_NAMES = 8
MIN_SIMILARITY = 0.7  # for a name to be suggested
_GLOB_OPTIONS = ("sensors", "ignore", "context", "hold", "no_hold")


class SeenSensors:
    def __init__(self, settings: Settings) -> None:
        self._configs = [settings.monitor, *(rule.config for rule in settings.rules)]
        self._taken = [glob for rule in settings.rules for glob in rule.takes]
        self._names: dict[str, None] = {}
        self._latest: tuple[str, ...] = ()
        self._checked = False

    def add(self, sensors: tuple[str, ...]) -> None:
        if not self._checked and sensors != self._latest and len(self._names) < REMEMBERED_NAMES:
            self._names.update(dict.fromkeys(sensors))
            self._latest = sensors

    def check_globs(self) -> None:
        """Only the first call acts. It raises if the globs leave no sensor at all."""
        if self._checked or not 0 < len(self._names) < REMEMBERED_NAMES:
            return
        self._checked = True
        names = list(self._names)
        if not any(c.selects(n) and not c.is_only_gate(n) for c in self._configs for n in names):
            raise InputError(
                f"--sensors and --ignore leave none of the sensors: {listed(names, SHOWN_NAMES)}."
            )
        given = [pair for config in self._configs for pair in _globs(config)]
        places = dict.fromkeys([*given, *(("--sensors", glob) for glob in self._taken)])
        unmatched = [(flag, glob) for flag, glob in places if not _matches_any(glob, names)]
        # A value with commas is kept both whole and split, and only one form need match.
        matched = {glob for _, glob in places} - {glob for _, glob in unmatched}
        parts = {part.strip() for glob in matched for part in glob.split(",")}
        for flag, glob in unmatched:
            hint = suggestion(glob, names, MIN_SIMILARITY)
            # --ignore may rightly name a column that is no sensor, such as one of text.
            if "," not in glob and glob not in parts and (hint or flag != "--ignore"):
                log.warning("%s %s matches no sensor.%s", flag, glob, hint)
        for gate in dict.fromkeys(c.running.sensor for c in self._configs if c.running):
            if gate not in self._names:
                hint = suggestion(gate, names, MIN_SIMILARITY)
                log.warning("--running %s matches no sensor, so nothing stops.%s", gate, hint)


def _globs(config: MonitorConfig) -> list[tuple[str, str]]:
    ruled = [("[[sensor]] match", glob) for rule in config.sensor_rules for glob in rule.match]
    return ruled + [
        (f"--{name.replace('_', '-')}", glob)
        for name in _GLOB_OPTIONS
        for glob in getattr(config, name)
    ]


def _matches_any(glob: str, names: list[str]) -> bool:
    return any(matches(name, [glob]) for name in names)
