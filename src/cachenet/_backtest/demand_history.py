"""The demand to plan for: a forecast from earlier windows alone, or the truth."""

import numpy as np
import polars as pl

from cachenet._algorithms.demand_smoothing import (
    STRENGTHS,
    Counts,
    best_strength,
    likelihoods,
    smoothed,
    summed,
)
from cachenet._backtest.popularity import FORGOTTEN, Popularity
from cachenet._backtest.windows import Windows
from cachenet._base.arrays import Flags, running_sums, sum_by
from cachenet._model.costs import LINEAR
from cachenet._model.move_charge import fees, fetch_costs, suppliers_among
from cachenet._model.reachability import reaches_origin
from cachenet._model.scenario import Scenario, with_demand

_LOOK_AHEAD, _FADING = 8, 0.5  # with only one window in view, copies would be dropped and soon fetched again


class DemandHistory:
    """Each item's expected requests, shared among the nodes as its past ones are.

    Those fade by `decay` each window, and are smoothed as strongly as would have predicted best so far.
    """

    def __init__(self, scenario: Scenario, decay: float) -> None:
        self._scenario, self._nodes, self._decay, self._windows = scenario, len(scenario.nodes), decay, 0.0
        self._popularity = Popularity(scenario.items.size, decay)
        links = scenario.links
        self._congests = bool(np.isfinite(links.capacity).any() or (links.model != LINEAR).any())
        none = np.zeros(0, np.int64)
        self._origins = suppliers_among(scenario, none, none, fetch_costs(scenario))
        self._past = Counts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self._score = np.zeros(len(STRENGTHS))

    @property
    def strength(self) -> float:
        return best_strength(self._score)

    def see(self, window: Counts) -> None:
        self._popularity.see(window)
        self._score += likelihoods(self._past, window, self._nodes)
        item, node, weight = (field[self._past.weight > FORGOTTEN] for field in self._past)
        self._past = summed([Counts(item, node, weight * self._decay), window], self._nodes)
        self._windows = self._windows * self._decay + 1

    def forecast(self, length: float) -> Scenario:
        item, node, past = smoothed(self._past, self._nodes, self.strength)
        expected = past * self._popularity.expected()[item] / sum_by(item, past, 0)[item]
        size = self._scenario.items.size[item]
        if self._congests:  # new items will load the links too, so the traffic stays what it was
            kept = expected > 0
            expected *= past @ size / self._windows / (expected @ size or 1.0)
        else:
            kept = (expected > 0) & self._contenders(Counts(item, node, expected))
        return _asking(self._scenario, Counts(item[kept], node[kept], expected[kept]), length)

    def _contenders(self, counts: Counts) -> Flags:
        """The rows of the items that some node would fill all caches with. Planning them alone is quick."""
        size, capacity = self._scenario.items.size[counts.item], self._scenario.nodes.cache_capacity
        size = np.where(size <= capacity.max(), size, 0.0)
        worth = counts.weight * fees(self._origins, counts.item, counts.node)
        order = np.lexsort((-worth, counts.node))
        ahead = running_sums(counts.node[order], size[order]) - size[order]
        return np.isin(counts.item, counts.item[order[(ahead < capacity.sum()) & (worth[order] > 0)]])


def ahead(scenario: Scenario, truth: Windows, window: int) -> tuple[Scenario, float]:
    """The true demand of this window and, fading, of the next few; and how many windows that adds up to."""
    weights = _FADING ** np.arange(min(_LOOK_AHEAD, truth.whole - window))
    first, last = truth.counts["window"].search_sorted(pl.Series([window, window + len(weights)]))
    number, item, node, count = (cells.to_numpy() for cells in truth.counts[first:last])
    counts = summed([Counts(item, node, count * weights[number - window])], len(scenario.nodes))
    return _asking(scenario, counts, weights.sum() * truth.length), float(weights.sum())


def _asking(scenario: Scenario, counts: Counts, time: float) -> Scenario:
    """The scenario with the demand of these requests in this time, in place of its own."""
    served = reaches_origin(len(scenario.nodes), scenario.links, scenario.items, counts.item, counts.node)
    return with_demand(scenario, counts.item[served], counts.node[served], counts.weight[served] / time)
