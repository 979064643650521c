"""The catalog in blocks of like items, and the pass that answers one set of prices for all of them."""

import itertools
from typing import NamedTuple

import numpy as np

from cachenet._algorithms.catalog import Catalog, take
from cachenet._algorithms.shortest_paths import Network, Trees, shortest_trees
from cachenet._base.arrays import Floats, Ints, owners, sum_by
from cachenet._base.kernels import in_parallel
from cachenet._base.progress import Watch
from cachenet._model.move_charge import fees
from cachenet._planning.certified.candidates import CacheTerms
from cachenet._planning.certified.columns import Columns, Deliveries, columns_of, joined
from cachenet._planning.certified.facility_location import Answer, locate

_BLOCKS = 2048
_LONG_PASS = 1e8  # requests x caches, from which a pass takes seconds


class Response(NamedTuple):
    """For each block: its column, its cost at the prices, and a lower bound on that cost."""

    columns: Columns
    cost: Floats
    bound: Floats


def joined_responses(parts: list[Response]) -> Response:
    return Response(
        joined([p.columns for p in parts]),
        np.concatenate([p.cost for p in parts]),
        np.concatenate([p.bound for p in parts]),
    )


class Blocks:
    """Block b holds the items from `start[b]` up to `start[b + 1]` of `catalog`."""

    def __init__(self, network: Network, catalog: Catalog, start: Ints) -> None:
        self.network, self.catalog, self.start = network, catalog, start

    def respond(self, length: Floats, terms: CacheTerms, threaded: bool = True) -> Response:
        trees = shortest_trees(self.network, length, threaded)
        tasks = balanced(self.catalog.request_start[self.start], most_parts=64 if threaded else 1)
        return joined_responses(in_parallel(lambda span: self._respond(trees, terms, *span), tasks))

    def part(self, first: int, last: int) -> "Blocks":
        catalog, _ = take(self.catalog, np.arange(self.start[first], self.start[last]))
        return Blocks(self.network, catalog, self.start[first : last + 1] - self.start[first])

    def load(self, trees: Trees, terms: CacheTerms) -> Floats:
        """What all blocks together put on each resource."""
        parts = in_parallel(lambda b: self._respond(trees, terms, b, b + 1), range(len(self.start) - 1))
        columns = joined([part.columns for part in parts])
        return sum_by(columns.resource, columns.amount, len(trees.link_target) + len(trees.distance) + 2)

    def _respond(self, trees: Trees, terms: CacheTerms, first: int, last: int) -> Response:
        catalog, start = self.catalog, self.start[first : last + 1]
        answer = locate(catalog, trees, terms, start[0], start[-1])
        edges = catalog.request_start[start[0] : start[-1] + 1]
        requests = slice(edges[0], edges[-1])
        volume = catalog.request_rate[requests] * np.repeat(
            catalog.size[start[0] : start[-1]], np.diff(edges)
        )
        charge = np.zeros(len(volume) if len(catalog.suppliers.price) else 0)
        if len(charge):
            new = np.flatnonzero(answer.stored)
            item = start[0] + np.searchsorted(edges, edges[0] + new, side="right") - 1
            charge[new] = answer.stored[new] * fees(catalog.suppliers, item, answer.source[new])
        deliveries = Deliveries(catalog.request_node[requests], answer.source, volume, answer.stored, charge)
        columns, block = columns_of(deliveries, catalog.request_start[start] - edges[0], trees), owners(start)
        return Response(
            columns, sum_by(block, answer.cost, last - first), sum_by(block, answer.bound, last - first)
        )


def into_blocks(network: Network, catalog: Catalog) -> tuple[Blocks, Ints, Ints]:
    """The requested items in blocks, and where those items and their requests are in the catalog.

    Items are ordered by request rate, so that a block's items answer a price alike. The cuts give
    each block about the same traffic or size, which leaves a popular item a block to itself.
    """
    items, rate = by_popularity(catalog)
    size = catalog.size[items]
    start = np.arange(len(items) + 1)
    if len(items) > _BLOCKS:
        volume = rate * size
        mass = np.minimum((volume / volume.sum() + size / size.sum()) * _BLOCKS / 2, 1.0)
        start = np.append(
            np.unique(np.floor(np.cumsum(mass) - mass + 1e-6), return_index=True)[1], len(items)
        )
    ordered, requests = take(catalog, items)
    return Blocks(network, ordered, start), items, requests


def by_popularity(catalog: Catalog) -> tuple[Ints, Floats]:
    """The requested items, most requested first, and their rates."""
    rate = sum_by(owners(catalog.request_start), catalog.request_rate, len(catalog.size))
    items = np.argsort(-rate, kind="stable")[: np.count_nonzero(rate)]
    return items, rate[items]


def balanced(request_start: Ints, most_parts: int = 64, least_requests: int = 4000) -> list[tuple[int, int]]:
    """Ranges of runs with about the same number of requests."""
    runs, total = len(request_start) - 1, int(request_start[-1])
    parts = int(np.clip(total // least_requests, 1, most_parts))
    cuts = np.unique([0, *np.searchsorted(request_start, np.arange(1, parts) * total / parts), runs]).tolist()
    return list(itertools.pairwise(cuts)) or [(0, 0)]


def locate_all(
    catalog: Catalog,
    trees: Trees,
    terms: CacheTerms,
    polish: int | Ints = 0,
    watch: Watch | None = None,
    share: float = 1.0,
    copies_needed: bool = True,
) -> Answer:
    """Past this share of the watch's time, items get no polish.

    Nor do they get copies or values, unless those are needed and there is overtime left.
    """
    total, long = len(catalog.request_node), len(catalog.request_node) * trees.cache.shape[1] > _LONG_PASS
    whole = Answer(np.empty(total, np.int32), *np.empty((2, total)), *np.empty((2, len(catalog.size))))

    def solve(span: tuple[int, int]) -> None:
        requests = slice(*catalog.request_start[list(span)])
        late = bool(long and watch and watch.should_stop(share))
        if long and watch:
            watch.report(f"solving items, {requests.start / total:.0%}")
        if late and watch and (not copies_needed or watch.overtime().should_stop()):
            part = locate(catalog, trees, terms._replace(largest=np.zeros(len(terms.rent))), *span)
            part.value[:], part.bound[:] = 0.0, 0.0
        else:
            steps = np.broadcast_to(polish, len(catalog.size))[slice(*span)]
            part = locate(catalog, trees, terms, *span, 0 if late else steps)
        for field, values, place in zip(whole, part, [requests] * 3 + [slice(*span)] * 2, strict=True):
            field[place] = values

    in_parallel(solve, balanced(catalog.request_start, 256))
    return whole
