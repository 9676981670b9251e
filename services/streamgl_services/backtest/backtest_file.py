"""Backtests each network of a file. It sends no notification and keeps no state."""

import logging
from contextlib import ExitStack
from functools import partial

from streamgl.backtesting.replay import Replay
from streamgl.backtesting.study import study
from streamgl.config import parse_length
from streamgl.errors import InputError
from streamgl.status import Output
from streamgl_services.backtest.fault_labels import LabelColumn, open_labels
from streamgl_services.backtest.pass_progress import progress_shown
from streamgl_services.backtest.recorded_networks import read_networks
from streamgl_services.backtest.result import FileBacktest
from streamgl_services.local.short_input import warn_of_untested, with_sizes_for_length
from streamgl_services.local.sources import open_recording
from streamgl_services.output.event_file import Sink, event_file
from streamgl_services.output.paths import check_outputs
from streamgl_services.runtime.pipelines import log_notes
from streamgl_services.runtime.recorded_baselines import healthy_readings
from streamgl_services.runtime.routing import Router
from streamgl_services.runtime.threads import thread_pool
from streamgl_services.settings import Settings
from streamgl_services.telemetry.observer import Observer

log = logging.getLogger(__name__)


def backtest_file(settings: Settings, labels_option: str | None, early: str | None) -> FileBacktest:
    lead = None if early is None else parse_length(early, "--early")
    check_outputs(settings, labels_option)
    labels = open_labels(labels_option, settings.input) if labels_option is not None else None
    column = labels if isinstance(labels, LabelColumn) else None
    settings = column.hidden_from(settings) if column else settings
    recording, given = open_recording(settings, as_stream=True), Router(settings)
    if not recording.live:
        settings = with_sizes_for_length(settings, recording)
    networks, router = read_networks(recording, settings, column), Router(settings)
    if labels:
        labels.check(networks)

    result = FileBacktest(settings, labels_option)
    observer = Observer(recording.name) if settings.report else None
    with ExitStack() as stack:
        sink = stack.enter_context(event_file(settings.events)) if settings.events else None
        parallel_map = stack.enter_context(thread_pool(settings.workers))
        show = stack.enter_context(progress_shown(settings.log_format))
        for number, (name, network) in enumerate(networks.items(), 1):
            title = "Backtest" if len(networks) == 1 else f"Network {number} of {len(networks)}"
            config, path = router.config_for(name), router.baseline_for(name)
            try:
                healthy = list(healthy_readings(settings, path, name)) if path else []
                replay = Replay(config, name, network.readings, healthy, parallel_map)
                faults = labels.stretches(name, network.sources, replay.extent) if labels else []
                listener = partial(_pass_on, name, sink, observer)
                result.studies[name] = study(
                    replay, given.config_for(name), faults, lead, partial(show, title), listener
                )
            except InputError as error:
                if len(networks) == 1:
                    raise
                log.error("Network %s is not tested. %s", name, error)
                result.untested[name] = str(error)
    if not result.studies:
        raise InputError(f"No network of {recording.name} could be tested.")
    for found in result.studies.values():
        warn_of_untested(found.status, settings)
    if observer:
        _write_report(observer, result, early)
    return result


def _pass_on(network: str, sink: Sink | None, observer: Observer | None, output: Output) -> None:
    log_notes(network, output)
    if sink:
        sink(output.events)
    if observer:
        observer.record(network, output)


def _write_report(observer: Observer, result: FileBacktest, early: str | None) -> None:
    from streamgl_services.backtest.result_view import result_view
    from streamgl_services.web.report import write_report

    observer.live = False
    for found in result.studies.values():
        observer.set_status(found.status)
    for network, reason in result.untested.items():
        observer.refuse(network, reason, established=False)
    settings, own = result.settings, {"--labels": result.labels, "--early": early}
    words = [word for flag, value in own.items() if value for word in (flag, value)]
    command, view = ["backtest", *words], result_view(result)
    write_report(str(settings.report), observer, settings, command=command, backtest=view)
