"""Opening prices: the one rent at which the copies that items want just fill the caches."""

import numpy as np

from cachenet._model.arrays import Floats
from cachenet._numerics.catalog import take
from cachenet._numerics.resources import Resources, true_slopes
from cachenet._numerics.shortest_paths import shortest_trees
from cachenet._planners.certified.blocks import Blocks, locate_all
from cachenet._planners.certified.facility import Offer

_SAMPLE = 10_000
_BISECTIONS = 9


def open_prices(blocks: Blocks, resources: Resources, base_load: Floats) -> Floats:
    """Set the first multipliers, and return a typical price for each resource."""
    network, links = blocks.network, len(blocks.network.source)
    own = true_slopes(resources, base_load)
    items = len(blocks.catalog.size)
    stride = max(1, items // _SAMPLE)
    sample, _ = take(blocks.catalog, np.arange(stride // 2, items, stride))
    rate = np.add.reduceat(sample.request_rate, sample.request_start[:-1])
    trees = shortest_trees(network, own[:links])
    worth = (
        locate_all(sample, trees, Offer(own[links:-1], np.zeros(len(network.has_cache)))).cost / sample.size
    )
    per_traffic = float((worth * sample.size).sum() / (rate * sample.size).sum())
    if per_traffic == 0:  # the shortest paths are free, so only their capacities can give anything a price
        per_traffic = float(max(own[:links].max(initial=0.0), own[links:].max() / rate.mean())) or 1.0
        return np.where(np.arange(len(own)) < links, per_traffic, per_traffic * np.median(rate))

    capacity, budget = resources.limit[links:-1], resources.limit[-1]
    by_budget = budget < capacity[network.has_cache].sum()
    charged = network.has_cache if by_budget else np.isfinite(capacity)
    room = budget - base_load[-1] if by_budget else (capacity - base_load[links:-1])[charged].sum()
    low, high, scarce = np.log(worth[worth > 0].min() / 10), np.log(worth.max()), False
    for _ in range(_BISECTIONS if charged.any() else 0):
        middle = (low + high) / 2
        offer = Offer(own[links:-1] + np.exp(middle) * charged, np.where(network.has_cache, np.inf, 0.0))
        answer = locate_all(sample, trees, offer)
        if answer.stored[charged[answer.source]].sum() * stride > room:
            low, scarce = middle, True
        else:
            high = middle
    rent = float(np.exp((low + high) / 2))
    if scarce and by_budget:
        resources.multiplier[-1] = rent
    elif scarce:
        resources.multiplier[links:-1] = rent * charged
    typical_rent = np.maximum(own, rent if scarce else 0.1 * np.median(worth[worth > 0]))
    return np.where(np.arange(len(own)) < links, per_traffic, typical_rent)
