"""The problem to plan for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from cachenet._base.arrays import Flags, Floats, Ints, find, group_starts, owners, pair_key
from cachenet._base.errors import InputError
from cachenet._base.units import ItemCounts, Units
from cachenet._model.build import build, units_from, written_flows
from cachenet._model.columns import ITEMS, LINK_MODELS, LINKS, NODES, PIN_RULES, Schema
from cachenet._model.components import (
    TOLERANCE,
    Demand,
    Items,
    Links,
    Nodes,
    default_throughput,
    link_rows,
    lives_at,
)
from cachenet._model.design_tables import periods_table
from cachenet._model.editing.changes import changed
from cachenet._model.editing.fields import ScenarioFields
from cachenet._model.editing.graphs import graph_of, graph_tables, with_names
from cachenet._model.input_table import Table, from_memory
from cachenet._model.requirements import Requirements


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(ScenarioFields):
    """A network, a catalog and the demand for it.

    Get one from `read_scenario`, `example`, `Scenario.from_tables` or `Scenario.from_networkx`, which
    check their input.
    """

    @classmethod
    def from_tables(
        cls,
        *,
        nodes: Any,
        links: Any,
        items: Any,
        demand: Any,
        pins: Any = None,
        name: str = "",
        units: dict[str, str] | None = None,
        servers: Any = None,
        periods: Any = None,
        design: dict[str, Any] | None = None,
    ) -> "Scenario":
        """Build from tables with the columns of a scenario folder.

        Each is a Polars or pandas frame, a dict of columns or a list of dicts. `units` and `design` have
        the keys of those tables of `scenario.toml`.
        """
        tables = {"nodes": nodes, "links": links, "items": items, "demand": demand, "pins": pins}
        tables |= {"servers": servers, "periods": periods}
        given = {key: from_memory(data, key) for key, data in tables.items() if data is not None}
        return scenario_of(
            given, name, units_from(units or {}, "units"), Requirements().changed(design or {})
        )

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        items: Any,
        demand: Any,
        pins: Any = None,
        name: str = "",
        units: dict[str, str] | None = None,
        servers: Any = None,
        periods: Any = None,
        design: dict[str, Any] | None = None,
        cost: str | None = None,
    ) -> "Scenario":
        """Build from a graph whose node and edge attributes are named as a scenario's columns.

        The edges of a directed graph are one-way links, in the direction that content travels. `cost`
        names the edge attribute that is a link's cost: by default `cost`, or else `weight`. A warning names
        the attributes that are not read. A node's name is its `str`, so nodes may be integers or tuples.
        """
        nodes, links = graph_tables(graph, cost)
        return cls.from_tables(
            nodes=nodes,
            links=links,
            items=with_names(items, "origin"),
            demand=with_names(demand, "node"),
            pins=with_names(pins, "node"),
            name=name,
            units=units,
            servers=servers,
            periods=with_names(periods, "node"),
            design=design,
        )

    def to_networkx(self) -> Any:
        """The network, with the columns as attributes. It is directed if any link is one-way."""
        tables = self.tables()
        return graph_of(tables["nodes"], tables["links"])

    def replace(
        self,
        *,
        cache_size: float | str | Mapping[Any, float | str] | None = None,
        cache_price: float | Mapping[Any, float] | None = None,
        link_capacity: float | str | None = None,
        demand_scale: float | None = None,
        zipf: float | None = None,
        catalog_size: int | None = None,
        name: str | None = None,
    ) -> "Scenario":
        """A copy with these changes, which are also the axes of a sweep.

        A size is a number, text such as "2 TB", or a percentage of the catalog. One size or price is for
        every node that has a cache, and a dict is for the nodes that it names. With `zipf` or
        `catalog_size`, each node keeps its total rate and spreads it over the items by Zipf's law.
        """
        settings = {"cache_size": cache_size, "cache_price": cache_price, "link_capacity": link_capacity}
        settings |= {"demand_scale": demand_scale, "zipf": zipf, "catalog_size": catalog_size}
        other = changed(self, {key: value for key, value in settings.items() if value is not None})
        return other if name is None else replace(other, name=name)

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables of this scenario's folder, which `from_tables` takes back."""
        nodes, links, items, demand, pins = self.nodes, self.links, self.items, self.demand, self.pins
        node_columns = {"node": nodes.name} | {k: v for k, v in vars(nodes).items() if k != "name"}
        blank = nodes.throughput == default_throughput(nodes.cache_capacity, nodes.max_servers)
        node_columns["throughput"] = np.where(blank, np.nan, nodes.throughput)
        link_columns = vars(links) | {
            "source": nodes.name.gather(links.source),
            "target": nodes.name.gather(links.target),
            "capacity": np.where(np.isinf(links.capacity), np.nan, links.capacity),
            "model": pl.Series(LINK_MODELS).gather(links.model),
        }
        listed = np.diff(link_rows(links), prepend=-1) > 0
        item = owners(items.origin_start)
        item_columns = {
            "item": items.name.gather(item),
            "origin": nodes.name.gather(items.origin),
            "size": items.size[item],
            "provider": items.provider.gather(item),
            "count": items.count[item],
        }
        rule = pl.Series(PIN_RULES).gather((~pins.must).astype(np.int32))
        tables = {
            "nodes": _in_use(pl.DataFrame(node_columns, nan_to_null=True), NODES),
            "links": _in_use(pl.DataFrame(link_columns, nan_to_null=True).filter(listed), LINKS),
            "items": _in_use(pl.DataFrame(item_columns), ITEMS),
            "demand": named_pairs(self, demand.node, demand.item, rate=demand.rate),
            "pins": named_pairs(self, pins.node, pins.item, rule=rule),
        }
        if len(self.servers):
            tables["servers"] = pl.DataFrame(vars(self.servers)).rename({"name": "server"})
        if self.periods:
            tables["periods"] = periods_table(self.periods, nodes)
        return tables

    def __repr__(self) -> str:
        counts = f"{len(self.nodes)} nodes, {len(self.links)} directed links, {len(self.items)} items"
        return f"<Scenario {self.name!r}: {counts}, {len(self.demand)} requests>"


def _in_use(frame: pl.DataFrame, schema: Schema) -> pl.DataFrame:
    """Without those of design's columns that say nothing, and with whole numbers as such."""
    added = [column for column in schema.columns if column.for_design]
    unused = [column.name for column in added if frame[column.name].eq_missing(column.default).all()]
    return frame.cast({column.name: pl.Int64 for column in added if column.whole}).drop(unused)


def scenario_of(
    tables: Mapping[str, Table], name: str, units: Units, requirements: Requirements | None = None
) -> Scenario:
    requirements = requirements or Requirements()
    parts = build(tables, units, for_design=bool(requirements.model_fields_set))
    units = units.as_written(written_flows(tables))
    if units.size == "B" and not units.show_flows_in and _counts_items(**parts):
        units = ItemCounts(**vars(units))
    return Scenario(**parts, name=name, units=units, requirements=requirements)


def _counts_items(nodes: Nodes, links: Links, items: Items, **_: Any) -> bool:
    """No item has a size of its own, and no limit is so large that it must mean bytes."""
    limits = np.concatenate([nodes.cache_capacity, links.capacity])
    return bool(len(items) and (items.size == 1).all() and (limits[np.isfinite(limits)] < 1e9).all())


def with_demand(scenario: Scenario, item: Ints, node: Ints, rate: Floats) -> Scenario:
    """The scenario with other demand, whose pairs must be distinct and able to reach an origin."""
    order = np.lexsort((node, item))
    order = order[rate[order] > 0]
    item, node = item[order].astype(np.int32), node[order].astype(np.int32)
    return replace(scenario, demand=Demand(item, node, rate[order], group_starts(item, len(scenario.items))))


def with_budget(scenario: Scenario, budget: float | str | None, pinned: float | None = None) -> Scenario:
    """The scenario under a limit on all storage together: a size, or a percentage of the catalog.

    `pinned` is the size of the pinned copies, where the scenario does not list them.
    """
    if budget is None:
        return scenario
    try:
        limit = scenario.units.parse_storage(str(budget), float(scenario.items.bulk.sum()))
    except ValueError as error:
        raise InputError(f"the budget {budget!r} {error}", "Write a size such as 2TB, or 30%.") from None
    if pinned is None:
        pinned = scenario.items.bulk[scenario.pins.item[scenario.pins.must]].sum()
    if pinned > limit * (1 + TOLERANCE):
        cause = f"the pinned copies take {pinned:g}, which is more than the budget of {limit:g}"
        raise InputError(cause, "Raise the budget or pin fewer copies.")
    return replace(scenario, budget=limit)


def named_pairs(scenario: Scenario, node: Ints, item: Ints, **columns: Any) -> pl.DataFrame:
    """A frame that starts with the columns node and item, by name."""
    names = {"node": scenario.nodes.name.gather(node), "item": scenario.items.name.gather(item)}
    return pl.DataFrame(names | columns)


def named_links(scenario: Scenario, **columns: Any) -> pl.DataFrame:
    """A frame with a row for each direction that starts with the columns source and target, by name."""
    name, links = scenario.nodes.name, scenario.links
    return pl.DataFrame({"source": name.gather(links.source), "target": name.gather(links.target)} | columns)


def link_label(scenario: Scenario, link: int) -> str:
    name, links = scenario.nodes.name, scenario.links
    return f"{name[int(links.source[link])]} -> {name[int(links.target[link])]}"


def cache_sites(scenario: Scenario) -> Ints:
    """The nodes that have a cache."""
    return np.flatnonzero(scenario.nodes.cache_capacity > 0).astype(np.int32)


def traffic(scenario: Scenario) -> Floats:
    """Each request's rate x size."""
    return scenario.demand.rate * scenario.items.size[scenario.demand.item]


def is_origin(scenario: Scenario, item: Ints, node: Ints) -> Flags:
    return lives_at(scenario.items, item, node, len(scenario.nodes))


def find_links(scenario: Scenario, source: Ints, target: Ints) -> Ints:
    """The link from each source to its target, or -1."""
    links, count = scenario.links, len(scenario.nodes)
    return find(pair_key(links.source, links.target, count), pair_key(source, target, count))


def find_requests(scenario: Scenario, item: Ints, node: Ints) -> Ints:
    """Each (item, node) pair's position in the demand, or -1."""
    demand, count = scenario.demand, len(scenario.nodes)
    return find(pair_key(demand.item, demand.node, count), pair_key(item, node, count))
