"""Edge lists: two nodes on each line, and perhaps the link's cost."""

import math
import re
from pathlib import Path

import networkx as nx

from cachenet._io.tables import opened
from cachenet._model.errors import InputError


def read_edge_list(path: Path) -> nx.MultiGraph:
    """Links are two-way. One that is listed in both directions is one link."""
    with opened(path) as file:
        lines = file.read().decode("utf-8-sig", "replace").splitlines()
    graph, unmatched = nx.MultiGraph(), set[tuple[str, str]]()
    for row, line in enumerate(lines, 1):
        if not (cells := re.findall(r"[^\s,]+", line.partition("#")[0])):
            continue
        if len(cells) not in (2, 3) or (cells[2:] and not _is_cost(cells[2])):
            fix = "Write two nodes on each line, and perhaps a cost."
            raise InputError(f"{line[:60]!r} is not a link of an edge list", fix, file=path, rows=[row])
        if (cells[1], cells[0]) in unmatched:
            unmatched.remove((cells[1], cells[0]))
        else:
            unmatched.add((cells[0], cells[1]))
            graph.add_edge(cells[0], cells[1], cost=float(cells[2]) if cells[2:] else None)
    return graph


def _is_cost(text: str) -> bool:
    try:
        return 0 <= float(text) < math.inf
    except ValueError:
        return False
