"""From tables to the parts of a scenario, refusing what makes no sense."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from cachenet._base.arrays import Flags, Ints, distinct_keys, group_starts, pair_key, sum_by
from cachenet._base.errors import InputError
from cachenet._base.units import Units
from cachenet._model import columns
from cachenet._model.components import (
    TOLERANCE,
    Demand,
    Items,
    Links,
    Nodes,
    Pins,
    default_throughput,
    lives_at,
)
from cachenet._model.design_tables import check_candidates, check_upgrades, periods_of, servers_of
from cachenet._model.input_table import Table, column_of, from_memory
from cachenet._model.reachability import reaches_origin

MAX_NODES = 5_000  # shortest paths between all pairs take 24 bytes a pair
MAX_DEMAND_ROWS = 50_000_000
PINS_DO_NOT_FIT = (
    "the copies pinned at {node!r} do not fit in its cache",
    "Raise its cache_capacity or pin fewer copies.",
)


def build(tables: Mapping[str, Table], units: Units, for_design: bool) -> dict[str, Any]:
    """A scenario's parts, by name."""
    check_size(tables["nodes"].frame.height, MAX_NODES, "nodes", tables["nodes"].source)
    check_size(tables["demand"].frame.height, MAX_DEMAND_ROWS, "demand rows", tables["demand"].source)
    for_design = for_design or "servers" in tables or "periods" in tables
    tables = {schema.name: from_memory([], schema.name) for schema in columns.OPTIONAL_TABLES} | dict(tables)
    typed = {x.name: tables[x.name].typed(x, units, for_design) for x in columns.SCENARIO_TABLES}
    nodes = _nodes(typed["nodes"])
    links = _links(typed["links"].with_defaults(columns.LINKS), nodes)
    _notice_hop_costs(typed["links"])
    items = _items(typed["items"], nodes)
    demand = _demand(typed["demand"], nodes, links, items)
    check_candidates(typed["nodes"].with_defaults(columns.NODES), typed["servers"])
    check_upgrades(typed["links"].with_defaults(columns.LINKS))
    return {
        "nodes": nodes,
        "links": links,
        "items": items,
        "demand": demand,
        "pins": _pins(typed["pins"], nodes, items),
        "servers": servers_of(typed["servers"]),
        "periods": periods_of(typed["periods"], nodes),
    }


def units_from(settings: Mapping[str, Any], source: object) -> Units:
    for key, value in settings.items():
        if key not in ("size", "time", "cost", "show_flows_in") or not isinstance(value, str):
            fix = 'Units are text for size, time and cost, such as size = "GB".'
            raise InputError(f"cannot use the unit {key} = {value!r}", fix, file=source)
    units = Units(**settings)
    try:
        if not 0 < units.readable_flow(0.0)[0] < np.inf:
            raise ValueError
    except (ValueError, ZeroDivisionError):
        cause = f"flows of {units.size}/{units.time} cannot be shown in {units.show_flows_in!r}"
        raise InputError(cause, 'Write a unit such as show_flows_in = "Gbps".', file=source) from None
    return units


def written_flows(tables: Mapping[str, Table]) -> list[str]:
    """The cells of text in the columns that hold flows, and the units in their headers."""
    written = []
    for schema in (columns.LINKS, columns.NODES, columns.SERVERS):
        for cells in tables[schema.name].frame.iter_columns() if schema.name in tables else ():
            column, unit = column_of(cells.name, schema)
            if column and column.quantity == "flow":
                written += [unit[:1].upper() + unit[1:]]
                written += cells.drop_nulls().head(1000).to_list() if cells.dtype == pl.String else []
    return written


def check_size(count: int, limit: int, what: str, source: object) -> None:
    if count > limit:
        cause = f"{count:,} {what} are more than the limit of {limit:,}, past which memory runs out"
        raise InputError(cause, way_out(what), file=source)


def way_out(what: str) -> str:
    more = " The commands `plan` and `check`, and `plan_in_parts`, take a folder that has more."
    return "Merge nearby nodes, or leave out the rarest items." + more * (what == "demand rows")


def repeated(key: Ints) -> Flags:
    """Every row whose key another row has too."""
    _, inverse, counts = np.unique(key, return_inverse=True, return_counts=True)
    return counts[inverse] > 1


def _nodes(table: Table) -> Nodes:
    frame = table.frame
    if frame.is_empty():
        raise InputError("there are no nodes", "List at least one.", file=table.source)
    table.forbid(frame["node"].is_duplicated().to_numpy(), "node {node!r} is listed twice", "Keep one row.")
    table.forbid(
        ((frame["cache_price"].fill_null(0) > 0) & frame["cache_capacity"].is_null()).to_numpy(),
        "node {node!r} has a cache_price but no cache_capacity",
        "Write inf to let the plan choose the size, or give a capacity.",
    )
    table = table.with_defaults(columns.NODES)
    values: dict[str, Any] = {name: table.numbers(name) for name in columns.NODES.names[1:]}
    blank = default_throughput(values["cache_capacity"], values["max_servers"])
    values["throughput"] = np.where(np.isnan(values["throughput"]), blank, values["throughput"])
    return Nodes(frame["node"], **values)


def _links(table: Table, nodes: Nodes) -> Links:
    source, target = (table.indices(end, nodes.name, "nodes") for end in ("source", "target"))
    table.forbid(source == target, "the link from {source!r} to itself is a self-loop", "Remove it.")
    codes = {name: code for code, name in enumerate(columns.LINK_MODELS)}
    model = np.array([codes[name] for name in table.frame["model"]], np.int32)
    capacity, oneway = table.numbers("capacity"), table.frame["oneway"].to_numpy()
    table.forbid(
        (model == codes["mm1"]) & (np.isinf(capacity) | (capacity == 0)),
        "the mm1 link from {source!r} to {target!r} has no capacity",
        "Give its service rate as a capacity above 0.",
    )
    row = np.repeat(np.arange(len(source)), np.where(oneway, 1, 2))
    backward = np.diff(row, prepend=-1) == 0
    start, end = np.where(backward, target[row], source[row]), np.where(backward, source[row], target[row])
    table.forbid(
        np.isin(np.arange(len(source)), row[repeated(pair_key(start, end, len(nodes)))]),
        "the link between {source!r} and {target!r} is listed twice",
        "Keep one row, or set oneway to true on both if the two directions differ.",
    )
    numbers = {c.name: table.numbers(c.name)[row] for c in columns.LINKS.columns if c.kind == "number"}
    return Links(source=start, target=end, model=model[row], oneway=oneway[row], **numbers)


def _notice_hop_costs(table: Table) -> None:
    """One who writes a file of latencies and no costs may expect the shortest delay."""
    lengths = [name for name in ("latency", "distance") if table.frame[name].drop_nulls().n_unique() > 1]
    if lengths and table.frame["cost"].is_null().all() and table.source != columns.LINKS.name:
        notice = "%s: no link has a cost, so each hop costs 1. To plan by %s, copy it to a column named cost."
        logging.getLogger("cachenet").warning(notice, table.source, lengths[0])


def _items(table: Table, nodes: Nodes) -> Items:
    origin, names = table.each(
        lambda: table.indices("origin", nodes.name, "nodes"),
        lambda: table.frame["item"].unique(maintain_order=True),
    )
    item = table.indices("item", names, "items")
    first = np.unique(item, return_index=True)[1]
    table = table.with_defaults(columns.ITEMS)
    for column in ("size", "provider", "count") if len(names) < len(item) else ():
        differs = table.frame[column].ne_missing(table.frame[column].gather(first[item])).to_numpy()
        cause = f"item {{item!r}} has more than one {column}"
        table.forbid(np.isin(item, item[differs]), cause, f"Give the same {column} on each of its rows.")
    origin_sets = distinct_keys(pair_key(item, origin, len(nodes)))[0]
    start = group_starts(origin_sets // len(nodes), len(names))
    provider = table.frame["provider"].gather(first)
    size, count = (table.numbers(column)[first] for column in ("size", "count"))
    return Items(names, size, start, (origin_sets % len(nodes)).astype(np.int32), provider, count)


def _demand(table: Table, nodes: Nodes, links: Links, items: Items) -> Demand:
    node, item = table.each(
        lambda: table.indices("node", nodes.name, "nodes"), lambda: table.indices("item", items.name, "items")
    )
    rate = table.numbers("rate")
    table.forbid(
        (rate > 0) & ~reaches_origin(len(nodes), links, items, item, node),
        "node {node!r} asks for {item!r}, but no path leads to it from an origin of that item",
        "Add a link or an origin, and check that one-way links point the way the content flows.",
    )
    with np.errstate(over="ignore"):
        overflows = rate * items.size[item] > 1e90  # its cube must still be a number
    table.forbid(overflows, "rate x size is too large to compute with", "Use larger units.")
    key = pair_key(item, node, len(nodes))
    if (key[1:] <= key[:-1]).any() or not rate.all():
        key, inverse = distinct_keys(key)
        rate = sum_by(inverse, rate, len(key))
        item, node = (part.astype(np.int32) for part in np.divmod(key[rate > 0], len(nodes)))
        rate = rate[rate > 0]
    return Demand(item, node, rate, group_starts(item, len(items)))


def _pins(table: Table, nodes: Nodes, items: Items) -> Pins:
    node, item = table.indices("node", nodes.name, "nodes"), table.indices("item", items.name, "items")
    must, key = (table.frame["rule"] == "must").to_numpy(), pair_key(item, node, len(nodes))
    table.forbid(repeated(key), "{item!r} is pinned twice at {node!r}", "Keep one row.")
    at_home = lives_at(items, item, node, len(nodes))
    table.forbid(at_home & ~must, "{node!r} is an origin of {item!r}, so it always has it", "Remove the pin.")
    stored = must & ~at_home
    used = sum_by(node[stored], items.bulk[item[stored]], len(nodes))
    table.forbid(
        stored & (used > nodes.cache_capacity * (1 + TOLERANCE))[node],
        *PINS_DO_NOT_FIT,
    )
    order = np.argsort(key)
    order = order[~at_home[order]]
    return Pins(item[order], node[order], must[order])
