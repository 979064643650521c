"""One item under given prices: an uncapacitated facility location problem.

A copy costs its cache's `rent`, and a request costs its rate times the distance from the nearest copy
or source. Everything here is per unit of the item's size. Dual ascent (Erlenkotter, "A Dual-Based
Procedure for Uncapacitated Facility Location") gives each request a value; the caches that those
values pay for in full start a search by adding, dropping and swapping copies.
"""

from typing import NamedTuple

import numpy as np

from cachenet._algorithms.catalog import Catalog, nearest_source
from cachenet._algorithms.shortest_paths import Trees
from cachenet._base.arrays import Floats, Ints
from cachenet._base.kernels import helper, kernel
from cachenet._planning.certified.candidates import CacheTerms, Work, list_options
from cachenet._planning.certified.polish import ShortLists, polished


class Answer(NamedTuple):
    """By request: where it is served from, the size stored there if it is that copy's first user, and
    its value. By item: the cost of that choice, and the bound that the values prove."""

    source: Ints
    stored: Floats
    value: Floats
    cost: Floats
    bound: Floats


def locate(
    catalog: Catalog, trees: Trees, terms: CacheTerms, first: int, last: int, polish: int | Ints = 0
) -> Answer:
    """Solve the items from `first` up to `last`. `polish` subgradient steps improve each item's values."""
    counts = np.diff(catalog.request_start[first : last + 1])
    requests, widest, nodes = int(counts.sum()), int(counts.max(initial=0)), len(terms.rent)
    options = widest * trees.cache.shape[1]
    by_option = np.zeros(widest + 1, np.int64), np.empty(options, np.int32), np.empty(options)
    by_request = *np.empty((6, widest)), *np.empty((2, widest), np.int64)
    by_node = *np.zeros((4, nodes)), *np.empty((2, nodes), np.int64), np.zeros(nodes, np.bool_)
    work = Work._make(by_option + by_request + by_node)
    answer = Answer(np.empty(requests, np.int32), *np.zeros((2, requests)), *np.zeros((2, last - first)))
    steps = np.full(last - first, polish, np.int64)
    short = ShortLists._make((*map(np.empty_like, by_option), np.empty(widest)))
    _locate(catalog, trees, terms, first, last, steps, work, short, answer)
    return answer


@kernel
def _locate(
    catalog: Catalog,
    trees: Trees,
    terms: CacheTerms,
    first: int,
    last: int,
    polish: Ints,
    work: Work,
    short: ShortLists,
    answer: Answer,
) -> None:
    lowest = np.inf
    for node in range(len(terms.rent)):
        lowest = min(lowest, terms.rent[node] if terms.largest[node] > 0 else np.inf)
    for item in range(first, last):
        start, size = catalog.request_start[item], catalog.size[item]
        count, at = catalog.request_start[item + 1] - start, start - catalog.request_start[first]
        cost = 0.0
        for r in range(count):
            distance = trees.distance[catalog.request_node[start + r]]
            answer.source[at + r] = nearest_source(catalog, item, distance)
            work.fallback[r] = catalog.request_rate[start + r] * distance[answer.source[at + r]]
            answer.value[at + r] = work.fallback[r] * size
            cost += work.fallback[r]
        bound = cost
        sites = list_options(catalog, trees, terms, item, cost, lowest, work)
        if sites:
            bound = _ascend(work, count, sites)
            cost = _search(work, count, sites, bound)
            for r in range(count):
                answer.value[at + r] = work.value[r] * size
                if work.nearest[r] >= 0:
                    answer.source[at + r] = work.nearest[r]
                    answer.stored[at + r] = size if work.is_open[work.nearest[r]] else 0.0
                    work.is_open[work.nearest[r]] = False
            if cost - bound > 1e-6 * cost:
                steps, kept = polish[item - first], answer.value[at:]
                bound = polished(work, short, count, sites, cost, bound, steps, size, kept)
        answer.cost[item - first], answer.bound[item - first] = cost * size, bound * size


@helper
def _ascend(work: Work, count: int, sites: int) -> float:
    """Raise the values in turn while no cache is paid more than its rent. Open those paid in full."""
    for node in work.candidates[:sites]:
        work.slack[node], work.is_open[node] = work.rent[node], False
    for r in range(count):
        work.value[r], work.cursor[r] = 0.0, work.option_start[r]
    rising = True
    while rising:
        rising = False
        for r in range(count):
            if work.cursor[r] < 0:
                continue
            begin, end, value = work.option_start[r], work.option_start[r + 1], work.value[r]
            upto = min(end, work.cursor[r] + 1 + (work.cursor[r] - begin) // 4)
            aim = min(work.most[r], work.option_cost[upto]) if upto < end else work.most[r]
            raised = aim
            for option in range(begin, upto):
                raised = min(
                    raised, max(value, work.option_cost[option]) + work.slack[work.option_node[option]]
                )
            for option in range(begin, upto):
                work.slack[work.option_node[option]] -= max(
                    raised - max(value, work.option_cost[option]), 0.0
                )
            work.value[r], work.cursor[r] = raised, upto if raised == aim and upto < end else -1
            rising |= work.cursor[r] >= 0
    bound = 0.0
    for r in range(count):
        bound += work.value[r]
        paid = -1
        for option in range(work.option_start[r], work.option_start[r + 1]):
            node = work.option_node[option]
            if work.option_cost[option] > work.value[r]:
                break
            if work.is_open[node] or (paid < 0 and work.slack[node] <= 1e-9 * work.rent[node]):
                paid = node
        if paid >= 0:
            work.is_open[paid] = True
    return bound


@helper
def _assign(work: Work, count: int, sites: int) -> float:
    """Find each request's two nearest copies and what adding each cache gains; close idle copies."""
    for node in work.candidates[:sites]:
        work.gain[node], work.relief[node], work.first_user[node] = -work.rent[node], 0.0, -1
    cost = 0.0
    for r in range(count):
        nearest, nearest_cost, second_cost = -1, work.fallback[r], work.fallback[r]
        for option in range(work.option_start[r], work.option_start[r + 1]):
            if work.is_open[work.option_node[option]]:
                if nearest >= 0:
                    second_cost = work.option_cost[option]
                    break
                nearest, nearest_cost = work.option_node[option], work.option_cost[option]
        for option in range(work.option_start[r], work.option_start[r + 1]):
            if work.option_cost[option] >= nearest_cost:
                break
            work.gain[work.option_node[option]] += nearest_cost - work.option_cost[option]
        work.nearest[r], work.nearest_cost[r], work.second_cost[r] = nearest, nearest_cost, second_cost
        if nearest >= 0:
            work.cursor[r], work.first_user[nearest] = work.first_user[nearest], r
        cost += nearest_cost
    return cost


@helper
def _search(work: Work, count: int, sites: int, bound: float) -> float:
    """Make the best add, drop or swap until none helps; return the cost."""
    while True:
        cost, idle = _assign(work, count, sites), False
        best, add, drop = 0.0, -1, -1
        for node in work.candidates[:sites]:
            if work.is_open[node]:
                work.is_open[node] = work.first_user[node] >= 0
                idle |= not work.is_open[node]
                cost += work.rent[node]
            elif work.gain[node] > best:
                best, add = work.gain[node], node
        if idle:
            continue
        if cost - bound <= 1e-9 * cost:
            return cost
        for node in work.candidates[:sites]:
            if work.is_open[node]:
                saved, replacement = _best_drop(work, node)
                if saved > best:
                    best, add, drop = saved, replacement, node
        if best <= 1e-9 * cost:
            return cost
        if add >= 0:
            work.is_open[add] = True
        if drop >= 0:
            work.is_open[drop] = False


@helper
def _best_drop(work: Work, node: int) -> tuple[float, int]:
    """What dropping this copy saves, with the best replacement or -1 for none."""
    saved, best, replacement = work.rent[node], 0.0, -1
    for reading in range(2):
        r = work.first_user[node]
        while r >= 0:
            saved -= 0.0 if reading else work.second_cost[r] - work.nearest_cost[r]
            for option in range(work.option_start[r], work.option_start[r + 1]):
                other, cost = work.option_node[option], work.option_cost[option]
                if cost >= work.second_cost[r]:
                    break
                if not reading:
                    work.relief[other] += work.second_cost[r] - max(cost, work.nearest_cost[r])
                    continue
                if not work.is_open[other] and work.gain[other] + work.relief[other] > best:
                    best, replacement = work.gain[other] + work.relief[other], other
                work.relief[other] = 0.0
            r = work.cursor[r]
    return saved + best, replacement
