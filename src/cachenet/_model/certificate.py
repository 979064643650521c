"""The lower bound that a certificate proves. docs/model.md derives it."""

import dataclasses
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cachenet._base.arrays import Flags, Floats, Ints, group_starts
from cachenet._base.kernels import in_parallel, kernel, spans, wide
from cachenet._model.costs import (
    LINEAR,
    cheapest_flows,
    cheapest_storage,
    exact_link_slopes,
    link_costs,
    storage_costs,
    storage_slopes,
)
from cachenet._model.move_charge import Suppliers, fee, suppliers_of
from cachenet._model.plan import Certificate
from cachenet._model.reachability import distances_to
from cachenet._model.reduction import Reduction
from cachenet._model.scenario import Scenario, cache_sites, traffic
from cachenet._model.tolerance import loosened, rounding_allowance

_HUGE = 1e290


class _Terms(NamedTuple):
    size: Floats
    origin_start: Ints
    origin: Ints
    pin_start: Ints
    pin_node: Ints
    pin_must: Flags
    request_start: Ints
    request_node: Ints
    request_rate: Floats
    request_value: Floats
    cache_price: Floats
    sites: Ints
    distance: Floats
    nearest_first: Ints
    suppliers: Suppliers


class Bids(NamedTuple):
    """The copies that a plan may choose and that would save more than their rent, and by how much."""

    item: Ints
    node: Ints
    profit: Floats


class ItemTerms(NamedTuple):
    """The items' part of a bound, and what its rounding grows with. All three add up over items."""

    total: float
    magnitude: float
    entries: int  # requests and items


def certified_bound(scenario: Scenario, certificate: Certificate, with_moves: bool = False) -> float:
    """No plan that `evaluate` accepts, whole or fractional, split or single-path, costs less than this.

    `with_moves` adds a replan's charge for new copies, to the cost and to the bound.
    """
    return bound_at_exact_limits(loosened(scenario), certificate, with_moves)


def extended_bound(scenario: Scenario, certificate: Certificate, with_moves: bool = False) -> float:
    """`certified_bound`, which knows neither throughput nor classes, with both taken into account."""
    reduction = Reduction(scenario)
    return certified_bound(reduction.scenario, reduction.certificate(certificate), with_moves)


def proves_infeasible(scenario: Scenario, certificate: Certificate) -> bool:
    """Where nothing costs anything, a bound above 0 leaves no plan (Farkas' lemma)."""
    return extended_bound(free_of_charge(scenario), certificate) > 0


def free_of_charge(scenario: Scenario) -> Scenario:
    """The scenario with its limits, and no costs."""
    count = len(scenario.links)
    links = dataclasses.replace(scenario.links, cost=np.zeros(count), model=np.full(count, LINEAR))
    nodes = dataclasses.replace(scenario.nodes, cache_price=np.zeros(len(scenario.nodes)))
    return dataclasses.replace(scenario, links=links, nodes=nodes, moves=None)


def bound_at_exact_limits(scenario: Scenario, certificate: Certificate, with_moves: bool = False) -> float:
    """The bound for plans that use none of the tolerance, less the most that rounding can add to it."""
    return bound_from_terms(scenario, certificate, item_terms(scenario, certificate, with_moves))


def bound_from_terms(scenario: Scenario, certificate: Certificate, terms: ItemTerms) -> float:
    """Of the catalog and the demand, only the total size and the total traffic are read."""
    prices = *_prices(scenario, certificate), certificate.budget_price
    return safe_bound(scenario, terms, *prices, float(traffic(scenario).sum()))


def _prices(scenario: Scenario, certificate: Certificate) -> tuple[Floats, Floats]:
    has_cache = scenario.nodes.cache_capacity > 0
    return np.maximum(certificate.link_price, 0.0), np.where(has_cache, certificate.cache_price, 0.0)


@np.errstate(all="ignore")
def item_terms(
    scenario: Scenario,
    certificate: Certificate,
    with_moves: bool = False,
    distances: Callable[[Floats], Floats] | None = None,
    gain: Callable[[Bids], float] | None = None,
) -> ItemTerms:
    """`gain` says how much of the bids' profit no plan can have."""
    items, demand, pins, sites = scenario.items, scenario.demand, scenario.pins, cache_sites(scenario)
    link_price, cache_price = _prices(scenario, certificate)
    if not link_price.sum() < _HUGE:  # a distance could overflow, and pass for no path at all
        return ItemTerms(0.0, math.inf, 0)
    distance = (
        distances(link_price) if distances else distances_to(len(scenario.nodes), scenario.links, link_price)
    )
    terms = _Terms(
        items.size,
        items.origin_start,
        items.origin,
        group_starts(pins.item, len(items)),
        pins.node,
        pins.must,
        demand.start,
        demand.node,
        demand.rate,
        certificate.request_value,
        cache_price,
        sites,
        distance,
        sites[np.argsort(distance[:, sites], axis=1)],
        suppliers_of(scenario if with_moves else dataclasses.replace(scenario, moves=None)),
    )
    by_item, magnitude = np.zeros((2, len(items)))

    def add_up(span: tuple[int, int]) -> Bids:
        most = (span[1] - span[0]) * len(sites) if gain else 0
        bids = Bids(np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most))
        count = _item_terms(terms, *span, np.zeros(len(scenario.nodes)), by_item, magnitude, bids)
        return Bids(*(field[:count].copy() for field in bids))

    parts = in_parallel(add_up, spans(len(items), len(demand) * len(sites)))
    gained = gain(Bids(*map(np.concatenate, zip(*parts, strict=True)))) if gain else 0.0
    entries = len(demand) + len(items)
    return ItemTerms(float(by_item.sum()) + gained, (1 + len(sites)) * float(magnitude.sum()), entries)


@np.errstate(all="ignore")
def safe_bound(
    scenario: Scenario,
    terms: ItemTerms,
    link_price: Floats,
    cache_price: Floats,
    budget_price: float,
    total_traffic: float,
) -> float:
    """The items' terms with those of the limits, less the most that rounding can have added.

    Huge terms can cancel and leave nothing but their rounding. Where they overflow, the bound is 0.
    """
    links, nodes, catalog = scenario.links, scenario.nodes, float(scenario.items.size.sum())
    budget_price = max(budget_price, 0.0) if math.isfinite(scenario.budget) else 0.0
    budget_term = budget_price * scenario.budget if budget_price else 0.0
    most_flow, most_used = (
        np.minimum(links.capacity, total_traffic),
        np.minimum(nodes.cache_capacity, catalog),
    )
    flow, rent = cheapest_flows(links, link_price, total_traffic), cache_price - budget_price
    used = cheapest_storage(nodes, rent, catalog)
    by_link = _least(link_costs(links, flow), exact_link_slopes(links, flow), link_price, flow, most_flow)
    by_cache = _least(storage_costs(nodes, used), storage_slopes(nodes, used), rent, used, most_used)
    total = terms.total + float(by_link.sum() + by_cache.sum()) - budget_term
    paid = (
        (link_price * most_flow).sum() + np.abs(cache_price).sum() * catalog + budget_price * most_used.sum()
    )
    # A product that underflows is off by a fixed amount, which a price can then enlarge.
    factors = 1 + link_price.sum() + np.abs(rent).sum() + (nodes.cache_price * nodes.cache_exponent).sum()
    underflow = sys.float_info.min * factors * (1 + terms.entries)
    magnitude = terms.magnitude + float(paid + underflow) + budget_term
    if not (magnitude < _HUGE and math.isfinite(total)):
        return 0.0
    return max(total - rounding_allowance(scenario, magnitude), min(total, 0.0))  # no cost is below 0


def _least(cost: Floats, slope: Floats, price: Floats, load: Floats, top: Floats) -> Floats:
    """At most the least of cost - price x load up to `top`, however far `load` is from the best one.

    A convex cost lies above its tangent, and no cost is below 0.
    """
    excess = slope - price
    tangent = cost - price * load + np.minimum(-excess * load, excess * (top - load))
    return np.clip(np.where(np.isfinite(tangent), tangent, -np.inf), -np.maximum(price, 0.0) * top, 0.0)


def link_terms(scenario: Scenario, price: Floats, total_traffic: float | None = None) -> float:
    """This and `storage_terms` are for steering a search. A bound to report comes from `safe_bound`."""
    most = float(traffic(scenario).sum()) if total_traffic is None else total_traffic
    flow = cheapest_flows(scenario.links, price, most)
    return float((link_costs(scenario.links, flow) - price * flow).sum())


def storage_terms(scenario: Scenario, cache_price: Floats, budget_price: float) -> float:
    budget_price = max(budget_price, 0.0) if math.isfinite(scenario.budget) else 0.0
    price = cache_price - budget_price
    used = cheapest_storage(scenario.nodes, price, float(scenario.items.size.sum()))
    total = float((storage_costs(scenario.nodes, used) - price * used).sum())
    return total - budget_price * scenario.budget if budget_price else total


@kernel
def _item_terms(
    terms: _Terms, first: int, last: int, saving: Floats, by_item: Floats, magnitude: Floats, bids: Bids
) -> int:
    """Also lists the bids, if there is room for any, and returns how many."""
    count = 0
    for item in range(first, last):
        size, total = terms.size[item], 0.0
        for request in range(terms.request_start[item], terms.request_start[item + 1]):
            node, weight = terms.request_node[request], terms.request_rate[request] * size
            value = terms.request_value[request]
            for entry in range(terms.origin_start[item], terms.origin_start[item + 1]):
                value = min(value, weight * terms.distance[node, terms.origin[entry]])
            total += value
            magnitude[item] += abs(value)
            for site in terms.nearest_first[node]:
                gain = value - weight * terms.distance[node, site]
                if not gain > 0:
                    break
                saving[site] += gain
        for pin in range(terms.pin_start[item], terms.pin_start[item + 1]):
            site = terms.pin_node[pin]
            if terms.pin_must[pin]:
                total += terms.cache_price[site] * size - saving[site]
            saving[site] = -np.inf  # the plan has no choice here, so the sum below passes over it
        for site in terms.sites:
            loss = terms.cache_price[site] * size - saving[site]
            if loss < 0:
                loss = min(0.0, loss + fee(terms.suppliers, item, wide(site)) * size)
                total += loss
                if len(bids.item):
                    bids.item[count], bids.node[count], bids.profit[count] = item, site, -loss
                    count += 1
            saving[site] = 0.0
        by_item[item] = total
    return count
