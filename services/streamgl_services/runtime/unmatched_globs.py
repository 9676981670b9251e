"""Warns of a name or glob in the settings that matches nothing, which is likely a typo."""

import logging
import math
import time
from collections.abc import Collection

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
        self.checked = False
        self.grown_at = math.inf  # by the monotonic clock, when the latest new name came
        self._settings = settings
        self._names: dict[str, None] = {}
        self._latest: tuple[str, ...] = ()

    def add(self, sensors: tuple[str, ...]) -> None:
        count = len(self._names)
        if not self.checked and sensors != self._latest and count < REMEMBERED_NAMES:
            self._names.update(dict.fromkeys(sensors))
            self._latest = sensors
            if len(self._names) > count:
                self.grown_at = time.monotonic()

    def check_globs(self, networks: Collection[str]) -> None:
        """As `warn`, but it raises if the globs leave no sensor at all."""
        if self.checked or not 0 < len(self._names) < REMEMBERED_NAMES:
            return
        configs = [self._settings.monitor, *(rule.config for rule in self._settings.rules)]
        names = list(self._names)
        if not any(c.selects(n) and not c.is_only_gate(n) for c in configs for n in names):
            raise InputError(
                f"--sensors and --ignore leave none of the sensors: {listed(names, SHOWN_NAMES)}."
            )
        self.warn(networks)

    def warn(self, networks: Collection[str], elsewhere: Collection[str] = ()) -> None:
        """Only the first call acts. ``elsewhere`` are networks of which no sensor was seen here."""
        if self.checked or not 0 < len(self._names) < REMEMBERED_NAMES:
            return
        self.checked = True
        rules = []
        for rule in self._settings.rules:
            if _matches_any(rule.name, networks):
                rules.append(rule)
            elif _matches_any(rule.name, elsewhere) or not matches(
                rule.name, self._settings.networks
            ):
                continue
            elif rule.takes:
                rules.append(rule)
            else:
                hint = suggestion(rule.name, [*networks, *elsewhere], MIN_SIMILARITY)
                log.warning("[networks.%s] matches no network.%s", rule.name, hint)
        configs = [self._settings.monitor, *(rule.config for rule in rules)]
        taken = [("--sensors", glob) for rule in rules for glob in rule.takes]
        places = dict.fromkeys([*(pair for config in configs for pair in _globs(config)), *taken])
        unmatched = [(flag, glob) for flag, glob in places if not _matches_any(glob, self._names)]
        # A value with commas is kept both whole and split, and only one form need match.
        matched = {glob for _, glob in places} - {glob for _, glob in unmatched}
        parts = {part.strip() for glob in matched for part in glob.split(",")}
        scope = "no sensor of this replica's networks" if elsewhere else "no sensor"
        for flag, glob in unmatched:
            hint = suggestion(glob, self._names, MIN_SIMILARITY)
            # --ignore may rightly name a column that is no sensor, such as one of text.
            if "," not in glob and glob not in parts and (hint or flag != "--ignore"):
                log.warning("%s %s matches %s.%s", flag, glob, scope, hint)
        for gate in dict.fromkeys(c.running.sensor for c in configs if c.running):
            if gate not in self._names:
                hint = suggestion(gate, self._names, MIN_SIMILARITY)
                log.warning("--running %s matches %s, so nothing stops.%s", gate, scope, hint)


def _globs(config: MonitorConfig) -> list[tuple[str, str]]:
    ruled = [("[[sensor]] match", glob) for rule in config.sensor_rules for glob in rule.match]
    return ruled + [
        (f"--{name.replace('_', '-')}", glob)
        for name in _GLOB_OPTIONS
        for glob in getattr(config, name)
    ]


def _matches_any(glob: str, names: Collection[str]) -> bool:
    return any(matches(name, [glob]) for name in names)
