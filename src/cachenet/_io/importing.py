"""A scenario from a topology and request logs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx
import polars as pl

from cachenet._io.folders import replacing
from cachenet._io.logs.reader import read_logs
from cachenet._io.logs.requests import requests_of
from cachenet._io.scenario_folder import write_scenario_files
from cachenet._io.topologies import read_topology
from cachenet._io.topologies.repair import most_central
from cachenet._model.arrays import offsets, owners
from cachenet._model.chunks import chunk_counts, split_into_chunks
from cachenet._model.errors import InputError, did_you_mean, some
from cachenet._model.scenario import Scenario
from cachenet._model.units import Units

_Path = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Imported:
    """A scenario, the trace behind its demand, and a summary whose `notes` list what was assumed."""

    scenario: Scenario
    trace: pl.DataFrame | None = field(repr=False)
    summary: dict[str, Any]

    def write(self, folder: _Path) -> None:
        with replacing(Path(folder), "scenario") as draft:
            write_scenario_files(self.scenario, draft)
            if self.trace is not None:
                with (draft / "trace.parquet").open("wb") as file:
                    self.trace.write_parquet(file)


def import_scenario(
    topology: _Path,
    logs: _Path | Sequence[_Path] = (),
    *,
    spread: bool = False,
    origin: str | None = None,
    cache_size: float | str | None = None,
    chunk_size: float | str | None = None,
) -> Imported:
    """Build a scenario as `cachenet import` does. Without logs it has no items and no demand."""
    source = os.fspath(topology)
    network = read_topology(source)
    graph, notes = network.graph, list(network.notes)
    if origin is not None and origin not in graph:
        fix = f"{did_you_mean(origin, graph)}Its nodes are {some(list(graph))}."
        raise InputError(f"there is no node {origin!r} to be the origin", fix, file=source)
    paths = [Path(log) for log in ([logs] if isinstance(logs, str | os.PathLike) else logs)]
    items, demand, trace, sized = pl.DataFrame(), pl.DataFrame(), None, True
    summary: dict[str, Any] = {"rows": 0, "requests": 0, "skipped": {}, "duration": None}
    if paths:
        log = read_logs(paths)
        requests = requests_of(log, list(graph), spread)
        if origin is None:
            origin = most_central(graph)
            notes.append(f"No origin was given, so the most central node, {origin!r}, holds every item.")
        if spread:
            notes.append(
                "Assumption: clients are hashed evenly over the nodes. Real demand at each node may differ."
            )
        if not (sized := log.has_sizes):
            notes.append(
                "The log has no column for bytes, so every item has size 1 and links have no capacity."
            )
            nx.set_edge_attributes(graph, None, "capacity")
        items, demand, trace = (
            requests.items.with_columns(origin=pl.lit(origin)),
            requests.demand,
            requests.trace,
        )
        _require_reachable(graph, origin, demand, source)
        skipped = dict(sorted(requests.skipped.items(), key=lambda pair: (-pair[1], pair[0])))
        summary = {
            "rows": log.rows,
            "requests": trace.height,
            "skipped": skipped,
            "duration": requests.seconds,
        }
    units = Units(size="B" if sized else "item")
    catalog = float(items["size"].sum()) if paths else 0.0
    nx.set_node_attributes(graph, _cache_capacity(cache_size, units, catalog), "cache_capacity")
    if cache_size is None:
        notes.append("No cache size was given, so no node has a cache. Set cache_capacity in nodes.csv.")
    cost_unit = f"{units.size}/s x {network.cost_unit}" if network.cost_unit else ""
    try:
        scenario = Scenario.from_networkx(
            graph,
            items=items,
            demand=demand,
            name=Path(source).stem,
            units={"size": units.size, "cost": cost_unit},
        )
    except InputError as error:
        raise InputError(error.cause, error.fix, file=source) from None
    if chunk_size is not None:
        scenario, trace = _in_chunks(scenario, trace, chunk_size, notes)
    counts = {
        "items": items.height,
        "bytes": catalog,
        "nodes": len(graph),
        "links": nx.Graph(graph).number_of_edges(),
    }
    return Imported(scenario, trace, summary | counts | {"origin": origin, "notes": notes})


def spread_trace(log: Path, nodes: list[str]) -> pl.DataFrame:
    """A log's requests, with its clients hashed over these nodes."""
    return requests_of(read_logs([log]), nodes, spread=True).trace


def _in_chunks(
    scenario: Scenario, trace: pl.DataFrame | None, size: float | str, notes: list[str]
) -> tuple[Scenario, pl.DataFrame | None]:
    split, names = split_into_chunks(scenario, size), scenario.items.name
    if trace is None:
        return split, None
    padding = split.items.size.sum() / scenario.items.size.sum() - 1
    notes.append(
        f"Split the items into {len(split.items):,} chunks. Padding adds {padding:.1%} to the catalog."
    )
    chunks = pl.DataFrame(
        {"item": names.gather(owners(offsets(chunk_counts(scenario, size)[1]))), "chunk": split.items.name}
    )
    return split, trace.join(chunks, "item", maintain_order="left_right").select("time", "node", item="chunk")


def _cache_capacity(cache_size: float | str | None, units: Units, catalog: float) -> float:
    text = str(cache_size or 0)
    if text.strip().endswith("%") and catalog == 0:
        raise InputError(
            f"the cache size {text} is a share of the catalog, and there is no log",
            "Give a size such as 10GB.",
        )
    try:
        return units.parse_storage(text, catalog)
    except ValueError as error:
        raise InputError(f"the cache size {text!r} {error}", "Write a size such as 10GB, or 5%.") from None


def _require_reachable(graph: nx.Graph, origin: str, demand: pl.DataFrame, source: str) -> None:
    if cut_off := sorted(set(demand["node"].unique()) - nx.descendants(graph, origin) - {origin}):
        cause = f"no path leads from the origin {origin!r} to {some(cut_off)}, where there is demand"
        raise InputError(cause, "Connect those nodes, or remove them from the topology.", file=source)
