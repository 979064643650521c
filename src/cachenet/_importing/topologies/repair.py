"""From a graph as listed to one with unique names, simple links and a cost on each."""

import statistics
from collections import Counter
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import networkx as nx

from cachenet._base.errors import InputError, some
from cachenet._base.units import FIBRE_KM_PER_MS
from cachenet._importing.earth import great_circle
from cachenet._model.build import MAX_NODES, check_size

WORSE_OF_BOTH = "Where a link's two directions differ, the worse figures stand for both."


@dataclass(frozen=True)
class Topology:
    """A graph for `Scenario.from_networkx`, in bytes and seconds, and what was assumed to get it."""

    graph: nx.Graph
    cost_unit: str
    notes: tuple[str, ...]


def repair(listed: nx.MultiGraph, source: str, two_way: bool = False) -> Topology:
    if len(listed) == 0:
        raise InputError("the topology has no nodes", "Check the file.", file=source)
    check_size(len(listed), MAX_NODES, "nodes", source)
    notes: list[str] = list(listed.graph.get("notes", []))
    if unread := listed.graph.get("unread"):
        named = [
            repr(key[:60]) + f" (nearest: {near})" * bool(near)
            for key, near in sorted(unread.items(), key=lambda x: not x[1])
        ]
        notes.append(
            f"Of the links' attributes, these are not read: {some(named)}. "
            "Those that are have names such as cost, latency_ms, capacity_gbps and distance_km; "
            "--link-columns renames those of an edge list or JSON."
        )
    places = [(data.get("latitude") or 0, data.get("longitude") or 0) for _, data in listed.nodes(data=True)]
    if any(abs(latitude) > 90 or abs(longitude) > 180 for latitude, longitude in places):
        notes.append("The coordinates are not all degrees, so none is used.")
        for key in ("latitude", "longitude"):
            nx.set_node_attributes(listed, None, key)
    name = _unique_names(listed, notes)
    graph = nx.DiGraph() if listed.is_directed() else nx.Graph()
    for node, data in listed.nodes(data=True):
        graph.add_node(name[node], latitude=data.get("latitude"), longitude=data.get("longitude"))
    loops = 0
    for u, v, data in listed.edges(data=True):
        if u == v:
            loops += 1
        elif graph.has_edge(name[u], name[v]):
            _merge(graph.edges[name[u], name[v]], data)
        else:
            graph.add_edge(
                name[u], name[v], **{key: value for key, value in data.items() if value is not None}
            )
    if loops:
        notes.append(f"Dropped {loops} self-loop(s).")
    if parallel := listed.number_of_edges() - loops - graph.number_of_edges():
        notes.append(f"Merged {parallel} parallel link(s), adding their capacities.")
    if 0 < (unlimited := sum(x is None for *_, x in graph.edges(data="capacity"))) < graph.number_of_edges():
        notes.append(f"{unlimited} link(s) have no known capacity, and are unlimited.")
    if graph.is_directed():
        graph = _two_way(graph, notes) if two_way else graph
        if one_way := [f"{u} to {v}" for u, v in graph.edges if not graph.has_edge(v, u)]:
            notes.append(
                f"The graph is directed, and {len(one_way)} link(s) are one-way: {some(one_way)}. "
                "--two-way makes them go both ways."
            )
    spellings = Counter(map(loosely, graph))
    if alike := [repr(name) for name in graph if spellings[loosely(name)] > 1]:
        notes.append(
            f"These names differ only in case, spaces or encoding, and are different nodes: {some(alike)}."
        )
    unit = _assign_costs(graph, notes)
    if free := [(u, v) for u, v, cost in graph.edges(data="cost") if cost == 0]:
        together = all(graph.edges[link].get("distance") == 0 for link in free)
        notes.append(
            f"{len(free)} link(s) cost nothing{', because their ends share a place' * together}: "
            f"{some([f'{u} - {v}' for u, v in free])}. Set their cost in links.csv if they should."
        )
    return Topology(graph, unit, tuple(notes))


def loosely(name: str) -> str:
    """The same for names that a person would take for one."""
    return " ".join(normalize("NFKC", name).casefold().split())


def _two_way(directed: nx.DiGraph, notes: list[str]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(directed.nodes(data=True))
    for u, v, link in directed.edges(data=True):
        back = graph.get_edge_data(u, v, {})
        both = [key for key in link.keys() & back.keys() if None not in (link[key], back[key])]
        if any(link[key] != back[key] for key in both) and WORSE_OF_BOTH not in notes:
            notes.append(WORSE_OF_BOTH)
        graph.add_edge(
            u, v, **link | {key: (min if key == "capacity" else max)(link[key], back[key]) for key in both}
        )
    return graph


def most_central(graph: nx.Graph) -> str:
    """Among the nodes that reach the most others, the one with the least total cost to them."""

    def remoteness(node: str) -> tuple[int, float]:
        lengths = nx.single_source_dijkstra_path_length(graph, node, weight="cost")
        return -len(lengths), sum(lengths.values())

    return min(graph, key=remoteness)


def _unique_names(listed: nx.MultiGraph, notes: list[str]) -> dict[Any, str]:
    labels = {node: str(node if label is None else label) for node, label in listed.nodes(data="label")}
    counts = Counter(labels.values())
    taken, names = set(counts), {}
    for node, label in labels.items():
        name = label
        while counts[label] > 1 and name in taken:
            name = f"{name}#{node}"
        taken.add(name)
        names[node] = name
    if repeats := [label for label, count in counts.items() if count > 1]:
        notes.append(f"Added #id to labels that several nodes share: {some(repeats)}.")
    return names


def _merge(link: dict[str, Any], other: dict[str, Any]) -> None:
    """Capacities add, and one that is unknown leaves the sum unknown. Of the rest, the least is kept."""
    capacities = link.get("capacity"), other.get("capacity")
    link.update(
        {
            key: min(value, value if link.get(key) is None else link[key])
            for key, value in other.items()
            if value is not None
        }
    )
    link["capacity"] = None if None in capacities else sum(capacities)


def _assign_costs(graph: nx.Graph, notes: list[str]) -> str:
    links = [data for _, _, data in graph.edges(data=True)]
    for u, v, link in graph.edges(data=True):
        if "distance" not in link and (distance := great_circle(graph.nodes[u], graph.nodes[v])) is not None:
            link["distance"] = round(distance, 2)
        if "latency" not in link and "distance" in link:
            link["latency"] = round(link["distance"] / FIBRE_KM_PER_MS, 6)
    basis = "cost" if any(link.get("cost") for link in links) else "latency"
    if basis == "latency" and any("cost" in link for link in links):
        notes.append("Every cost in the file is 0, so none is used.")
    known = [link[basis] for link in links if basis in link]
    if not any(known):
        notes.append("The topology gives no distances, so each hop costs 1.")
        nx.set_edge_attributes(graph, 1.0, "cost")
        return "hops"
    # One for each hop would mean 1 ms here, and would draw traffic to the links that we know least about.
    typical = statistics.median(filter(None, known))
    for link in links:
        link["cost"] = link.get(basis, typical)
    if len(known) < len(links):
        notes.append(
            f"{len(links) - len(known)} link(s) have no known {basis}; each costs the median, {typical:.4g}."
        )
    return "ms" if basis == "latency" else ""
