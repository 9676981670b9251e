"""The simulated plant as CSV text."""

import math

from streamgl.datasets.plant import SENSORS, Plant
from streamgl.events import format_time

START_NS = 1_772_323_200 * 10**9  # 2026-03-01T00:00:00Z


def plant_lines(rows, first_fault, *, seed=0, timed=True):
    """A header, then one line a second."""
    lines = [",".join(("time",) * timed + SENSORS)]
    for index, row in enumerate(Plant(first_fault, seed).read(rows).tolist()):
        cells = ["" if math.isnan(value) else str(value) for value in row]
        lines.append(",".join([format_time(START_NS + index * 10**9)] * timed + cells))
    return lines


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def fleet_lines(networks, rows, first_fault):
    """Several plants in one table, told apart by the column ``site``."""
    plants = {name: plant_lines(rows, first_fault, seed=k) for k, name in enumerate(networks)}
    header = f"site,{plants[networks[0]][0]}"
    return [header] + [f"{n},{plants[n][row]}" for row in range(1, rows + 1) for n in networks]
