import json
import subprocess
from xml.etree import ElementTree

import networkx
import pytest

from streamgl.datasets.plant import INSTRUMENTS
from streamgl.graph import Edge, Graph
from streamgl_services.output.graph_text import as_dot, as_graphml, as_table
from tests.support.command import streamgl
from tests.support.needs import need
from tests.support.plant_files import fleet_lines, plant_lines, write_lines

TRUE_PAIRS = {frozenset((i.name, i.driver)) for i in INSTRUMENTS if i.driver}
NAMES = (
    "<img src=x onerror=alert(1)>",
    'a" -- "b',
    "c:\\N\\",
    "&lt;é",
    "a\\n",
    "a\n",
    "bell\x07\n",
)
SHOWN = {*NAMES[:-2], r"a\n (2)", r"bell\x07\n"}
ODD = Graph(NAMES, tuple(Edge((NAMES[0], name), 0.5, -2.0, (0, 0.1)) for name in NAMES[1:]))


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    return write_lines(tmp_path_factory.mktemp("fit") / "healthy.csv", plant_lines(4000, None))


def test_json_and_graphml_hold_the_plants_graph(healthy):
    edges = json.loads(streamgl("fit", healthy, "--json").out)["edges"]
    drawn = networkx.parse_graphml(streamgl("fit", healthy, "--graphml").out)
    assert {frozenset(edge["sensors"]) for edge in edges} == TRUE_PAIRS
    assert {frozenset(pair) for pair in drawn.edges} == TRUE_PAIRS
    assert drawn.edges["flow", "pump_speed"]["leader"] == "pump_speed"


def test_the_table_names_who_leads_and_the_report_is_written(healthy, tmp_path):
    outcome = streamgl("fit", healthy, "--ignore", "makeup_*", "--report", tmp_path / "r.html")
    assert outcome.out.startswith("13 sensors, 11 edges")
    assert "basin_level" in outcome.out.splitlines()[-1]
    assert any("flow" in line and "pump_speed by" in line for line in outcome.out.splitlines())
    assert "basin_level" in (tmp_path / "r.html").read_text()


def test_a_higher_penalty_leaves_the_papers_graph_fewer_edges(healthy):
    def edges(penalty):
        flags = "--paper", "--lambda", penalty, "--iterations", 200, "--eta", 1e-4, "--json"
        return len(json.loads(streamgl("fit", healthy, *flags).out)["edges"])

    assert edges(0.1) > edges(1e12) == 0


def test_a_file_of_several_networks_needs_a_choice(tmp_path):
    path = write_lines(tmp_path / "fleet.csv", fleet_lines(("north", "south"), 300, None))
    streamgl("fit", path, "--network-field", "site").assert_refused("north, south", "--networks")
    assert "14 sensors" in streamgl("fit", path, "--network-field", "site", "--networks", "s*").out


def test_odd_names_stay_text_in_graphml_and_in_the_table():
    assert set(networkx.parse_graphml(as_graphml(ODD))) == SHOWN
    assert all(line.isprintable() for line in as_table(ODD, None).split("\n"))


def test_graphviz_draws_odd_names_as_they_are():
    command = [need("dot"), "-Tsvg"]
    svg = subprocess.run(
        command, input=as_dot(ODD).encode(), capture_output=True, check=True
    ).stdout
    texts = {text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")}
    assert texts == SHOWN | {"0.50"}
