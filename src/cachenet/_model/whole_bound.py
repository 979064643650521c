"""The lower bound that a tree of branches proves for plans of whole copies. docs/model.md derives it."""

import dataclasses
import functools
import math
import sys
from collections.abc import Mapping

import numpy as np

from cachenet._base.arrays import Floats, Ints, group_starts, sum_by
from cachenet._base.kernels import kernel
from cachenet._model.certificate import Bids, bound_from_terms, item_terms
from cachenet._model.components import Pins
from cachenet._model.plan import Branching, Certificate
from cachenet._model.reachability import distances_to
from cachenet._model.scenario import Scenario
from cachenet._model.tolerance import loosened

ROOT = "b"
UNITS = 16_384  # of space in a limited cache
MOST_SPLITS = 4_096


def leaves_of(splits: Mapping[str, tuple[int, int]]) -> list[str]:
    """The branches that the root leads to and that are not split. Every plan is in just one."""
    leaves, waiting = [], [ROOT]
    while waiting:
        if (branch := waiting.pop()) in splits:
            waiting += [branch + "1", branch + "0"]
        else:
            leaves.append(branch)
    return leaves


def rules_of(splits: Mapping[str, tuple[int, int]], branch: str) -> dict[tuple[int, int], bool]:
    """Whether this branch's plans hold each (item, node) copy that it has decided."""
    return {splits[branch[:depth]]: branch[depth] == "1" for depth in range(1, len(branch))}


@np.errstate(all="ignore")
def units_of(size: Floats, capacity: Floats) -> Ints:
    """Rounded down, so that copies which fit in a cache take at most its `UNITS`."""
    return np.floor(np.minimum(size / capacity * (UNITS * (1 - 1e-12)), UNITS + 1)).astype(np.int64)


def whole_bound(scenario: Scenario, branching: Branching, with_moves: bool = False) -> float:
    """No plan of whole copies that `evaluate` accepts costs less. The scenario must have no classes."""
    scenario = loosened(scenario)

    @functools.lru_cache(1)
    def distances(price: bytes) -> Floats:
        return distances_to(len(scenario.nodes), scenario.links, np.frombuffer(price))

    def bound(leaf: str, prices: Certificate) -> float:
        branch = _with_rules(scenario, rules_of(branching.splits, leaf))
        pins, capacity = branch.pins, scenario.nodes.cache_capacity
        taken = units_of(scenario.items.size[pins.item], capacity[pins.node]) * pins.must
        room = UNITS - sum_by(pins.node, taken, len(capacity)).astype(np.int64)
        if (room < 0).any():
            return math.inf  # no plan is in this branch
        terms = item_terms(
            branch, prices, with_moves, lambda x: distances(x.tobytes()), lambda x: _gain(branch, room, x)
        )
        return bound_from_terms(branch, prices, terms)

    leaves = leaves_of(branching.splits)
    return min(bound(leaf, branching.prices[leaf]) if leaf in branching.prices else 0.0 for leaf in leaves)


def _with_rules(scenario: Scenario, rules: dict[tuple[int, int], bool]) -> Scenario:
    """A branch that goes against a pin has no plans, so any bound is true of it."""
    if not rules:
        return scenario
    pins = scenario.pins
    pinned = dict(zip(zip(pins.item.tolist(), pins.node.tolist(), strict=True), pins.must, strict=True))
    item, node, must = np.array(
        [(*copy, must) for copy, must in sorted((rules | pinned).items())], np.int32
    ).T
    return dataclasses.replace(scenario, pins=Pins(item.copy(), node.copy(), must > 0))


def _gain(scenario: Scenario, room: Ints, bids: Bids) -> float:
    """The profit that the caches must forgo, for lack of room for every copy that would pay its rent."""
    order, gain = np.argsort(bids.node, kind="stable"), np.zeros(len(room))
    units = units_of(scenario.items.size[bids.item], scenario.nodes.cache_capacity[bids.node])
    start = group_starts(bids.node, len(room))
    _forgo(start, units[order], bids.profit[order], room, np.empty((2, UNITS + 1)), gain)
    # Each of the two sums over a cache's bids is rounded once for each of them.
    rounding = 4 * sys.float_info.epsilon * np.diff(start) * sum_by(bids.node, bids.profit, len(room))
    return float(np.maximum(gain - rounding, 0.0).sum())


@kernel
def _forgo(start: Ints, units: Ints, profit: Floats, room: Ints, table: Floats, gain: Floats) -> None:
    """A 0/1 knapsack for each cache, by dynamic programming over the units of space."""
    for node in range(len(room)):
        wanted, total, width = 0, 0.0, room[node] + 1
        for bid in range(start[node], start[node + 1]):
            wanted, total = wanted + units[bid], total + profit[bid]
        if wanted < width:
            continue
        best, other = table[0], table[1]
        for space in range(width):
            best[space] = 0.0
        for bid in range(start[node], start[node + 1]):
            size, worth = min(units[bid], width), profit[bid]
            for space in range(size):
                other[space] = best[space]
            without, result = best[size:width], other[size:width]
            for space in range(width - size):
                result[space] = max(without[space], best[space] + worth)
            best, other = other, best
        gain[node] = total - best[width - 1]
