"""The networks that the TopoHub package ships."""

import functools
from importlib.resources import files
from pathlib import Path

import networkx as nx
import topohub

from cachenet._base.errors import InputError, did_you_mean
from cachenet._importing.topologies.graph_builder import PIXELS, are_pixels


@functools.cache
def _known() -> list[str]:
    root = Path(str(files(topohub) / "data"))
    return [path.relative_to(root).as_posix().removesuffix(".json") for path in sorted(root.rglob("*.json"))]


def read_topohub(key: str) -> nx.MultiGraph:
    if key not in (known := _known()):
        fix = f"{did_you_mean(key, known)}Names look like sndlib/geant, topozoo/Abilene or gabriel/100/0."
        raise InputError(f"TopoHub has no network {key!r}", fix)
    data, graph = topohub.get(key), nx.MultiGraph()
    positions = [node.get("pos") or (None, None) for node in data["nodes"]]
    # Gabriel graphs are made on a plane, in kilometres. Some of SNDlib's networks are only drawn on one.
    drawn = key.startswith("sndlib/") and are_pixels(positions)
    on_globe, graph.graph["notes"] = not drawn and not key.startswith("gabriel/"), [PIXELS] * drawn
    for node, (x, y) in zip(data["nodes"], positions, strict=True):
        graph.add_node(
            node["id"], label=node.get("name"), **({"longitude": x, "latitude": y} if on_globe else {})
        )
    for edge in data["edges"]:
        graph.add_edge(edge["source"], edge["target"], distance=None if drawn else edge.get("dist"))
    return graph
