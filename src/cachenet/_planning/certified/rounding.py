"""From the relaxation's mix to a placement that fits the caches."""

from collections.abc import Iterator

import numpy as np

from cachenet._algorithms.catalog import Catalog, merge, nearest_source, no_copies, select, take
from cachenet._algorithms.greedy import fill
from cachenet._algorithms.nearest_replica import Holdings, holdings_of
from cachenet._algorithms.shortest_paths import Trees, shortest_trees
from cachenet._algorithms.storage import FIT, storage_of
from cachenet._base.arrays import GOLDEN, Floats, Ints, owners, pair_key, running_sums, sum_by, take_runs
from cachenet._base.kernels import in_parallel, kernel, spans
from cachenet._base.progress import Watch
from cachenet._model.move_charge import fees
from cachenet._model.plan import Placement
from cachenet._model.scenario import Scenario
from cachenet._planning.certified.blocks import locate_all
from cachenet._planning.certified.facility_location import Answer
from cachenet._planning.certified.market import Pricing
from cachenet._planning.certified.relaxation import Relaxation
from cachenet._planning.certified.sampled_prices import is_large


def whole_placement(relaxation: Relaxation) -> Placement:
    """Each item takes one of its block's columns, in proportion to their weights.

    What then overflows is evicted and what is left empty is filled, both by saving at the best prices.
    """
    pool, block = relaxation.master.pool, owners(relaxation.blocks.start)
    draw = (0.5 + GOLDEN * np.arange(len(block))) % 1.0
    slot, upto = np.zeros(len(block), np.int64), np.cumsum(pool.weight, axis=1)
    for column in range(int(pool.members.max()) - 1):
        slot += draw >= upto[block, column]
    chosen = pool.round[block, np.minimum(slot, pool.members[block] - 1)]
    copies = merge(
        no_copies(),
        *(_copies(relaxation, relaxation.history[r], np.flatnonzero(chosen == r)) for r in np.unique(chosen)),
    )
    return fitted(relaxation, copies)


def fitted(relaxation: Relaxation, copies: Placement, watch: Watch | None = None) -> Placement:
    """These whole copies, less those that overflow and with others in the room that is left."""
    scenario, pricing = relaxation.scenario, relaxation.best
    rent = pricing.terms.rent - scenario.nodes.cache_price if is_large(relaxation) else None
    trees = shortest_trees(relaxation.network, pricing.length)
    return fitted_at(scenario, relaxation.catalog, trees, copies, rent, watch)


def fitted_at(
    scenario: Scenario,
    catalog: Catalog,
    trees: Trees,
    copies: Placement,
    rent: Floats | None,
    watch: Watch | None = None,
    filling: bool = True,
) -> Placement:
    copies = _trim(scenario, catalog, trees, copies, watch)
    return (
        fill(catalog, trees, storage_of(scenario, copies), copies, watch=watch, rent=rent)
        if filling
        else copies
    )


def fractional_placement(relaxation: Relaxation) -> Placement:
    """The mix itself, with the parts in any overfull cache scaled down to fit."""
    scenario, nodes = relaxation.scenario, len(relaxation.scenario.nodes)
    parts = merge(no_copies(), *_weighted_copies(relaxation))
    key, copy = np.unique(pair_key(parts.item, parts.node, nodes), return_inverse=True)
    item, node = (part.astype(np.int32) for part in np.divmod(key, nodes))
    share, size = sum_by(copy, parts.share, len(key)), scenario.items.size[item]
    share[share > 1 - 1e-9] = 1.0
    empty = storage_of(scenario, no_copies())
    room = np.maximum(empty.capacity / FIT - empty.used, 0.0)
    for group in (node, np.full(len(node), nodes)):
        # Parts are the copies that barely pay, so they give way before whole ones do.
        for yielding in (share < 1, share > 0):
            over = np.maximum(sum_by(group, share * size, nodes + 1) - room * (1 + 1e-12), 0.0)
            spare = sum_by(group, share * size * yielding, nodes + 1)
            cut = np.divide(over, spare, out=np.zeros(nodes + 1), where=spare > 0).clip(max=1.0)
            share = share * (1 - cut[group] * yielding)
    return select(Placement(item, node, share), np.flatnonzero(share > 1e-9))


def _weighted_copies(relaxation: Relaxation) -> Iterator[Placement]:
    pool = relaxation.master.pool
    for answered in np.unique(pool.round[pool.weight > 0]):
        block, slot = np.nonzero((pool.round == answered) & (pool.weight > 0))
        start, members = take_runs(relaxation.blocks.start, block)
        weight = np.zeros(len(relaxation.catalog.size))
        weight[relaxation.items[members]] = np.repeat(pool.weight[block, slot], np.diff(start))
        copies = _copies(relaxation, relaxation.history[answered], members)
        yield Placement(copies.item, copies.node, weight[copies.item])


def _copies(relaxation: Relaxation, pricing: Pricing, members: Ints) -> Placement:
    """What these items of the blocks choose at these prices. Solving again costs less than remembering."""
    part, _ = take(relaxation.blocks.catalog, members)
    answer = locate_all(part, shortest_trees(relaxation.network, pricing.length), pricing.terms)
    return copies_in(answer, part, relaxation.items[members])


def copies_in(answer: Answer, catalog: Catalog, items: Ints) -> Placement:
    """The copies that an answer opens. `items` says where the catalog's are in the scenario."""
    first_users = np.flatnonzero(answer.stored)
    item = items[owners(catalog.request_start)[first_users]]
    return Placement(item, answer.source[first_users], np.ones(len(item)))


def _trim(
    scenario: Scenario, catalog: Catalog, trees: Trees, copies: Placement, watch: Watch | None
) -> Placement:
    """Evict the copies that save least for their size, until every cache and the budget hold."""
    nodes, worth, stale = len(scenario.nodes), np.zeros(len(copies)), np.arange(len(copies))
    while True:
        storage = storage_of(scenario, copies)
        over = storage.used - storage.capacity
        group = copies.node if (over[copies.node] > 0).any() else np.full(len(copies), nodes)
        crowded = np.flatnonzero(over[group] > 0)
        if len(crowded) == 0:
            return copies
        if watch:
            watch.report("trimming the caches")
        worth[stale] = _copy_worth(catalog, trees, select(copies, stale))
        density = worth - scenario.nodes.cache_price[copies.node]
        density -= fees(catalog.suppliers, copies.item, copies.node)
        order = crowded[np.lexsort((density[crowded], group[crowded]))]
        size = catalog.size[copies.item[order]]
        leaving = order[running_sums(group[order], size) - size < over[group[order]]]
        # A copy's worth assumes that the item's other copies stay, so each item loses one at a time.
        leaving = leaving[np.argsort(density[leaving], kind="stable")]
        leaving = leaving[np.unique(copies.item[leaving], return_index=True)[1]]
        changed, kept = copies.item[leaving], np.delete(np.arange(len(copies)), leaving)
        copies, worth = select(copies, kept), worth[kept]
        stale = np.flatnonzero(np.isin(copies.item, changed))


def _copy_worth(catalog: Catalog, trees: Trees, copies: Placement) -> Floats:
    """What each copy saves per unit of size, given the others."""
    worth, holdings = np.zeros(len(copies)), holdings_of(copies, len(catalog.size))
    in_parallel(
        lambda span: _worth(catalog, holdings, trees, *span, np.full(len(trees.distance), -1), worth),
        spans(len(catalog.size), 50 * len(copies)),
    )
    return worth


@kernel
def _worth(
    catalog: Catalog, holdings: Holdings, trees: Trees, first: int, last: int, held: Ints, worth: Floats
) -> None:
    """Few copies are compared. Among many, the asker's caches are read until two have one."""
    for item in range(first, last):
        begin, end = holdings.start[item], holdings.start[item + 1]
        few = (end - begin) ** 2 <= trees.cache.shape[1]
        for copy in range(begin, end):
            held[holdings.node[copy]] = copy
        for request in range(catalog.request_start[item], catalog.request_start[item + 1] * (begin < end)):
            asker = catalog.request_node[request]
            distance = trees.distance[asker]
            nearest, least = -1, distance[nearest_source(catalog, item, distance)]
            second = least
            for place in range(end - begin if few else trees.cache.shape[1]):
                copy = begin + place if few else held[trees.cache[asker, place]]
                reach = distance[holdings.node[copy]] if few else trees.cache_distance[asker, place]
                if not few and reach >= second:
                    break
                if copy >= begin and reach < least:
                    nearest, least, second = copy, reach, least
                elif copy >= begin:
                    second = min(second, reach)
            if nearest >= 0:
                worth[nearest] += catalog.request_rate[request] * (second - least)
