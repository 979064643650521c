"""Topologies: each reader gives a graph as its source lists it, and `repair` makes it usable."""

from pathlib import Path

from cachenet._io.topologies.graphml import read_graphml
from cachenet._io.topologies.repair import Topology, repair
from cachenet._io.topologies.topohub import read_topohub


def read_topology(source: str) -> Topology:
    """A GraphML file, or `topohub:GROUP/NAME`."""
    if source.startswith("topohub:"):
        return repair(read_topohub(source.removeprefix("topohub:")), source)
    return repair(read_graphml(Path(source)), source)
