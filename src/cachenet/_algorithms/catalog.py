"""Items with their requests, in the form that kernels take. A catalog can be cut into parts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cachenet._base.arrays import (
    Floats,
    Ints,
    find,
    group_starts,
    offsets,
    owners,
    pair_key,
    sum_by,
    take_runs,
)
from cachenet._base.kernels import helper
from cachenet._model.components import TOLERANCE
from cachenet._model.move_charge import Suppliers, suppliers_of
from cachenet._model.plan import Placement
from cachenet._model.scenario import Scenario, is_origin


class Catalog(NamedTuple):
    """Three ragged arrays by item. Sources always hold the item: its origins and pinned copies."""

    size: Floats
    request_start: Ints
    request_node: Ints
    request_rate: Floats
    source_start: Ints
    source_node: Ints
    ban_start: Ints
    ban_node: Ints
    suppliers: Suppliers


def catalog_of(scenario: Scenario, pinned: bool = True) -> Catalog:
    items, demand, pins = scenario.items, scenario.demand, scenario.pins
    stored = pins.must & pinned
    source_item = np.concatenate([owners(items.origin_start), pins.item[stored]])
    source_node = np.concatenate([items.origin, pins.node[stored]])[np.argsort(source_item, kind="stable")]
    return Catalog(
        items.size,
        demand.start,
        demand.node,
        demand.rate,
        group_starts(source_item, len(items)),
        source_node,
        group_starts(pins.item[~pins.must], len(items)),
        pins.node[~pins.must],
        suppliers_of(scenario),
    )


def take(catalog: Catalog, items: Ints) -> tuple[Catalog, Ints]:
    """A catalog of these items in this order, and where its requests come from."""
    request_start, requests = take_runs(catalog.request_start, items)
    source_start, sources = take_runs(catalog.source_start, items)
    ban_start, bans = take_runs(catalog.ban_start, items)
    suppliers = catalog.suppliers
    if len(suppliers.price):
        start, entries = take_runs(suppliers.start, items)
        suppliers = Suppliers(start, suppliers.node[entries], suppliers.price)
    part = Catalog(
        catalog.size[items],
        request_start,
        catalog.request_node[requests],
        catalog.request_rate[requests],
        source_start,
        catalog.source_node[sources],
        ban_start,
        catalog.ban_node[bans],
        suppliers,
    )
    return part, requests


def joined_catalogs(parts: Sequence[Catalog]) -> Catalog:
    """Of parts that have no suppliers."""
    fields: list[Any] = [
        offsets(np.concatenate([np.diff(x) for x in each]))
        if name.endswith("_start")
        else np.concatenate(each)
        for name, each in zip(Catalog._fields[:-1], zip(*parts, strict=True), strict=False)
    ]
    return Catalog._make([*fields, parts[0].suppliers])


def pinned_storage(scenario: Scenario) -> Floats:
    pins = scenario.pins
    return sum_by(pins.node[pins.must], scenario.items.bulk[pins.item[pins.must]], len(scenario.nodes))


def no_copies() -> Placement:
    return Placement.whole(np.zeros(0, np.int32), np.zeros(0, np.int32))


def select(placement: Placement, keep: Ints) -> Placement:
    offset = None if placement.offset is None else placement.offset[keep]
    return Placement(placement.item[keep], placement.node[keep], placement.share[keep], offset)


def merge(*parts: Placement) -> Placement:
    """Placements with no copy in common as one, sorted by item and node."""
    item, node = np.concatenate([p.item for p in parts]), np.concatenate([p.node for p in parts])
    joined = Placement(item.astype(np.int32), node.astype(np.int32), np.concatenate([p.share for p in parts]))
    return select(joined, np.argsort(pair_key(item, node, int(node.max(initial=0)) + 1), kind="stable"))


def choosable(scenario: Scenario, placement: Placement, whole: bool = True) -> Placement:
    """The copies, or only the `whole` ones, that a planner may choose: not at an origin, and not pinned."""
    pins, count = scenario.pins, len(scenario.nodes)
    free = find(pair_key(pins.item, pins.node, count), pair_key(placement.item, placement.node, count)) < 0
    free &= ~is_origin(scenario, placement.item, placement.node) & (placement.share > (1 - TOLERANCE) * whole)
    return select(placement, np.flatnonzero(free))


def with_pins(scenario: Scenario, chosen: Placement) -> Placement:
    """The chosen copies and the pinned ones."""
    pins = scenario.pins
    return merge(chosen, Placement.whole(pins.item[pins.must], pins.node[pins.must]))


@helper
def nearest_source(catalog: Catalog, item: int, distance: Floats) -> int:
    """The item's nearest origin or pinned copy, given one asker's distances."""
    best = catalog.source_node[catalog.source_start[item]]
    for entry in range(catalog.source_start[item] + 1, catalog.source_start[item + 1]):
        if distance[catalog.source_node[entry]] < distance[best]:
            best = catalog.source_node[entry]
    return best
