"""A graph as a table for people, or as JSON, GraphML or DOT."""

import json
from dataclasses import replace
from itertools import chain, count

from streamgl.graph import Edge, Graph, edge_attributes
from streamgl_services.output.text_table import aligned
from streamgl_services.text.display import counted, lead_time, listed, plain

SHOWN_ISOLATED = 20


def as_table(graph: Graph, period_ns: int | None) -> str:
    lines = [f"{counted(len(graph.sensors), 'sensor')}, {counted(len(graph.edges), 'edge')}"]
    rows = [
        (f"{e.strength:8.2f}", " -- ".join(e.sensors), _lead(e, period_ns)) for e in graph.edges
    ]
    if rows:
        lines += ["", aligned([("strength", "sensors", "lead"), *rows])]
    linked = {sensor for edge in graph.edges for sensor in edge.sensors}
    if isolated := [sensor for sensor in graph.sensors if sensor not in linked]:
        lines += ["", plain(f"Without an edge: {listed(isolated, SHOWN_ISOLATED)}")]
    return "\n".join(lines)


def as_json(graph: Graph) -> str:
    return json.dumps(graph.to_dict())


def as_graphml(graph: Graph) -> str:
    import networkx

    graph, drawn = _with_printable_names(graph), networkx.Graph()
    drawn.add_nodes_from(graph.sensors)
    drawn.add_edges_from((*edge.sensors, edge_attributes(edge)) for edge in graph.edges)
    return "\n".join(networkx.generate_graphml(drawn, named_key_ids=True))


def as_dot(graph: Graph) -> str:
    graph = _with_printable_names(graph)
    lines = ["graph sensors {"]
    lines += [f"  {_quoted(name)}{_label(name)};" for name in graph.sensors]
    for edge in graph.edges:
        style = {"label": f"{edge.strength:.2f}", "penwidth": f"{0.5 + 4 * edge.strength:.1f}"}
        attributes = (edge_attributes(edge) | style).items()
        settings = ", ".join(f"{key}={_quoted(str(value))}" for key, value in attributes)
        lines.append(f"  {' -- '.join(map(_quoted, edge.sensors))} [{settings}];")
    return "\n".join([*lines, "}"])


def _with_printable_names(graph: Graph) -> Graph:
    """Escape control characters, which XML cannot hold, and number a name that then collides."""
    shown = {name: name for name in graph.sensors if name.isprintable()}
    taken = set(shown)
    for name in (name for name in graph.sensors if not name.isprintable()):
        choices = chain([plain(name)], (f"{plain(name)} ({number})" for number in count(2)))
        shown[name] = next(choice for choice in choices if choice not in taken)
        taken.add(shown[name])
    edges = (replace(e, sensors=(shown[e.sensors[0]], shown[e.sensors[1]])) for e in graph.edges)
    return Graph(tuple(shown[name] for name in graph.sensors), tuple(edges))


def _lead(edge: Edge, period_ns: int | None) -> str:
    span = lead_time(edge.lag or 0, period_ns)
    return f"{edge_attributes(edge)['leader']} by {span}" if span else ""


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _label(name: str) -> str:
    """Graphviz reads entities such as ``&lt;`` in a label."""
    return f" [label={_quoted(name.replace('&', '&amp;'))}]" if "&" in name else ""
