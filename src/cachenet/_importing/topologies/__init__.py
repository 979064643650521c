"""Topologies: each reader gives a graph as its source lists it, and `repair` makes it usable."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import networkx as nx

from cachenet._base.errors import InputError
from cachenet._base.fork import require_unforked
from cachenet._base.plugins import named
from cachenet._files import workbooks
from cachenet._files.streams import as_utf8, opened, read_whole, wide_encoding
from cachenet._files.tables import PARQUET
from cachenet._importing.topologies import generators, graph_tools, lab_formats
from cachenet._importing.topologies import research_formats as research
from cachenet._importing.topologies.containerlab import read_containerlab
from cachenet._importing.topologies.edge_list import read_adjacency_list, read_edge_list, read_link_table
from cachenet._importing.topologies.gml import read_gml
from cachenet._importing.topologies.graphml import read_graphml
from cachenet._importing.topologies.line_formats import read_cch, read_ndnsim, read_repetita
from cachenet._importing.topologies.link_attributes import with_units
from cachenet._importing.topologies.node_link import read_node_link
from cachenet._importing.topologies.repair import Topology, repair
from cachenet._importing.topologies.sndlib import read_sndlib
from cachenet._importing.topologies.topohub import read_topohub

_LARGEST = 64 << 20
# The first format whose sign is in the file's start reads it.
FORMATS: dict[str, tuple[str | Callable[[str], bool], Callable[[str, Path], nx.MultiGraph]]] = {
    "sndlib": (r"\A\?SNDlib|^NODES[ \t]*\(|<networkStructure", read_sndlib),
    "gexf": (r"<gexf\b", graph_tools.read_gexf),
    "fnss": (r"<topology linkdefault", research.read_fnss),
    "graphml": (r"\A\s*<(?![A-Z ]+>)", read_graphml),
    "mini-ndn": (r"^\[(?:nodes|links|stations)\][ \t]*$", research.read_mini_ndn),
    "json": (r"\A\s*[{\[]", read_node_link),
    "dot": (r"(?i)^[ \t]*(?:strict )?(?:di)?graph\b[^\[\n{]*\n?[ \t]*\{", graph_tools.read_dot),
    "gml": (r"^[ \t]*graph\s*\[", read_gml),
    "repetita": (r"^NODES[ \d]*\nlabel ", read_repetita),
    "ndnsim": (r"^router[ \t]*$", read_ndnsim),
    "cch": (r"^\d+ @.*->", read_cch),
    "brite": (r"^Topology: *\( *\d+ Nodes", research.read_brite),
    "caida": (
        r"\A(?:#.*\n|\d+\|\d+\|0.*\n)*\d+\|\d+\|-1|<provider-as>|^D\t\d\S*\t\d+\t\d",
        research.read_caida,
    ),
    "pajek": (r"(?i)^\*vertices\b", graph_tools.read_pajek),
    "dimacs": (r"^p (?:edge|sp|col) +\d+ +\d+|\A33D32945", graph_tools.read_dimacs),
    "matrix-market": (r"\A%+MatrixMarket matrix coordinate", graph_tools.read_matrix_market),
    "ned": (r"^[ \t]*connections(?: allowunconnected)?:(?s:.*)--[> ]", lab_formats.read_ned),
    "containerlab": (r"^[\w-]+:[ \t]*\n(?:[ \t]*(?:#.*)?\n)*(?: +[\w-]+:| *- )", read_containerlab),
    "tgf": (graph_tools.is_tgf, graph_tools.read_tgf),
    "inet": (research.is_inet, research.read_inet),
    "table": (
        r'(?i)\A(?![#%])(?s:.*?)^(?=.*\bsource"? *(?:[,;\t|]|$))(?!#).*[,;\t|] *"?target"? *(?:[,;\t|]|$)',
        read_link_table,
    ),
    "adjacency": (r"\A(?:#.*\n)*(?:[^\s:#]+: [^\n:]*\n){2}", read_adjacency_list),
    "edges": ("", read_edge_list),
}


def read_topology(
    source: str,
    format: str | None = None,
    two_way: bool = False,
    columns: Sequence[str] = (),
    units: Mapping[str, str] | None = None,
) -> Topology:
    """A file, `topohub:GROUP/NAME`, or a generator such as `grid:4,5`.

    `columns` name the cells or keys of a link, and `units` are those of the links' figures that have none.
    """
    require_unforked()
    kind, colon, rest = source.partition(":")
    if colon and kind == "topohub":
        return repair(read_topohub(rest), source)
    if colon and kind in generators.FORMS:
        return repair(generators.generate(kind, rest), source)
    chosen = None if format is None else named("topology format", FORMATS, format)
    path = Path(source)
    with opened(path) as file:
        data = read_whole(file, path, _LARGEST)
    if data.startswith((workbooks.MAGIC, PARQUET)):
        return repair(with_units(read_link_table("", path), units or {}, source), source)
    text = re.sub(r"\r\n?", "\n", _decoded(data, path))
    start = "\n".join(line[:1000] for line in text[:100_000].split("\n"))
    _, read = chosen or next(
        x
        for x in FORMATS.values()
        if (x[0](text) if callable(x[0]) else re.search(x[0], start, re.MULTILINE))
    )
    if columns:
        listed = (read_node_link if read is read_node_link else read_edge_list)(text, path, columns)
    else:
        listed = read(text, path)
    return repair(with_units(listed, units or {}, source), source, two_way)


def _decoded(data: bytes, path: Path) -> str:
    declared = None if wide_encoding(data) else re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data[:200])
    try:
        return (
            data.decode(declared[1].decode()).encode().decode() if declared else as_utf8(data, path).decode()
        )
    except (LookupError, UnicodeError):
        return as_utf8(data, path).decode()


def bare_graph(source: object) -> nx.Graph:
    """A topology's nodes, with their coordinates, and its links, two-way and with nothing else."""
    listed = read_topology(str(source)).graph
    graph = nx.Graph()
    graph.add_nodes_from(listed.nodes(data=True))
    graph.add_edges_from(listed.edges)
    if len(graph) < 2 or not nx.is_connected(graph):
        raise InputError("the network is not connected", "Use one that is.", file=source)
    return graph
