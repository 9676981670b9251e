"""The chain that brings a stored tree from any released format to the present one.

A step works on plain trees and imports no record and no working class, since those change. It is
given every kind of stored tree: a pipeline, a --state folder's envelope around one, and the state
topic's claims, marks and checkpoints.
"""

from collections.abc import Callable

from streamgl.arrays import State
from streamgl.state import format_1, format_2

# The step at index i takes format i + 1 to format i + 2.
STEPS: tuple[Callable[[State], State], ...] = (format_1.upgrade, format_2.upgrade)
FORMAT = len(STEPS) + 1


def migrate(tree: State, found: int) -> State:
    for step in STEPS[found - 1 :]:
        tree = step(tree)
    return tree
