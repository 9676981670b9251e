"""Everything that a run can be told. Imports no numerical library."""

from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from streamgl.config import MonitorConfig
from streamgl_services.settings.input import InputOptions
from streamgl_services.settings.kafka import KafkaOptions
from streamgl_services.settings.recipe import Recipe

DEFAULT_NETWORK = "default"
DEFAULT_LISTEN = ("127.0.0.1", 9464)
DEFAULT_MAX_NETWORKS = 10_000


@dataclass(frozen=True)
class NetworkRule:
    """One ``[networks.NAME]`` table. ``name`` may be a glob unless the table splits the source.

    ``takes`` are the globs of the sensors that it takes from the networks that match ``source``.
    """

    name: str
    config: MonitorConfig
    baseline_from: Path | None = None
    takes: tuple[str, ...] = ()
    source: tuple[str, ...] = ("*",)


@dataclass(frozen=True)
class Settings:
    """``source`` is a path, ``-`` or a ``kafka://`` address. ``max_memory`` is in bytes."""

    source: str = "-"
    input: InputOptions = field(default_factory=InputOptions)
    kafka: KafkaOptions = field(default_factory=KafkaOptions)
    monitor: MonitorConfig = field(default_factory=MonitorConfig)
    rules: tuple[NetworkRule, ...] = ()
    networks: tuple[str, ...] = ("*",)
    baseline_from: Path | None = None
    events: str | None = None
    listen: tuple[str, int] | None = None
    remote_page: bool = True
    control_token_file: Path | None = None
    report: Path | None = None
    notify: tuple[str, ...] | None = field(default=(), repr=False)  # secrets; None is "off"
    notify_file: Path | None = None
    notify_severity: str = "warning"
    remind_every: timedelta | None = None
    page_url: str | None = None
    state: Path | None = None
    workers: int = 1
    max_networks: int = DEFAULT_MAX_NETWORKS
    max_memory: int | None = None
    log_format: str = "text"
    log_level: str = "info"
    recipe: Recipe | None = field(default=None, compare=False)  # no option: for a report's header
