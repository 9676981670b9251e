"""Which sensors stopped moving together, and since when?

The public interface is the names below, `streamgl.river.DependencyDetector` and `streamgl.theory`.
Every other module is internal and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamgl.errors import InputError, StreamglError
from streamgl.events import Event
from streamgl.graph import Edge, Graph

if TYPE_CHECKING:
    from streamgl.monitor import Monitor, backtest, fit

__all__ = ["Edge", "Event", "Graph", "InputError", "Monitor", "StreamglError", "backtest", "fit"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command's help starts without a numerical library.
    if name in ("Monitor", "backtest", "fit"):
        return getattr(import_module("streamgl.monitor"), name)
    if name in ("river", "theory"):
        return import_module(f"streamgl.{name}")
    raise AttributeError(f"module 'streamgl' has no attribute {name!r}")
