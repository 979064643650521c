"""Subgradient steps that raise one item's request values past where dual ascent leaves them.

Among many caches, few are paid nearly their rent. The steps look only at those, and the bound is then
worked out over all of them.
"""

from typing import NamedTuple

import numpy as np

from cachenet._base.arrays import Floats, Ints
from cachenet._base.kernels import helper, inlined, wide
from cachenet._planning.certified.candidates import Work

FEW_SITES = 64  # which are all looked at
_NEARLY_PAID, _STEPS_A_LIST = 0.1, 20  # the share of the rent that may be unpaid


class ShortLists(NamedTuple):
    """Each request's options among the caches looked at, as in `Work`, and its best value there."""

    option_start: Ints
    option_node: Ints
    option_cost: Floats
    value: Floats


@helper
def polished(
    work: Work,
    short: ShortLists,
    count: int,
    sites: int,
    cost: float,
    best: float,
    steps: int,
    size: float,
    kept: Floats,
) -> float:
    """The best values, times `size`, go into `kept`. Returns their bound."""
    pace, stalled, left = 1.0, 0, steps
    for r in range(count):
        work.heading[r] = 0.0
    while left:
        near, seen, top, ended = _shorten(work, short, count, sites), best, -np.inf, False
        for _ in range(left if sites <= FEW_SITES else min(left, _STEPS_A_LIST)):
            bound = _bound(work, count, near, short.option_start, short.option_node, short.option_cost)
            left, stalled = left - 1, 0 if bound > seen else stalled + 1
            if bound > top:
                top, seen = bound, max(seen, bound)
                for r in range(count):
                    short.value[r] = work.value[r]
            if stalled > steps // 16:
                pace, stalled = pace * 0.6, 0
            ended = cost - seen <= 1e-5 * cost or not _step(work, short, count, 0.3 * pace * (cost - seen))
            if ended:
                break
        for r in range(count):
            work.value[r] = short.value[r]
        bound = _bound(work, count, sites, work.option_start, work.option_node, work.option_cost)
        if bound > best:
            best = bound
            for r in range(count):
                kept[r] = work.value[r] * size
        if ended and bound >= top:  # no other cache had a say
            break
    return best


@inlined
def _shorten(work: Work, short: ShortLists, count: int, sites: int) -> int:
    """Put the caches to look at first among the candidates, and return how many they are."""
    near, end, short.option_start[0] = wide(0), 0, 0
    for place in range(sites):
        node = work.candidates[place]
        work.is_open[node] = sites <= FEW_SITES or work.slack[node] <= _NEARLY_PAID * work.rent[node]
        if work.is_open[node]:
            work.candidates[place], work.candidates[near] = work.candidates[near], node
            near += 1
    for r in range(count):
        for option in range(work.option_start[r], work.option_start[r + 1]):
            short.option_node[end], short.option_cost[end] = (
                work.option_node[option],
                work.option_cost[option],
            )
            end += work.is_open[work.option_node[option]]
        short.option_start[r + 1] = end
    return near


@inlined
def _bound(work: Work, count: int, sites: int, start: Ints, node: Ints, cost: Floats) -> float:
    """Leaves each cache's unpaid rent in `slack`."""
    bound = 0.0
    for site in work.candidates[:sites]:
        work.slack[site] = work.rent[site]
    for r in range(count):
        value = work.value[r]
        bound += value
        for option in range(start[r], start[r + 1]):
            if cost[option] >= value:
                break
            work.slack[node[option]] -= value - cost[option]
    for site in work.candidates[:sites]:
        bound += min(work.slack[site], 0.0)
    return bound


@inlined
def _step(work: Work, short: ShortLists, count: int, rise: float) -> bool:
    """Polyak's, with momentum. Says whether there was a slope to follow."""
    norm = 0.0
    for r in range(count):
        unserved = 1.0
        for option in range(short.option_start[r], short.option_start[r + 1]):
            if short.option_cost[option] >= work.value[r]:
                break
            unserved -= work.slack[short.option_node[option]] < 0
        heading = 0.7 * work.heading[r] + 0.3 * unserved
        work.heading[r] = min(heading, 0.0) if work.value[r] >= work.most[r] else heading
        norm += work.most[r] * work.heading[r] ** 2
    for r in range(count if norm else 0):
        moved = work.value[r] + rise / norm * work.most[r] * work.heading[r]
        work.value[r] = min(max(moved, 0.0), work.most[r])
    return norm > 0
