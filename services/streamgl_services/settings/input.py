"""What the readers can be told. Imports no numerical library."""

from dataclasses import dataclass
from pathlib import Path

WIRE_FORMATS = ("native", "json", "connect", "telegraf", "influx", "senml", "avro", "sparkplug")
REGISTRY_PASSWORD_VARIABLE = "STREAMGL_SCHEMA_REGISTRY_PASSWORD"


@dataclass(frozen=True)
class InputOptions:
    """``start_ns`` and ``until_ns`` are ``--from`` and ``--until``."""

    format: str | None = None
    encoding: str | None = None
    network: str | None = None
    network_field: str | None = None
    ignore_keys: bool = False
    sensor_name: str | None = None
    time_field: str | None = None
    sensor_field: str | None = None
    value_field: str | None = None
    quality_field: str | None = None
    missing: tuple[str, ...] = ()
    date_order: str | None = None
    timezone: str = "UTC"
    start_ns: int | None = None
    until_ns: int | None = None
    schema_registry: str | None = None
    schema_registry_password_file: Path | None = None
