import numpy as np

from streamgl.config import MonitorConfig
from streamgl.readings import Readings
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import NetworkRule, Settings

SENSORS = ("a1", "b1", "a2", "c")
WIDE = Readings(SENSORS, np.arange(2), np.array([[1, 2, 3, 4], [5, np.nan, 7, 8]]), timed=False)


def splitting(*rules, **settings):
    made = [NetworkRule(name, MonitorConfig(), None, (glob,), *more) for name, glob, *more in rules]
    return Router(Settings(rules=tuple(made), **settings))


def sensors_of(router, source):
    return {network: part.sensors for network, part in router.route(source, WIDE)}


def test_only_chosen_networks_pass():
    router = Router(Settings(networks=("line-*",)))
    assert sensors_of(router, "line-1") == {"line-1": SENSORS}
    assert sensors_of(router, "office") == {}


def test_a_split_network_gets_its_columns_and_only_the_rows_that_fill_them():
    parts = dict(splitting(("a", "a*"), ("b", "b*")).route("default", WIDE))
    assert parts.keys() == {"a", "b"}
    assert parts["a"].values.tolist() == [[1, 3], [5, 7]]
    assert (parts["b"].stamps.tolist(), parts["b"].values.tolist()) == ([0], [[2]])


def test_single_readings_are_split_too():
    long = Readings(SENSORS, np.arange(4), np.arange(4.0), False, np.array([2, 1, 0, 3]))
    ((_, part),) = splitting(("a", "a*")).route("default", long)
    assert [part.sensors[column] for column in part.columns] == ["a2", "a1"]
    assert part.values.tolist() == [0, 2]


def test_what_no_table_takes_stays_in_a_named_network():
    assert sensors_of(splitting(("a", "a*")), "site") == {"a": ("a1", "a2"), "site": ("b1", "c")}


def test_a_table_with_a_source_leaves_other_networks_whole():
    assert sensors_of(splitting(("a", "a*", ("site",))), "other") == {"other": SENSORS}


def test_networks_with_tables_of_their_own_do_not_feed_each_other():
    router = splitting(("one", "a*"), ("two", "*"))
    assert sensors_of(router, "one") == {"one": ("a1", "a2")}
    assert sensors_of(router, "two") == {"two": SENSORS}


def test_two_sources_never_merge_under_one_name(caplog):
    router = splitting(("a", "a*"))
    assert "a" in sensors_of(router, "north")
    assert sensors_of(router, "south") == {"south": SENSORS}
    assert "both north and south" in caplog.text
