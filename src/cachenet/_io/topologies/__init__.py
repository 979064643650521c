"""Topologies: each reader gives a graph as its source lists it, and `repair` makes it usable."""

from pathlib import Path

from cachenet._io.tables import opened
from cachenet._io.topologies.edge_list import read_edge_list
from cachenet._io.topologies.graphml import read_graphml
from cachenet._io.topologies.repair import Topology, repair
from cachenet._io.topologies.topohub import read_topohub


def read_topology(source: str) -> Topology:
    """A GraphML file, an edge list, or `topohub:GROUP/NAME`."""
    if source.startswith("topohub:"):
        return repair(read_topohub(source.removeprefix("topohub:")), source)
    with opened(Path(source)) as file:
        is_xml = file.read(4096).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")
    reader = read_graphml if is_xml or ".graphml" in source.lower() else read_edge_list
    return repair(reader(Path(source)), source)
