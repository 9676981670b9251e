"""The commands that read a source once: `fit`, `inspect` and `publish`."""

import logging
from pathlib import Path
from typing import Any

import click

from streamgl.errors import InputError
from streamgl_services.cli.compiling import compiling_announced
from streamgl_services.cli.flags import Given, SettingsCommand, number, required_source
from streamgl_services.cli.signals import stop_on_signal
from streamgl_services.output import graph_text
from streamgl_services.output.paths import check_writable
from streamgl_services.settings import options
from streamgl_services.settings.kafka import is_address, parse_address
from streamgl_services.text.display import counted

log = logging.getLogger(__name__)

_PAPER_FLAGS = {
    "penalty": "--lambda",
    "bins": "--bins",
    "iterations": "--iterations",
    "eta": "--eta",
    "window": "--lag-window",
    "lags": "--lags",
}


@click.command(
    cls=SettingsCommand,
    sections={
        "Sensors": options.SENSORS,
        "Input": options.INPUT,
        "Process": (options.ALL["workers"], *options.LOGS),
    },
)
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print the graph as JSON.")
@click.option("--graphml", "as_graphml", is_flag=True, help="Print it as GraphML.")
@click.option("--dot", "as_dot", is_flag=True, help="Print it as DOT, for Graphviz.")
@click.option("--report", metavar="FILE.html", help="Write a self-contained report.")
@click.option("--paper", is_flag=True, help="Run the paper's Algorithm 1 on the raw data.")
@click.option("--lambda", "penalty", metavar="X", callback=number, help="Its penalty. Required.")
@click.option("--bins", metavar="F", type=int, help="Its frequency bins. Default: 4.")
@click.option("--iterations", metavar="T", type=int, help="Its ADMM iterations. Default: 10.")
@click.option("--eta", metavar="X", callback=number, help="Its threshold for an edge. Default: 0.")
@click.option(
    "--lag-window",
    "window",
    metavar="NAME",
    help="Its lag window: gaussian (the paper's), parzen, bartlett or bohman.",
)
@click.option("--lags", metavar="M", type=int, help="The last lag with a weight. Default: 6.")
def fit(file: str, report: str | None, paper: bool, given: Given, **flags: Any) -> None:
    """Print the dependency graph of a whole file.

    An edge joins two sensors that move together after all others are accounted for. Its strength
    lies between 0 and 1.
    """
    forms = [name for name in ("as_json", "as_graphml", "as_dot") if flags.pop(name)]
    if len(forms) > 1:
        raise click.UsageError("Choose one of --json, --graphml and --dot.")
    constants = {name: value for name, value in flags.items() if value is not None}
    if constants and not paper:
        raise click.UsageError(f"{_PAPER_FLAGS[next(iter(constants))]} needs --paper.")
    if paper and "penalty" not in constants:
        raise click.UsageError("--paper needs --lambda, as in --lambda 0.75.")
    settings = given.settings(file)
    if is_address(file):
        raise InputError("fit reads a file. On Kafka, streamgl run emits the graph as an event.")
    if report is not None:
        check_writable(Path(report), "--report", [file])

    from streamgl_services.local.fitting import fit_table, read_table

    with compiling_announced():
        table = read_table(settings)
        graph = fit_table(table, settings.workers, constants if paper else None)
    if report is not None:
        from streamgl_services.web.report import write_graph_report

        own = [f"{_PAPER_FLAGS[name]}={value}" for name, value in constants.items()]
        command = ("fit", "--paper", *own) if paper else ("fit",)
        write_graph_report(Path(report), graph, table.period_ns, settings, command)
    if forms:
        click.echo(getattr(graph_text, forms[0])(graph))
    else:
        click.echo(graph_text.as_table(graph, table.period_ns))


@click.command(
    cls=SettingsCommand,
    sections={
        "Input": options.INPUT,
        "Sensors": options.SENSORS,
        "Learning": options.LEARNING,
        "Kafka": options.RECORDS + options.TOPICS + options.CONNECTION,
        "Logs": options.LOGS,
    },
)
@click.argument("source", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def inspect(source: str | None, as_json: bool, given: Given) -> None:
    """Show what is understood of a file or a topic.

    Prints the format, the period, the span, each sensor's health and the settings that run would
    pick. For a topic it adds the topics and ACLs that run needs.
    """
    settings = required_source(given.settings(source))
    click.get_current_context().with_resource(compiling_announced())

    from streamgl_services.inspection import inspect_file, inspect_records, render_json, render_text

    if is_address(settings.source):
        from streamgl_services.kafka.acls import requirements
        from streamgl_services.kafka.sampling import review, sample_topics

        address = parse_address(settings.source)
        sample = sample_topics(address, settings.kafka)
        records, advice = review(sample, settings, merged=address.needs_merge(settings.kafka))
        needs = requirements(address, settings.kafka)
        found = inspect_records(str(address), records, settings, **needs, advice=advice)
    else:
        found = inspect_file(settings)
    click.echo((render_json if as_json else render_text)(found).rstrip("\n"))


@click.command(
    cls=SettingsCommand,
    sections={"Input": options.INPUT, "Kafka": options.CONNECTION, "Logs": options.LOGS},
)
@click.argument("file")
@click.argument("target", metavar="kafka://HOST:PORT/TOPIC")
@click.option(
    "--speed",
    metavar="X",
    callback=number,
    help="Replay X times as fast as it was recorded. Default: flat out.",
)
def publish(file: str, target: str, speed: float | None, given: Given) -> None:
    """Replay a file into a Kafka topic.

    Each record's key is its network: --network, or the value of --network-field. Creates the
    topic if it is missing.
    """
    settings = given.settings(file)
    address = parse_address(target)
    if speed == 0:
        raise click.UsageError("--speed must be above 0. Leave it out to send flat out.")
    with stop_on_signal() as stop:
        from streamgl_services.kafka.publish import publish as send
        from streamgl_services.local.sources import open_recording, until_stopped
        from streamgl_services.runtime.routing import Router

        # The file is sent as it is: splitting it into networks is the monitor's work.
        router = Router(settings)
        recording = open_recording(settings)
        batches = (batch for batch in until_stopped(recording, stop) if router.wants(batch[0]))
        sent = send(address, settings.kafka, batches, speed=speed, stop=stop)
    log.info("Sent %s to %s.", counted(sent, "record"), address)
    if stop.is_set() and not recording.live:
        raise click.Abort
