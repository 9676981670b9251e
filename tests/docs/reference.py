"""Writes docs/reference.md from the commands' help and the metrics' own descriptions.

Run `python -m tests.docs.reference` after changing either.
"""

from pathlib import Path

import click

from streamgl_services.cli import streamgl
from streamgl_services.cli.run import RUN_SECTIONS
from streamgl_services.settings import options
from streamgl_services.telemetry.metrics import PREFIX, SERIES_PER_NETWORK, build_registry
from streamgl_services.telemetry.observer import Observer

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"
TEMPLATE = """\
# Reference

Generated from the code by `python -m tests.docs.reference`. \
[Settings](settings.md) says how to write the values, and how to put them in a file.

## Commands

{commands}

`streamgl COMMAND --help` also lists which options of `run` a command takes.

## Options of `run`

{options}

## Metrics

`/metrics` serves these with the prefix `{prefix}`, beside the usual `process_*` metrics. \
Those of edges and of sensors have at most {most} series in a network, \
and what alerts comes first. \
An incident that opens and ends between two scrapes shows only in the [events](events.md).

### For each network

Each has the label `network`.

{network_metrics}

### For the process

{process_metrics}
"""


def render():
    families = [f for f in build_registry(Observer()).collect() if f.name.startswith(PREFIX)]
    return TEMPLATE.format(
        commands="\n".join(command_lines()),
        options="\n\n".join(
            f"### {title}\n\n" + "\n".join(item(o.flag, o.metavar, o.help) for o in group)
            for title, group in RUN_SECTIONS.items()
        ),
        prefix=PREFIX,
        most=SERIES_PER_NETWORK,
        network_metrics=metric_lines(f for f in families if "network" in f._labelnames),
        process_metrics=metric_lines(f for f in families if "network" not in f._labelnames),
    )


def item(name, metavar, text):
    return f"- `{name}{f' {metavar}' if metavar else ''}`: {text}"


def command_lines():
    for name, command in streamgl.commands.items():
        usage = " ".join(command.collect_usage_pieces(click.Context(command))[1:])
        yield item(f"streamgl {name}", usage, command.get_short_help_str(200))
        shared = {option.help for option in options.ALL.values()}
        for flag in command.params:
            if isinstance(flag, click.Option) and flag.name != "config" and flag.help not in shared:
                yield "  " + item(flag.opts[0], flag.metavar, flag.help)


def metric_lines(families):
    lines = []
    for family in families:
        name = family.name.removeprefix(PREFIX) + "_total" * (family.type == "counter")
        labels = ",".join(label for label in family._labelnames if label != "network")
        lines.append(item(f"{name}{{{labels}}}" if labels else name, None, family.documentation))
    return "\n".join(sorted(lines))


if __name__ == "__main__":
    PAGE.write_text(render())
