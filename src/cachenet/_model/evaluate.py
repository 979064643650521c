"""The one judge: what a plan costs, and every way in which it breaks the rules."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cachenet._base.arrays import Flags, Floats, Ints, find, gather, owners, pair_key, sum_by
from cachenet._model.components import TOLERANCE
from cachenet._model.costs import MM1, link_costs, storage_costs
from cachenet._model.move_charge import move_charge, share_in
from cachenet._model.plan import Paths, Placement, Plan, Routes
from cachenet._model.scenario import Scenario, find_links, is_origin, link_label, traffic
from cachenet._model.tolerance import Draws, draws_of, with_exact_shares


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`link_flow` has an entry for each directed link, and `cache_used` and `node_load` for each node."""

    routing_cost: float
    storage_cost: float
    hit_ratio: float
    byte_hit_ratio: float
    max_link_utilisation: float
    faults: tuple[str, ...]
    link_flow: Floats = field(repr=False)
    cache_used: Floats = field(repr=False)
    move_charge: float = 0.0
    node_load: Floats = field(default_factory=lambda: np.zeros(0), repr=False)

    @property
    def cost(self) -> float:
        return self.routing_cost + self.storage_cost

    @property
    def total(self) -> float:
        """The cost, and in a replan the charge for new copies."""
        return self.cost + self.move_charge

    @property
    def feasible(self) -> bool:
        return not self.faults


class Usage(NamedTuple):
    """What a plan puts on each link and node, and its faults but for limits. It adds up over items."""

    flow: Floats
    used: Floats
    load: Floats
    asked: Floats  # requests, and traffic
    hits: Floats  # the same, of what caches serve
    faults: tuple[str, ...]


def evaluate(scenario: Scenario, plan: Plan) -> Evaluation:
    """Price a plan and check it against the scenario."""
    return evaluation_of(scenario, *usage_of(scenario, plan))


def usage_of(scenario: Scenario, plan: Plan) -> tuple[Usage, float]:
    """Also returns a replan's charge for new copies."""
    routes, demand = plan.routes, scenario.demand
    asked = traffic(scenario)
    volume = asked[routes.request] * routes.share
    source, cached = route_sources(scenario, plan)
    hits = np.array([(demand.rate[routes.request] * routes.share)[cached].sum(), volume[cached].sum()])
    draws = draws_of(scenario, plan, source, cached)
    faults = (*_placement_faults(scenario, plan), *_route_faults(scenario, plan, draws, complete=True))
    if not faults and (exact := with_exact_shares(scenario, plan, draws)) is not plan:
        plan, volume = exact, asked[routes.request] * exact.routes.share
    flow, used = _flows(scenario, plan.paths, routes, volume), storage_used(scenario, plan.placement)
    load, totals = _node_loads(scenario, source, volume, flow), np.array([demand.rate.sum(), asked.sum()])
    return Usage(flow, used, load, totals, hits, faults), move_charge(scenario, plan.placement)


def evaluation_of(scenario: Scenario, usage: Usage, charge: float = 0.0) -> Evaluation:
    flow, used, load, asked, hits, faults = usage
    ratios = hits / asked if hits[0] else (0.0, 0.0)
    return Evaluation(
        routing_cost=float(link_costs(scenario.links, flow).sum()),
        storage_cost=float(storage_costs(scenario.nodes, used).sum()),
        hit_ratio=float(ratios[0]),
        byte_hit_ratio=float(ratios[1]),
        max_link_utilisation=float(utilisation(scenario, flow).max(initial=0.0)),
        faults=(*faults, *_limit_faults(scenario, flow, used, load)),
        link_flow=flow,
        cache_used=used,
        move_charge=charge,
        node_load=load,
    )


def route_faults(scenario: Scenario, plan: Plan, complete: bool) -> list[str]:
    """Unless the plan must be `complete`, a request with no route at all is no fault."""
    draws = draws_of(scenario, plan, *route_sources(scenario, plan))
    return list(_route_faults(scenario, plan, draws, complete))


def route_sources(scenario: Scenario, plan: Plan) -> tuple[Ints, Flags]:
    """Each route's first node, and whether it serves as a cache."""
    source = plan.paths.node[plan.paths.start[:-1]][plan.routes.path]
    return source, ~is_origin(scenario, scenario.demand.item[plan.routes.request], source)


def path_links(scenario: Scenario, paths: Paths) -> tuple[Ints, Ints]:
    """For each hop of each path, the path and the link taken (-1 where there is none)."""
    path = owners(paths.start)
    hop = np.flatnonzero(path[1:] == path[:-1])
    return path[hop], find_links(scenario, paths.node[hop], paths.node[hop + 1])


def link_flows(scenario: Scenario, paths: Paths, routes: Routes) -> Floats:
    return _flows(scenario, paths, routes, traffic(scenario)[routes.request] * routes.share)


def _flows(scenario: Scenario, paths: Paths, routes: Routes, volume: Floats) -> Floats:
    path, link = path_links(scenario, paths)
    carried = sum_by(routes.path, volume, len(paths))[path]
    return sum_by(link[link >= 0], carried[link >= 0], len(scenario.links))


def _node_loads(scenario: Scenario, source: Ints, volume: Floats, flow: Floats) -> Floats:
    """What a router serves from its cache or as an origin; all that a proxy sends, to its own users too."""
    nodes = scenario.nodes
    served = sum_by(source, volume, len(nodes))
    if not nodes.proxy.any():
        return served
    sent = sum_by(scenario.links.source, flow, len(nodes)) + sum_by(
        scenario.demand.node, traffic(scenario), len(nodes)
    )
    return np.where(nodes.proxy, sent, served)


def over_throughput(scenario: Scenario, load: Floats) -> Flags:
    return load > scenario.nodes.throughput * (1 + TOLERANCE)


def storage_used(scenario: Scenario, placement: Placement) -> Floats:
    return sum_by(placement.node, placement.share * scenario.items.bulk[placement.item], len(scenario.nodes))


def utilisation(scenario: Scenario, flow: Floats) -> Floats:
    """Flow over capacity: 0 on an idle or unlimited link."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(flow, scenario.links.capacity, out=np.zeros(len(flow)), where=flow != 0)


def overloaded(scenario: Scenario, flow: Floats) -> Flags:
    links = scenario.links
    return np.where(links.model == MM1, flow >= links.capacity, flow > links.capacity * (1 + TOLERANCE))


def faults_where(bad: Flags, describe: Callable[[int], str]) -> Iterator[str]:
    """One line for a kind of fault: its first instance, and a count of the rest."""
    if count := int(np.count_nonzero(bad)):
        yield describe(int(bad.argmax())) + (f" (and {count - 1:,} more like it)" if count > 1 else "")


def _pair(scenario: Scenario, item: Ints, node: Ints, index: int) -> str:
    return f"{scenario.items.name[int(item[index])]!r} at {scenario.nodes.name[int(node[index])]!r}"


def _placement_faults(scenario: Scenario, plan: Plan) -> Iterator[str]:
    placement, pins, share = plan.placement, scenario.pins, plan.placement.share

    def copy(index: int) -> str:
        return f"the copy of {_pair(scenario, placement.item, placement.node, index)}"

    key = pair_key(placement.item, placement.node, len(scenario.nodes))
    yield from faults_where(find(key, key) != np.arange(len(key)), lambda i: f"{copy(i)} is listed twice")
    in_range = (share >= 0) & (share <= 1 + TOLERANCE)
    yield from faults_where(~in_range, lambda i: f"{copy(i)} has the share {share[i]:g}")
    if plan.fractions is None:
        partial = (share > TOLERANCE) & (share < 1 - TOLERANCE) & (scenario.items.count[placement.item] == 1)
        yield from faults_where(partial, lambda i: f"{copy(i)} is a fraction in a plan of whole copies")
    if placement.offset is not None:
        outside = (placement.offset < 0) | (placement.offset > 1)
        yield from faults_where(outside, lambda i: f"{copy(i)} starts outside the item")
    held = share_in(placement, pins.item, pins.node, len(scenario.nodes))
    broken = np.where(pins.must, held < 1 - TOLERANCE, held > TOLERANCE)
    yield from faults_where(
        broken, lambda i: f"the pin on {_pair(scenario, pins.item, pins.node, i)} is broken"
    )


def _route_faults(scenario: Scenario, plan: Plan, draws: Draws, complete: bool) -> Iterator[str]:
    demand, routes, paths = scenario.demand, plan.routes, plan.paths

    def request(index: int) -> str:
        return f"the request for {_pair(scenario, demand.item, demand.node, index)}"

    def route(index: int) -> str:
        return f"a route of {request(routes.request[index])}"

    path, link = path_links(scenario, paths)
    no_link = np.isin(routes.path, path[link < 0]) if (link < 0).any() else np.zeros(0, np.bool_)
    astray = paths.node[paths.start[1:] - 1][routes.path] != demand.node[routes.request]
    yield from faults_where(~(routes.share >= 0), lambda i: f"{route(i)} has a negative share")
    yield from faults_where(astray, lambda i: f"{route(i)} ends at another node")
    yield from faults_where(no_link, lambda i: f"{route(i)} crosses a link that does not exist")
    served = sum_by(routes.request, routes.share, len(demand))
    short = ~(np.abs(served - 1) <= TOLERANCE) & (complete | (served != 0))
    yield from faults_where(short, lambda i: f"{request(i)} has shares that sum to {served[i]:.7g}, not 1")
    yield from faults_where(
        draws.share > gather(plan.placement.share, draws.copy) + TOLERANCE,
        lambda i: (
            f"{request(draws.request[i])} draws more from {scenario.nodes.name[int(draws.node[i])]!r} "
            "than it stores"
        ),
    )


def _limit_faults(scenario: Scenario, flow: Floats, used: Floats, load: Floats) -> Iterator[str]:
    capacity, nodes = scenario.links.capacity, scenario.nodes
    yield from faults_where(
        overloaded(scenario, flow),
        lambda i: f"link {link_label(scenario, i)} carries {flow[i]:.7g}, and it can take {capacity[i]:.7g}",
    )
    yield from faults_where(
        used > nodes.cache_capacity * (1 + TOLERANCE),
        lambda i: (
            f"cache {nodes.name[i]!r} stores {used[i]:.7g}, and it can take {nodes.cache_capacity[i]:.7g}"
        ),
    )
    yield from faults_where(
        over_throughput(scenario, load),
        lambda i: (
            f"node {nodes.name[i]!r} serves {load[i]:.7g}, and its throughput is {nodes.throughput[i]:.7g}"
        ),
    )
    if used.sum() > scenario.budget * (1 + TOLERANCE):
        yield f"the caches store {used.sum():.7g}, and the budget is {scenario.budget:.7g}"
