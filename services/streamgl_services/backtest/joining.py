"""Tells how networks that belong together can be watched as one."""

import shlex
from collections.abc import Iterator

from streamgl.backtesting.fleet import NetworkGroup
from streamgl_services.backtest.result import FileBacktest
from streamgl_services.backtest.suggested_toml import quoted
from streamgl_services.text.display import counted, listed
from streamgl_services.web.sections import CodeBlock

SHOWN_NAMES = 6


def joining_advice(group: NetworkGroup, result: FileBacktest) -> Iterator[str | CodeBlock]:
    signs = [f"share {listed(group.shared_sensors, SHOWN_NAMES)}"] * bool(group.shared_sensors)
    if group.occasions:
        signs.append(
            f"paged together, with {counted(group.incidents, 'incident')} on "
            f"{counted(group.occasions, 'occasion')}"
        )
    yield (
        f"The networks {listed(group.networks, SHOWN_NAMES)} {', and '.join(signs)}. As one "
        "network they would page once for a common cause, and vouch for each other's sensors."
    )
    tables = [rule for rule in result.settings.rules if rule.takes and rule.name in group.networks]
    if len(tables) == len(group.networks):
        yield "Put this table in place of theirs, and backtest again:"
        globs = dict.fromkeys(glob for table in tables for glob in table.takes)
        context = dict.fromkeys(glob for table in tables for glob in table.config.context)
        keys = {"sensors": globs} | ({"context": context} if context else {})
        lines = (f"{key} = [{', '.join(map(quoted, own))}]" for key, own in keys.items())
        yield CodeBlock("\n".join(["[networks.joined]", *lines]))
        return
    source = result.settings.input
    field = source.network_field
    template = f"{{{field or 'key'}}}.{source.sensor_name or '{field}'}"
    words = [*["--ignore-keys"] * (not field), "--sensor-name", template]
    if len(group.networks) < len(result.studies):
        words += [word for name in group.networks for word in ("--sensors", f"{name}.*")]
    if result.labels in result.settings.monitor.ignore:  # It is a column, and is renamed too.
        words += ["--labels", f"*.{result.labels}"]
    yield f"Backtest again with these options{', in place of --network-field' * bool(field)}:"
    yield CodeBlock(shlex.join(words))
