"""Taking the last overflow off the links, route by route, where a linear program would be too slow."""

from typing import NamedTuple

import numpy as np

from cachenet._algorithms.catalog import Catalog
from cachenet._algorithms.heap import Heap, new_heap, pop, push
from cachenet._algorithms.nearest_replica import Holdings
from cachenet._algorithms.plan_assembly import combined_routes
from cachenet._algorithms.shortest_paths import Network
from cachenet._base.arrays import Flags, Floats, Ints, sum_by
from cachenet._base.kernels import helper, kernel, wide
from cachenet._base.progress import Watch
from cachenet._model.evaluate import path_links
from cachenet._model.plan import Paths, Routes
from cachenet._model.scenario import Scenario, traffic

# How many times as long a detour may be, and how many whole searches a link's routes may fail.
_PASSES = ((1.02, 1), (1.1, 1), (1.4, 2), (np.inf, 20))
_CLEARINGS = 6
_FULL = 1e-9  # of a limit: less room or overflow than this is none
_BATCH = 20_000


class _Crossing(NamedTuple):
    """The routes over overloaded links. Each takes `link[begin:end]`, and still carries `volume`."""

    item: Ints
    asker: Ints
    begin: Ints
    end: Ints
    volume: Floats
    link: Ints


class _Links(NamedTuple):
    length: Floats
    limit: Floats
    flow: Floats
    patience: Ints  # how many more nodes may be searched in vain for each


class _Work(NamedTuple):
    heap: Heap
    reach: Floats
    via: Ints
    holds: Flags


class _Detours(NamedTuple):
    route: Ints
    volume: Floats
    start: Ints
    node: Ints


def with_detours(
    scenario: Scenario,
    network: Network,
    catalog: Catalog,
    holdings: Holdings,
    routed: tuple[Paths, Routes],
    length: Floats,
    limit: Floats,
    watch: Watch,
) -> tuple[list[tuple[Paths, Routes]], Floats]:
    """The routes and flows, with overflow moved to the shortest paths with room, from any whole copy."""
    given, links, requests = (scenario, network, catalog, holdings), scenario.links, len(scenario.demand)
    parts, flow = _diverted(*given, routed, length, [(limit, *setting) for setting in _PASSES], watch)
    for _ in range(_CLEARINGS):
        excess = np.where(flow > limit * (1 + _FULL), flow - limit, 0.0)
        if not excess.any() or watch.should_stop():
            break
        # Traffic that has another way fills the links beside an overloaded one, so it goes first.
        beside = sum_by(links.target, excess, len(scenario.nodes))[links.target]
        beside += sum_by(links.source, excess, len(scenario.nodes))[links.source]
        lower = np.where(excess > 0, limit, np.maximum(limit - beside, 0.8 * limit))
        passes = [(lower, *_PASSES[-1]), (limit, *_PASSES[-1])]
        parts, flow = _diverted(*given, combined_routes(parts, requests), length, passes, watch)
        if np.maximum(flow - limit, 0.0).sum() > 0.9 * excess.sum():
            break
    return parts, flow


def _diverted(
    scenario: Scenario,
    network: Network,
    catalog: Catalog,
    holdings: Holdings,
    routed: tuple[Paths, Routes],
    length: Floats,
    passes: list[tuple[Floats, float, int]],
    watch: Watch,
) -> tuple[list[tuple[Paths, Routes]], Floats]:
    """The first pass has the lowest limits."""
    (paths, routes), nodes, demand = routed, len(scenario.nodes), scenario.demand
    (path, link), whole = path_links(scenario, paths), traffic(scenario)[routes.request]
    volume = whole * routes.share
    flow = sum_by(link, sum_by(routes.path, volume, len(paths))[path], len(length))
    route = np.flatnonzero(
        np.isin(routes.path, path[(flow > passes[0][0] * (1 + _FULL))[link]], kind="table")
    )
    route = route[np.argsort(-volume[route], kind="stable")]
    link_start, request = paths.start - np.arange(len(paths.start)), routes.request[route]
    ends = link_start[routes.path[route]], link_start[routes.path[route] + 1]
    crossing = _Crossing(demand.item[request], demand.node[request], *ends, volume[route], link)
    work = _Work(
        new_heap(len(flow) + 1), np.zeros(nodes), np.zeros(nodes, np.int64), np.zeros(nodes, np.bool_)
    )
    parts = []
    for limit, stretch, patience in passes:
        links, done = _Links(length, limit, flow, np.full(len(limit), patience * nodes)), 0
        while done < len(route) and not watch.should_stop():
            if len(route) > _BATCH:
                watch.report("finding detours")
            start, node = np.zeros(_BATCH + 1, np.int64), np.empty(8 * _BATCH + nodes, np.int32)
            found = _Detours(np.empty(_BATCH, np.int64), np.empty(_BATCH), start, node)
            done, count = _divert(network, catalog, holdings, crossing, links, stretch, done, work, found)
            moved = route[found.route[:count]]
            taken = Routes(routes.request[moved], np.arange(count), found.volume[:count] / whole[moved])
            parts += [(Paths(start[: count + 1], node[: start[count]]), taken)] * (count > 0)
    share = routes.share.copy()
    share[route] = routes.share[route] * crossing.volume / np.maximum(volume[route], 1e-300)
    return [(paths, Routes(routes.request, routes.path, share)), *parts], flow


@kernel
def _divert(
    network: Network,
    catalog: Catalog,
    holdings: Holdings,
    crossing: _Crossing,
    links: _Links,
    stretch: float,
    route: int,
    work: _Work,
    found: _Detours,
) -> tuple[int, int]:
    """Go on from `route` until `found` is full. Returns where to go on, and how many detours there are."""
    count = 0
    while route < len(crossing.item):
        if count == len(found.route) or found.start[count] + len(work.reach) > len(found.node):
            break
        own, worst, excess, length = crossing.link[crossing.begin[route] : crossing.end[route]], -1, 0.0, 0.0
        for link in own:
            over, length = links.flow[link] - links.limit[link], length + links.length[link]
            if over > max(excess, _FULL * links.limit[link]) and links.patience[link] > 0:
                worst, excess = link, over
        if worst < 0 or crossing.volume[route] <= 0:
            route += 1
            continue
        volume, asker = min(excess, crossing.volume[route]), wide(crossing.asker[route])
        for link in own:
            links.flow[link] -= volume
        _mark_holders(catalog, holdings, wide(crossing.item[route]), work.holds)
        work.holds[network.source[own[0]]] = True
        longest = stretch * length if stretch < np.inf else np.inf
        source, searched = _nearest_with_room(network, links, asker, longest, 1e-3 * volume, work)
        moved, node = volume * (source >= 0), source
        while moved > 0 and node != asker:
            link = work.via[node]
            moved, node = min(moved, links.limit[link] - links.flow[link]), wide(network.target[link])
        for link in own:
            links.flow[link] += volume - moved
        if source < 0:
            links.patience[worst] -= searched + len(work.reach) // 200
            route += 1
            continue
        end, node = found.start[count], source
        found.node[end] = node
        while node != asker:
            links.flow[work.via[node]] += moved
            end, node = end + 1, wide(network.target[work.via[node]])
            found.node[end] = node
        found.route[count], found.volume[count], found.start[count + 1] = route, moved, end + 1
        crossing.volume[route] -= moved
        count += 1
        if moved < volume:  # the same route is tried again, but not for ever
            links.patience[worst] -= 1 + searched // 4
    return route, count


@helper
def _mark_holders(catalog: Catalog, holdings: Holdings, item: int, holds: Flags) -> None:
    for node in range(len(holds)):
        holds[node] = False
    for entry in range(catalog.source_start[item], catalog.source_start[item + 1]):
        holds[catalog.source_node[entry]] = True
    for copy in range(holdings.start[item], holdings.start[item + 1]):
        holds[holdings.node[copy]] |= holdings.share[copy] >= 1


@helper
def _nearest_with_room(
    network: Network, links: _Links, asker: int, longest: float, least_room: float, work: _Work
) -> tuple[int, int]:
    """Dijkstra's search back from the asker, over links with room: a holder or -1, and the nodes seen."""
    heap, size, searched = work.heap, wide(1), 0
    for node in range(len(work.reach)):
        work.reach[node] = longest
    heap.key[0], heap.value[0], work.reach[asker] = 0.0, asker, 0.0
    while size:
        reach, node = heap.key[0], heap.value[0]
        size, searched = pop(heap, size), searched + 1
        if work.holds[node]:
            return node, searched
        for entry in range(network.in_start[node], network.in_start[node + 1] * (reach == work.reach[node])):
            link = network.in_link[entry]
            other, further = wide(network.source[link]), reach + links.length[link]
            if further < work.reach[other] and links.limit[link] - links.flow[link] > least_room:
                work.reach[other], work.via[other] = further, link
                size = push(heap, size, further, other)
    return -1, searched
