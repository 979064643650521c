"""Prices for a large catalog, by stochastic subgradient steps on samples of it.

Where each limit is shared by many items, a hundred short steps on changing samples come closer to the best
prices than as many passes over everything, in which all items rush to whichever cache is cheapest.
"""

from collections.abc import Callable

import numpy as np

from cachenet._algorithms.catalog import Catalog, take
from cachenet._algorithms.resources import true_slopes
from cachenet._algorithms.shortest_paths import Network, shortest_trees
from cachenet._base.arrays import GOLDEN, Floats, Ints
from cachenet._base.progress import Watch
from cachenet._model.costs import LINEAR, cheapest_flows, cheapest_storage
from cachenet._model.scenario import Scenario
from cachenet._planning.certified.blocks import Blocks, balanced
from cachenet._planning.certified.market import Market
from cachenet._planning.certified.polish import FEW_SITES
from cachenet._planning.certified.relaxation import Relaxation

_LARGE = (16_000, 200_000)  # items and requests
STEPS = 100
_REQUESTS, _REQUESTS_A_RESOURCE = 10_000, 10  # in a sample
_LEAST_STRIDE, _MOST_STRIDE = 8, 1_000
_FIRST_STEP, _LAST_STEP = 0.3, 0.02  # the rise in a cache's price at twice its limit
_LINK_STEP = 1.5  # times that
_AVERAGED_FROM = 0.6
_POLISH = (24, 0.9), (60, 0.5)  # steps, from this share of the mean size: with few caches and with many
_HIGHEST = 1e6  # times the typical price: where no plan fits, prices rise without end
_PLASTIC = 0.7548776662466927  # spreads as the golden ratio does, and independently of it


def is_large(relaxation: Relaxation) -> bool:
    return len(relaxation.items) >= _LARGE[0] and len(relaxation.requests) >= _LARGE[1]


def light_polish(catalog: Catalog, network: Network) -> Ints:
    """Steps for each item. A small item takes as long as a large one, and adds less to the bound."""
    steps, least = _POLISH[bool(network.has_cache.sum() > FEW_SITES)]
    return steps * (catalog.size * len(catalog.size) >= least * catalog.size.sum())


def sample_stride(requests: int, resources: int) -> int:
    """How many items each one in a sample stands for."""
    wanted = max(_REQUESTS, _REQUESTS_A_RESOURCE * resources, requests // _MOST_STRIDE)
    return max(1, requests // wanted, min(_LEAST_STRIDE, requests // (2 * _REQUESTS)))


def price_on_samples(market: Market, sample: Callable[[int], Catalog], watch: Watch, share: float) -> float:
    """Set the market's prices from a sample for each step, within this share of the time limit.

    Returns the share of the links' worth by which the last samples still overloaded them.
    """
    resources, links = market.resources, market.links
    least = true_slopes(resources, market.base_load)
    price, is_link = least + resources.multiplier, np.arange(len(least)) < links
    curved, usual_load, kept = resources.kind != LINEAR, np.zeros(len(least)), []
    for step in range(STEPS):
        # With little time the steps shrink sooner, so that the prices still settle.
        progress = max(step / STEPS, min(watch.share_used / share, 1.0))
        if watch.should_stop(share):
            break
        watch.report(f"pricing samples, {progress:.0%}")
        load = _load(market, sample(step), price)
        usual_load += (load - usual_load) / min(step + 1, 5)
        supply = np.where(curved, _supply(market.scenario, price), resources.limit)
        span = np.where(curved, np.maximum(supply, usual_load), supply)
        with np.errstate(invalid="ignore", divide="ignore"):
            excess = np.nan_to_num((load - supply) / span, nan=0.0, posinf=1e3)
        length = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
        scale = np.maximum(price, np.where(is_link, 0.01, 0.1) * market.typical)
        price = price + np.where(is_link, _LINK_STEP, 1.0) * scale * np.clip(length * excess, -0.3, 0.5)
        price = np.clip(price, least, least + _HIGHEST * market.typical)
        if progress >= _AVERAGED_FROM:
            kept.append((price, load))
    price, load = np.mean(kept or [(price, usual_load)], axis=0)
    supply = np.minimum(_supply(market.scenario, price), resources.limit)
    scarcity = np.maximum(price - true_slopes(resources, np.where(curved, supply, 0.0)), 0.0)
    resources.multiplier[:] = np.where(np.isfinite(resources.limit), scarcity, 0.0)
    market.best = market.pricing(price)
    overflow = np.maximum(load - resources.limit, 0.0)
    return float((price * overflow)[:links].sum() / ((price * load)[:links].sum() or 1.0))


class Strata:
    """Runs of `stride` items of like popularity. A sample has one from each, as large as the whole run.

    The catalog is in order of popularity. An item's choices do not depend on its size, so that scales its
    loads and changes nothing else.
    """

    def __init__(self, catalog: Catalog, stride: int) -> None:
        self._catalog, self._first = catalog, np.arange(0, len(catalog.size), stride)
        self._members = np.diff(self._first, append=len(catalog.size))
        self._size = np.add.reduceat(catalog.size, self._first)

    def sample(self, number: int) -> Catalog:
        place = (np.arange(len(self._first)) * _PLASTIC + number * GOLDEN) % 1.0
        items = self._first + (place * self._members).astype(np.int64)
        return take(self._catalog, items)[0]._replace(size=self._size)


def _load(market: Market, sample: Catalog, price: Floats) -> Floats:
    pricing = market.pricing(price)
    start = np.array([0, *(last for _, last in balanced(sample.request_start, 16, 2_000))])
    trees = shortest_trees(market.network, pricing.length)
    return market.base_load + Blocks(market.network, sample, start).load(trees, pricing.terms)


def _supply(scenario: Scenario, price: Floats) -> Floats:
    """The load at which each link's and cache's own cost rises at this price."""
    links = len(scenario.links)
    stored = cheapest_storage(scenario.nodes, price[links:-2], float(scenario.items.size.sum()))
    return np.concatenate([cheapest_flows(scenario.links, price[:links], 1e100), stored, [0.0, 0.0]])
