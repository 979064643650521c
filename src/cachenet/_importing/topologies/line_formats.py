"""Formats with a node or a link on each line: REPETITA, ndnSIM and Rocketfuel's maps."""

import re
import statistics
from pathlib import Path

import networkx as nx

from cachenet._base.units import FIBRE_KM_PER_MS
from cachenet._importing.earth import great_circle
from cachenet._importing.topologies.graph_builder import GraphBuilder

_SLOWEST_ROUTE = 30  # times as slow as a straight fibre
_ROUTER = re.compile(r"(\d+) +@(\S*)[^>]*->([^=]*)")


def read_repetita(text: str, path: Path) -> nx.MultiGraph:
    """Bandwidths are in kbit/s. A node at 0, 0 has no known place."""
    builder, section, promised, listed = GraphBuilder(path), "", "", 0
    for line in builder.lines(text):
        cells = line.split()
        if cells[0] in ("NODES", "EDGES") and len(cells) <= 2:
            section, promised = cells[0], "".join(cells[1:])
        elif cells[:2] in (["label", "x"], ["label", "src"]):
            continue
        elif section == "NODES" and len(cells) == 3:
            place = {"longitude": cells[1], "latitude": cells[2]} if (cells[1] + cells[2]).strip("0.") else {}
            builder.node(len(builder.graph), {"label": cells[0]} | place)
        elif section == "EDGES" and len(cells) == 6:
            builder.link(
                cells[1],
                cells[2],
                {"capacity": f"{cells[4]} kbps", "latency": cells[5]},
                paired=True,
            )
            listed += 1
        else:
            builder.refuse(f"{line[:60]!r} is no node or edge of a REPETITA file")
    if section != "EDGES" or promised not in ("", str(listed)):
        builder.refuse(
            f"the file ends after {listed} edges, which is not what it announces", "Copy it again."
        )
    builder.drop_pixels()
    unit = _delay_unit(builder.graph)
    for *_, link in builder.graph.edges(data=True):
        link["latency"] = link["latency"] and link["latency"] / (1000 if unit == "us" else 1)
    builder.note(f"Links cost their delays, taken to be in {unit}; the routing weights are not used.")
    return builder.graph


def _delay_unit(graph: nx.MultiGraph) -> str:
    """REPETITA's files from the Topology Zoo have microseconds, and the others milliseconds.

    Light in fibre settles it where places are known. Else the Zoo's labels, such as 0_Paris, do.
    """
    delays = [
        (delay or 0, great_circle(graph.nodes[u], graph.nodes[v]))
        for u, v, delay in graph.edges(data="latency")
    ]
    if slowness := [delay / (km / FIBRE_KM_PER_MS) for delay, km in delays if km]:
        return "us" if statistics.median(slowness) > _SLOWEST_ROUTE else "ms"
    numbered = all(re.match(r"\d+_", label or "") for _, label in graph.nodes(data="label"))
    return "us" if numbered or any(delay >= 100 for delay, _ in delays) else "ms"


def read_ndnsim(text: str, path: Path) -> nx.MultiGraph:
    """Positions are for drawing, and are not read."""
    builder, section = GraphBuilder(path, text=text), ""
    for line in builder.lines(text):
        cells = line.split()
        if line in ("router", "link") and section != "link":
            section = line
        elif section == "router":
            builder.node(cells[0], {})
        elif section == "link" and len(cells) >= 2:
            given = dict(zip(("capacity", "cost", "latency"), cells[2:], strict=False))
            for key, unit in (("capacity", "bps"), ("latency", "s")):
                if given.get(key, "x")[-1].isdigit() and key not in builder.stated:
                    given[key] += unit
                    builder.note(f"As in ns-3, a {key} with no unit is in {unit}.")
            builder.link(cells[0], cells[1], given, paired=True)
        else:
            builder.refuse(f"{line[:60]!r} is no router or link of an ndnSIM file")
    links = [link for *_, link in builder.graph.edges(data=True)]
    if any(link["latency"] is not None for link in links):
        builder.note("Links cost their delays; the routing metrics are not used.")
        for link in links:
            link["cost"] = None
    return builder.graph


def read_cch(text: str, path: Path) -> nx.MultiGraph:
    """Routers are named by place and id, as in Rocketfuel's other files. Negative ids are other networks'."""
    builder, links = GraphBuilder(path), []
    for line in builder.lines(text):
        if match := _ROUTER.match(line):
            builder.node(match[1], {"label": match[2] + match[1]})
            links += [(match[1], other) for other in re.findall(r"<(\d+)>", match[3])]
        elif re.match(r"-\d", line):
            builder.note("Left out the external routers.")
        else:
            builder.refuse(f"{line[:60]!r} is no router of a Rocketfuel map")
    for source, target in links:
        builder.graph.add_node(target)
        builder.link(source, target, {}, paired=True)
    return builder.graph
