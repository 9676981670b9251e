"""The advice of a backtest as a settings file, with the reasons as comments."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping

import tomli_w

from streamgl.backtesting.records import as_setting
from streamgl.backtesting.study import Study
from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import plain

WIDTH = 96


def suggested_toml(studies: Mapping[str, Study], networks: Iterable[str]) -> str:
    """For these networks among all. It is empty if there is nothing to advise."""
    alone = list(studies) == [DEFAULT_NETWORK]
    return "\n".join(
        block
        for network in networks
        if studies[network].advised
        for block in _blocks(studies[network], "" if alone else f"networks.{quoted(network)}")
    )


def quoted(text: str) -> str:
    """A TOML string in which no character is invisible."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    letters = (letter if letter.isprintable() else f"\\U{ord(letter):08X}" for letter in escaped)
    return '"' + "".join(letters) + '"'


def _blocks(study: Study, table: str) -> Iterator[str]:
    if table:
        yield f"[{table}]\n"
    # The keys of a table must come before its subtables.
    for own in sorted(study.advised, key=lambda own: own.sensor is not None):
        comment = textwrap.wrap(plain(f"{own.reason} Hidden by this: {own.hides}"), WIDTH)
        lines = [f"# {line}" for line in comment]
        if own.sensor is not None:
            lines += [f"[[{table}.sensor]]" if table else "[[sensor]]"]
            lines += [f"match = [{quoted(own.sensor)}]"]
        yield "\n".join([*lines, tomli_w.dumps({own.key: as_setting(own.value)})])
