"""The large catalog's short cut, step by step on every part. Only prices, samples and loads travel."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachenet._algorithms.catalog import (
    Catalog,
    catalog_of,
    joined_catalogs,
    merge,
    no_copies,
    pinned_storage,
    take,
)
from cachenet._algorithms.shortest_paths import Network, network_of, shortest_trees
from cachenet._base.arrays import Floats
from cachenet._base.progress import Watch
from cachenet._model.evaluate import storage_used
from cachenet._model.plan import Placement
from cachenet._model.scenario import Scenario
from cachenet._planning.certified.blocks import Blocks, by_popularity, locate_all
from cachenet._planning.certified.market import Market, Pricing
from cachenet._planning.certified.rounding import copies_in, fitted_at
from cachenet._planning.certified.routing import route_requests
from cachenet._planning.certified.routing.requests import Requests
from cachenet._planning.certified.sampled_prices import (
    STEPS,
    Strata,
    light_polish,
    price_on_samples,
    sample_stride,
)
from cachenet._planning.certified.search import tolerance_for
from cachenet._planning.parts.reading import Totals, added, showing
from cachenet._planning.parts.routing import RequestsInParts, allotted
from cachenet._planning.parts.workers import Held, Workers


class Solved(NamedTuple):
    """A part's request values, and the copies that its items choose."""

    value: Floats
    copies: Placement


class Found(NamedTuple):
    """The prices, and for each part its `Solved` and its plan."""

    pricing: Pricing
    solved: list[Held]
    plans: list[Held]


def search(
    outline: Scenario, parts: list[Held], totals: list[Totals], gap: float, workers: Workers, watch: Watch
) -> Found:
    count, whole = len(parts), functools.reduce(added, totals)
    market = _priced(outline, parts, whole, workers, watch)
    pricing, (network,) = market.best, workers.keep(network_of, [(outline,)])

    calls = (
        (part, network, pricing, watch.should_stop(0.6), watch.overtime().should_stop()) for part in parts
    )
    solved = list(showing(watch, "solving items", workers.keep(_solve, calls), count))

    used = np.array(list(workers.ask(_stored, zip(parts, solved, strict=True))))
    limit = np.append(outline.nodes.cache_capacity - whole.pinned, outline.budget - whole.pinned.sum())
    room = allotted(used, np.maximum(limit, 0.0), np.array([x.size for x in totals]))
    requests = whole.demand["requests"]
    fits = (
        (part, network, chosen, pricing, own, requests, not watch.should_stop(0.8))
        for part, chosen, own in zip(parts, solved, room, strict=True)
    )
    fitted = list(showing(watch, "filling the caches", workers.keep(_fit, fits), count))

    routable = RequestsInParts(fitted, requests, np.array([x.traffic.sum() for x in totals]), workers, watch)
    return Found(
        pricing, solved, route_requests(market, routable, tolerance_for(gap) / 5, watch, needed=True)
    )


def _priced(outline: Scenario, parts: list[Held], whole: Totals, workers: Workers, watch: Watch) -> Market:
    stride = sample_stride(whole.demand["requests"], len(outline.links) + len(outline.nodes) + 2)
    calls = ((part, stride, number * STEPS) for number, part in enumerate(parts))
    samples: Iterator[list[Catalog]] = showing(
        watch, "drawing samples", workers.ask(_samples, calls), len(parts)
    )
    by_step = [joined_catalogs(each) for each in zip(*samples, strict=True)]
    first = take(by_step[0], by_popularity(by_step[0])[0])[0]
    market = Market(outline, Blocks(network_of(outline), first, np.array([0, len(first.size)])), whole.pinned)
    price_on_samples(market, by_step.__getitem__, watch, 0.3)
    return market


def _samples(part: Scenario, stride: int, first: int) -> list[Catalog]:
    catalog = catalog_of(part)
    strata = Strata(take(catalog, by_popularity(catalog)[0])[0], stride)
    return [strata.sample(first + step) for step in range(STEPS)]


def _solve(part: Scenario, network: Network, pricing: Pricing, late: bool, too_late: bool) -> Solved:
    if too_late:
        return Solved(np.zeros(len(part.demand)), no_copies())
    catalog, trees = catalog_of(part), shortest_trees(network, pricing.length)
    answer = locate_all(catalog, trees, pricing.terms, 0 if late else light_polish(catalog, network))
    return Solved(answer.value, merge(copies_in(answer, catalog, np.arange(len(catalog.size)))))


def _stored(part: Scenario, solved: Solved) -> Floats:
    """At each node, and at all."""
    used = storage_used(part, solved.copies)
    return np.append(used, used.sum())


def _fit(
    part: Scenario,
    network: Network,
    solved: Solved,
    pricing: Pricing,
    room: Floats,
    of_all: int,
    filling: bool,
) -> Requests:
    """Within the part's own `room`. Where a cache's cost is curved, its rent stands for the slope."""
    nodes, pinned, catalog = part.nodes, pinned_storage(part), catalog_of(part)
    own = dataclasses.replace(
        nodes,
        cache_capacity=room[:-1] + pinned,
        cache_price=np.where(
            (nodes.cache_exponent > 1) & (nodes.cache_price > 0), pricing.terms.rent, nodes.cache_price
        ),
        cache_exponent=np.ones(len(nodes)),
    )
    limited = dataclasses.replace(part, nodes=own, budget=float(room[-1] + pinned.sum()))
    trees, rent = shortest_trees(network, pricing.length), pricing.terms.rent - own.cache_price
    copies = fitted_at(limited, catalog, trees, solved.copies, rent, filling=filling)
    return Requests(part, network, catalog, copies, pricing.length, of_all)
