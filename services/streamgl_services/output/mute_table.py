"""`streamgl mute --list`: the mutes in force or to come, as a table."""

from collections.abc import Mapping

from streamgl_services.output.text_table import text_table
from streamgl_services.runtime.operator_commands import bound_of
from streamgl_services.runtime.overview import Overview


def mutes_table(overviews: Mapping[str, Overview]) -> str:
    rows = [
        {
            "network": network,
            "sensors": ", ".join(mute.sensors),
            "from": "" if mute.start is None else bound_of(mute, mute.start),
            "until": bound_of(mute, mute.until),
            "by": mute.by or ("" if mute in overview.mutes else "(settings file)"),
            "comment": mute.comment or "",
        }
        for network, overview in sorted(overviews.items())
        for mute in overview.mutes + overview.configured_mutes
    ]
    return text_table(rows) if rows else "No mute."
