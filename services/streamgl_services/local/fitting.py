"""`streamgl fit`: a whole file as one table, and its graph."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from streamgl.arrays import Floats
from streamgl.errors import InputError
from streamgl.estimate.fit import fit_graph
from streamgl.frames import stacked
from streamgl.graph import Graph
from streamgl.readings import Samples
from streamgl.resample.grid import TimeGrid
from streamgl.solver.paper import algorithm_one
from streamgl_services.local.sources import open_recording
from streamgl_services.runtime.progress_log import progress_logged
from streamgl_services.runtime.routing import Router
from streamgl_services.runtime.threads import thread_pool
from streamgl_services.runtime.unmatched_globs import SeenSensors
from streamgl_services.settings import Settings
from streamgl_services.text.display import counted, listed

log = logging.getLogger(__name__)

FEW_SAMPLES = 100  # with fewer, a graph without edges says little
OUTAGE_ROWS = 16  # NaN rows that replace an outage; no lag window reaches across them


@dataclass(frozen=True)
class Table:
    """``values`` is (n, len(sensors)), NaN where missing."""

    sensors: tuple[str, ...]
    values: Floats
    period_ns: int | None


def read_table(settings: Settings) -> Table:
    router = Router(settings)
    recording = open_recording(settings)
    grids: dict[str, TimeGrid] = {}
    blocks: list[Samples] = []
    seen = SeenSensors(settings)
    for batch in recording:
        seen.add(batch[1].sensors)
        for network, readings in router.route(*batch):
            if network not in grids:
                grids[network] = TimeGrid(replace(router.config_for(network), running=None))
            if len(grids) == 1:
                blocks += grids[network].push(readings)
    seen.check_globs(grids)
    if len(grids) > 1:
        raise InputError(
            f"{recording.name} holds {len(grids):,} networks ({listed(list(grids), 10)}), "
            "and a graph is of one. Choose it with --networks NAME."
        )
    for grid in grids.values():
        blocks += grid.flush()
        for note in grid.take_notes():
            log.info("%s", note)
    if not blocks:
        raise InputError(
            f"{recording.name} has no readings to fit. Check --sensors, --networks, --from and "
            "--until, or run streamgl inspect on it."
        )
    sensors = blocks[-1].sensors
    return Table(sensors, stacked(blocks, sensors, OUTAGE_ROWS), blocks[-1].period_ns)


def fit_table(table: Table, workers: int, paper: Mapping[str, Any] | None) -> Graph:
    """``paper`` holds the constants of Algorithm 1, if that is to be used."""
    if paper is not None:
        return algorithm_one(table.values, table.sensors, **paper)
    if len(table.values) < FEW_SAMPLES:
        log.warning("Only a very strong edge can show in %s.", counted(len(table.values), "sample"))
    with thread_pool(workers) as parallel_map, progress_logged():
        graph = fit_graph(table.values, table.sensors, parallel_map=parallel_map)
    for note in graph.notes:
        log.info("%s", note)
    return graph
