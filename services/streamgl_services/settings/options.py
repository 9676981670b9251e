"""Each option once: its flag, its key in a settings file and its variable all come from here."""

from dataclasses import dataclass

from streamgl.config_parsing import parse_condition
from streamgl_services.settings import parsers
from streamgl_services.settings.kafka import SASL_MECHANISMS

PREFIX = "STREAMGL_"


@dataclass(frozen=True)
class Option:
    """Without a ``metavar`` it is a switch, whose flag is ``--no-NAME`` if it is ``on`` anyway."""

    name: str
    metavar: str | None
    parse: parsers.Parser
    help: str
    on: bool = False

    @property
    def field(self) -> str:
        return self.name.replace("-", "_")

    @property
    def flag(self) -> str:
        return f"--no-{self.name}" if self.on else f"--{self.name}"

    @property
    def repeats(self) -> bool:
        return self.parse in (
            parsers.texts,
            parsers.globs,
            parsers.client_settings,
            parsers.secret_urls,
        )


# fmt: off
LEARNING = (
    Option("window", "LENGTH", parsers.length,
           "The latest stretch, which is compared with the baseline. Default: 512."),
    Option("hop", "LENGTH", parsers.length, "How far the window moves. Default: window / 8."),
    Option("baseline", "LENGTH", parsers.length,
           "The stretch from which normal is learned. Default: 8 windows."),
    Option("baseline-from", "FILE", parsers.path,
           "Learn normal from this recording of a healthy period, and be ready at once."),
    Option("false-alarm-every", "LENGTH", parsers.length,
           "Mean time between false incidents in one network. "
           "Default: 1,000 hops or 30 days, whichever is longer."),
    Option("adopt-after", "LENGTH", parsers.length_or_never,
           "A change that stays this long becomes normal. Default: never."),
    Option("follow-drift", None, parsers.switch,
           "Freeze the baseline, which otherwise goes on learning from quiet stretches.", on=True),
    Option("solver", "NAME", parsers.one_of("auto", "admm", "proximal"),
           "admm, or proximal for proximal-gradient steps that ADMM finishes where they stall. "
           "Default: auto, which is admm under 64 sensors and proximal from there."),
    Option("context", "GLOB", parsers.globs,
           "Sensors that explain others and never alert: set points, pump states, weather."),
    Option("running", "CONDITION", parse_condition,
           "One comparison, such as 'pump_speed > 100'. While it is false the network is "
           "stopped, and is neither judged nor learned from. Default: always."),
    Option("settle", "LENGTH", parsers.length,
           "How long after a start the network still counts as stopped. "
           "Default: learned from the baseline's starts."),
)
SENSORS = (
    Option("sensors", "GLOB", parsers.globs, "Sensors to model. Default: all."),
    Option("ignore", "GLOB", parsers.globs, "Sensors to leave out."),
    Option("period", "DURATION", parsers.duration,
           "The step of the time grid. Default: inferred from the time stamps."),
    Option("lateness", "LENGTH", parsers.length,
           "How long to wait for readings that come out of order. Default: inferred."),
    Option("hold", "GLOB", parsers.globs,
           "Sensors that report only on change, beside those that are inferred to."),
    Option("no-hold", "GLOB", parsers.globs, "Sensors whose silence always means missing."),
    Option("max-sensors", "N", parsers.count, "Most sensors in one network. Default: 2,000."),
)
INPUT = (
    Option("format", "NAME", parsers.text, "The format, where it is not detected."),
    Option("encoding", "NAME", parsers.encoding,
           "The encoding of a text file that is not UTF-8, UTF-16 or Windows-1252."),
    Option("network", "NAME", parsers.text,
           "The network of readings that name none. Default: default."),
    Option("network-field", "FIELD", parsers.text,
           "The field, tag or column that names the network."),
    Option("ignore-keys", None, parsers.switch, "The keys of Kafka records name no network."),
    Option("networks", "GLOB", parsers.globs, "Networks to take. Default: all."),
    Option("sensor-name", "TEMPLATE", parsers.text,
           "How a sensor is named from fields and tags, as in '{device}.{field}'."),
    Option("time-field", "FIELD", parsers.text, "The field or column that holds the time."),
    Option("sensor-field", "FIELD", parsers.text, "The field that holds a sensor's name."),
    Option("value-field", "FIELD", parsers.text, "The field that holds the value."),
    Option("quality-field", "FIELD", parsers.text,
           "The field that holds the quality. A bad reading counts as missing."),
    Option("missing", "VALUE", parsers.texts, "A value that means no reading, such as -9999."),
    Option("date-order", "dmy|mdy", parsers.one_of("dmy", "mdy"),
           "How to read 03/04/2026, where the rows do not settle it."),
    Option("timezone", "ZONE", parsers.time_zone,
           "The zone of times that state none, such as Europe/Oslo. Default: UTC."),
    Option("from", "TIME", parsers.moment, "Skip earlier readings."),
    Option("until", "TIME", parsers.moment, "Skip later readings."),
)
OUTPUT = (
    Option("events", "PATH|-", parsers.text, "Write events as JSON Lines."),
    Option("report", "FILE.html", parsers.path, "Write a self-contained report of the run."),
    Option("listen", "HOST:PORT", parsers.host_and_port,
           "Serve the live page, /metrics, /healthz and /readyz; or 'off'. "
           "Default: 127.0.0.1:9464, and off for files."),
    Option("remote-page", None, parsers.switch,
           "Show the live page only on 127.0.0.1 and ::1. Others get /metrics and the probes.",
           on=True),
    Option("control-token-file", "FILE", parsers.path,
           "Let the page acknowledge, accept and mute, for those who have the token in this file. "
           "Or set STREAMGL_CONTROL_TOKEN. Default: the page is read-only."),
)
NOTIFY = (
    Option("notify", "URL", parsers.secret_urls,
           "Tell of incidents and unjudged networks there: a webhook gets JSON, and any "
           "other URL is Apprise's. Repeat it for more; 'off' sends nothing."),
    Option("notify-file", "FILE", parsers.path_of_urls,
           "More such URLs, one a line, where ps does not show them."),
    Option("notify-severity", "warning|critical", parsers.one_of("warning", "critical"),
           "The least that is sent. Default: warning."),
    Option("remind-every", "DURATION", parsers.duration_or_never,
           "Repeat a critical incident that nobody has acknowledged. Default: never."),
    Option("page-url", "URL", parsers.web_address,
           "Where people reach the live page, for links in notifications. Default: from --listen."),
)
LOGS = (
    Option("log-format", "text|json", parsers.one_of("text", "json"), "Default: text."),
    Option("log-level", "LEVEL", parsers.one_of("debug", "info", "warning", "error"),
           "debug, info, warning or error. Default: info."),
)
PROCESS = (
    Option("state", "DIR", parsers.path,
           "Keep state here and resume from it, for a file or standard input."),
    Option("workers", "N", parsers.count, "Cores to use. Default: 1."),
    Option("max-networks", "N", parsers.count, "Most networks in the process. Default: 10,000."),
    Option("max-memory", "SIZE", parsers.size_in_bytes,
           "Most memory for all networks, such as 2GB. Default: half of what there is."),
)
RECORDS = (
    Option("repartition", None, parsers.switch,
           "A network's readings may come on any partition of any topic. Several topics imply it."),
    Option("schema-registry", "URL", parsers.registry_url,
           "Read Avro and JSON Schema records by this registry: http(s)://[USER@]HOST:PORT."),
    Option("schema-registry-password-file", "FILE", parsers.path,
           "That user's password. Or set STREAMGL_SCHEMA_REGISTRY_PASSWORD."),
)
CONSUMER = (
    *RECORDS,
    Option("start", "earliest|latest|TIME", parsers.moment,
           "Where a new group starts. Default: earliest."),
    Option("until-end", None, parsers.switch, "Stop at the end of the topic."),
    Option("create-topics", None, parsers.switch, "Do not create missing topics.", on=True),
    Option("snapshot-every", "DURATION", parsers.duration,
           "Time between snapshots of a network's state. Default: 5m."),
    Option("forget-after", "DURATION", parsers.duration_or_never,
           "Drop a network that sent nothing for this long; or 'never'. Default: 90d."),
)
TOPICS = (
    Option("group", "NAME", parsers.text, "The consumer group. Default: streamgl."),
    *(
        Option(f"{role}-topic", "NAME", parsers.text, f"Default: TOPIC.{role}.")
        for role in ("events", "metrics", "rejected", "state", "control")
    ),
)
CONNECTION = (
    Option("tls", None, parsers.switch, "Connect with TLS. Any --tls-* option implies it."),
    Option("tls-ca", "FILE", parsers.path, "Trust these certificates instead of the system's."),
    Option("tls-cert", "FILE", parsers.path, "The client's certificate, for mutual TLS."),
    Option("tls-key", "FILE", parsers.path, "Its private key."),
    Option("tls-key-password-file", "FILE", parsers.path,
           "The key's password. Or set STREAMGL_TLS_KEY_PASSWORD."),
    Option("sasl-mechanism", "NAME", parsers.one_of(*SASL_MECHANISMS),
           f"{', '.join(SASL_MECHANISMS)}."),
    Option("sasl-username", "NAME", parsers.text, "The SASL user."),
    Option("sasl-password-file", "FILE", parsers.path,
           "The user's password. Or set STREAMGL_SASL_PASSWORD."),
    Option("sasl-token-file", "FILE", parsers.path,
           "The token for OAUTHBEARER. The file is read again at each login."),
    Option("sasl-extension", "KEY=VALUE", parsers.client_settings,
           "Sent with the token, such as Confluent Cloud's logicalCluster and identityPoolId."),
    Option("kafka", "KEY=VALUE", parsers.client_settings, "Any other setting of kafka-python."),
)
SOURCE = Option("source", "SOURCE", parsers.text, "A file, - or a kafka:// address.")
# fmt: on

MONITOR = LEARNING + SENSORS
ALL = {
    option.name: option
    for option in (
        *(MONITOR + INPUT + OUTPUT + NOTIFY + LOGS + PROCESS + CONSUMER + TOPICS + CONNECTION),
        SOURCE,
    )
}
