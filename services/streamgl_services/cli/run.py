"""The commands that monitor: `demo` and `run`, and the group that holds them all."""

import math
from dataclasses import replace

import click

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl_services.cli import answers, backtest, files, list_incidents
from streamgl_services.cli.compiling import compiling_announced, estimator_compiled_meanwhile
from streamgl_services.cli.flags import Given, SettingsCommand, required_source, seconds
from streamgl_services.cli.signals import stop_on_signal
from streamgl_services.settings import DEFAULT_LISTEN, Settings, options, parsers
from streamgl_services.settings.kafka import is_address, parse_address
from streamgl_services.settings.loading import check_learning

RUN_SECTIONS = {
    "Output": options.OUTPUT + options.LOGS,
    "Notifications": options.NOTIFY,
    "Learning": options.LEARNING,
    "Sensors": options.SENSORS,
    "Input": options.INPUT,
    "Process": options.PROCESS,
    "Kafka": options.CONSUMER + options.TOPICS + options.CONNECTION,
}
_KAFKA_ONLY = (options.ALL["start"], *options.RECORDS, *options.TOPICS, *options.CONNECTION)


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order in which a new user meets them

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.commands and not args[0].startswith("-"):
            ctx.fail(f"No such command {args[0]!r}.{parsers.suggestion(args[0], self.commands)}")
        return super().resolve_command(ctx, args)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="streamgl", message="streamgl %(version)s")
def streamgl() -> None:
    """Which sensors stopped moving together, and since when?

    \b
    streamgl demo                               watch a simulated plant
    streamgl backtest plant.csv                 try it on an export
    streamgl run kafka://localhost:9092/plant   watch a topic
    """


@click.command(
    cls=SettingsCommand,
    sections={
        "Output": options.OUTPUT + options.LOGS,
        "Notifications": options.NOTIFY,
        "With --publish": options.CONNECTION,
    },
)
@click.option("--duration", metavar="SECONDS", callback=seconds, help="Stop after this long.")
@click.option(
    "--publish", metavar="kafka://…/TOPIC", help="Send the readings there instead of watching them."
)
def demo(duration: float | None, publish: str | None, given: Given) -> int:
    """Monitor a simulated plant in which faults occur.

    Prints the alerts and serves the live page. Needs no file and no broker. With --config, you
    can try [[sensor]] rules on it.
    """
    settings = given.settings("-", listen=DEFAULT_LISTEN)
    settings = _for_the_demo(settings, given)
    address = None if publish is None else parse_address(publish)
    with stop_on_signal() as stop, compiling_announced():
        from streamgl_services.local.demo import publish_demo, run_demo

        if address is None:
            with estimator_compiled_meanwhile():
                return run_demo(settings, duration or math.inf, stop)
        publish_demo(address, settings, duration or math.inf, stop)
    return 0


def _for_the_demo(settings: Settings, given: Given) -> Settings:
    """Other settings are meant for a real plant. Its URLs would page its people."""
    names = [option.name for option in options.OUTPUT + options.LOGS + options.NOTIFY]
    kept = [name for name in names if name in given.flags or name not in ("notify", "notify-file")]
    rules = settings.monitor.sensor_rules if given.config else ()
    return Settings(
        monitor=MonitorConfig(sensor_rules=rules),
        kafka=settings.kafka,
        **{field: getattr(settings, field) for field in (options.ALL[name].field for name in kept)},
    )


@click.command(cls=SettingsCommand, sections=RUN_SECTIONS)
@click.argument("source", required=False)
def run(source: str | None, given: Given) -> int:
    """Monitor a file, standard input or a Kafka topic.

    SOURCE is a file, - or kafka://HOST:PORT[,HOST:PORT]/TOPIC[,TOPIC].

    Every option has a default that works. Each can also be a key in the --config file
    (window = "15m") or a variable (STREAMGL_WINDOW); flags win. A LENGTH is a count of samples
    (1024) or a duration (15m). An option that takes a GLOB can be repeated.
    """
    settings = required_source(given.settings(source))
    on_kafka = is_address(settings.source)
    # A settings file may serve both kinds of source, but a flag must not be ignored.
    if on_kafka and "state" in given.flags:
        raise InputError("On Kafka, state is kept in the topic TOPIC.state. Leave --state out.")
    for option in () if on_kafka else _KAFKA_ONLY:
        if option.name in given.flags:
            raise InputError(f"{option.flag} needs a kafka:// source. Leave it out.")
    check_learning(settings)
    with stop_on_signal() as stop, compiling_announced():
        if on_kafka:
            from streamgl_services.kafka.service import run_topic

            run_topic(replace(given.settings(source, listen=DEFAULT_LISTEN), state=None), stop)
            return 0
        from streamgl_services.local.runner import run_file

        return run_file(settings, stop)


for _command in (
    demo,
    backtest.backtest,
    run,
    files.fit,
    files.inspect,
    files.publish,
    list_incidents.incidents,
    answers.ack,
    answers.accept,
    answers.mute,
    answers.unmute,
):
    streamgl.add_command(_command)
