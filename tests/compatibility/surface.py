"""What a release offers to programs, as lines of ``subject: fact`` that later releases must keep.

This module lists what can be read from the code and the shipped files; `served` lists the rest.
"""

import dataclasses
import inspect
import json
import logging
from pathlib import Path
from unittest import mock

import click
import yaml

import streamgl
import streamgl.river
import streamgl.theory
from streamgl_services import cli
from streamgl_services.formats.wire import REASONS
from streamgl_services.settings import options
from streamgl_services.settings.loading import load_settings

SURFACES = Path(__file__).with_name("surfaces")
DEPLOY = Path(streamgl.__file__).parents[1] / "deploy"
REQUIRES = ": requires "
# Variables and keys that are not in the table of options.
OTHER_VARIABLES = ("CONFIG", "SASL_PASSWORD", "TLS_KEY_PASSWORD", "SCHEMA_REGISTRY_PASSWORD")
TABLES = ("", "networks.NAME", "mute", "networks.NAME.mute", "sensor", "networks.NAME.sensor")
OTHER_KEYS = ("match", "kind", "tolerance", "for", "alerts")


def breaks(released, now):
    """What is gone, and what something that was released now newly requires."""
    subjects = {line.partition(": ")[0] for line in released}
    gone = [f"gone: {line}" for line in set(released) - set(now) if REQUIRES not in line]
    added = (line for line in set(now) - set(released) if REQUIRES in line)
    return sorted(gone + [f"new: {line}" for line in added if line.partition(": ")[0] in subjects])


def write(sections, release):
    path = SURFACES / f"{release}.json"
    lines = {section: sorted(set(facts)) for section, facts in sections.items()}
    path.write_text(json.dumps(lines, indent=1) + "\n")
    return path


def json_fields(subject, value, skip=()):
    """A line for the path of each field. The keys under a name in ``skip`` are data."""
    if isinstance(value, dict):
        for key, item in value.items():
            place = f"{subject}.{key}" if ": " in subject else f"{subject}: {key}"
            yield place
            if key not in skip:
                yield from json_fields(place, item, skip)
    elif isinstance(value, list):
        for item in value:
            yield from json_fields(f"{subject}[]", item, skip)


def declared(scratch):
    return {
        "commands": list(_commands()),
        "settings": list(_settings(scratch / "settings.toml")),
        "python": list(_python()),
        "events": list(_events()),
        "deploy": list(_deploy()),
    }


def _commands():
    for name, command in {"": cli.streamgl, **cli.streamgl.commands}.items():
        subject = f"streamgl {name}".strip()
        parameters = command.get_params(click.Context(command, help_option_names=["--help"]))
        arguments = [each for each in parameters if isinstance(each, click.Argument)]
        for place, argument in enumerate(arguments, 1):
            yield f"{subject}: argument {place}"
            if argument.required:
                yield f"{subject}{REQUIRES}argument {place}"
        for option in (each for each in parameters if isinstance(each, click.Option)):
            for flag in option.opts:
                yield f"{subject}: {flag}" + " VALUE" * (not option.is_flag)
                if option.multiple:
                    yield f"{subject}: {flag} repeats"
                if option.required:
                    yield f"{subject}{REQUIRES}{flag}"


def _settings(file):
    """Each name is put to the loader, which may dislike the value but must know the name."""

    def known(config, environment):
        with mock.patch.object(logging.Logger, "warning") as warning:
            try:
                load_settings({}, config, environment)
            except streamgl.InputError as error:
                return not any(no in str(error) for no in ("is not a setting", "does not belong"))
        return not warning.called

    names = [*options.ALL, *(option.flag[2:] for option in options.ALL.values())]
    for name in (*names, *OTHER_VARIABLES):
        variable = options.PREFIX + name.upper().replace("-", "_")
        if known(None, {variable: "1"}):
            yield f"variable: {variable}"
    for table in TABLES:
        array = table.endswith(("mute", "sensor"))
        heading = f"[[{table}]]" if array else f"[{table}]" if table else ""
        for name in (*names, *OTHER_KEYS):
            file.write_text(f'{heading}\n{name} = "1"\n')
            if known(file, {}):
                yield f"key{heading and ' of '}{heading}: {name}"


def _python():
    public = {f"streamgl.{name}": getattr(streamgl, name) for name in streamgl.__all__}
    public |= {f"streamgl.theory.{n}": getattr(streamgl.theory, n) for n in streamgl.theory.__all__}
    public["streamgl.river.DependencyDetector"] = streamgl.river.DependencyDetector
    for name, value in public.items():
        if not inspect.isclass(value):
            yield from _signature(name, value)
            continue
        for base in value.__mro__[1:-1]:
            if issubclass(base, Exception) or base.__name__ == "AnomalyDetector":
                yield f"{name}: is a {base.__name__}"
        if dataclasses.is_dataclass(value):  # Users read these results, and never build them.
            yield from (f"{name}: has {field.name}" for field in dataclasses.fields(value))
        elif not issubclass(value, Exception):
            yield from _signature(name, value)
        for member, item in vars(value).items():
            if not member.startswith("_"):
                yield f"{name}: has {member}"
                if inspect.isfunction(item):
                    yield from _signature(f"{name}.{member}", item)


def _signature(name, function):
    yield f"{name}: can be called"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters, 1):
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name}: argument {place} is {parameter.name}"
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name}: keyword {parameter.name}"
        if parameter.default is not parameter.empty:
            yield f"{name}: default {parameter.name}={parameter.default!r}"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}{REQUIRES}{parameter.name}"


def _events():
    schema = json.loads(Path(streamgl.__file__).with_name("events.schema.json").read_text())
    for subject, shape in (("event", schema), ("edge", schema["$defs"]["edge"])):
        yield from (f"{subject}: always has {name}" for name in shape["required"])
        for name, field in shape["properties"].items():
            yield f"{subject}: {name}"
            if "$ref" in field:
                field = schema["$defs"][field["$ref"].rpartition("/")[2]]
            if "type" in field:
                yield f"{subject}: {name} is of type {field['type']}"
            for value in field.get("enum", [field["const"]] if "const" in field else []):
                yield f"{subject}: {name} can be {value}"
    yield from (f"rejected record: reason can be {reason}" for reason in REASONS)


def _deploy():
    for group in yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]:
        for rule in group["rules"]:
            subject = f"alert {rule.get('alert')}"
            yield from (f"{subject}: annotation {name}" for name in rule.get("annotations", ()))
            yield from (f"{subject}: label {name}" for name in rule.get("labels", ()))
    for dashboard in DEPLOY.glob("grafana/dashboards/*.json"):
        yield f"dashboard: {json.loads(dashboard.read_text())['uid']}"
    values = yaml.safe_load((DEPLOY / "helm/streamgl/values.yaml").read_text())
    yield from json_fields("chart value", values, skip=("resources",))
