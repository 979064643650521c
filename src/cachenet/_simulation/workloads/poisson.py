"""Poisson requests at the scenario's rates, with popularity that may shift."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cachenet._base.arrays import Floats, Ints, Records
from cachenet._base.errors import InputError
from cachenet._base.kernels import kernel, prefetch
from cachenet._model.components import Demand
from cachenet._model.scenario import Scenario
from cachenet._simulation.workloads.origin_sets import OriginSets
from cachenet._simulation.workloads.request_batch import BATCH, UNFORESEEN, RequestBatch

# Walker's alias table. A cell holds both of its requests, so that a draw reads memory once.
_CELL = np.dtype([("threshold", "f4"), ("item", "i4", 2), ("node", "u2", 2)])
_AHEAD = 32


def alias_table(demand: Demand) -> Records:
    if len(demand) == 0:
        raise InputError("the scenario has no demand to draw requests from", "Add some, or give a trace.")
    table, weight = np.empty(len(demand), _CELL), demand.rate * (len(demand) / demand.rate.sum())
    _pair_up(table, weight, demand.item, demand.node, np.flatnonzero(weight < 1), np.flatnonzero(weight >= 1))
    return table


class Poisson:
    """Every `shift_every`, a share `shift` of the items, chosen at random, trade popularities.

    Requests come at `scale` times the scenario's rates. They end after `count`, which changes none of them.
    """

    def __init__(
        self,
        scenario: Scenario,
        origin_sets: OriginSets,
        table: Records,
        shift: float,
        shift_every: float,
        scale: float,
        seed: np.random.SeedSequence,
        count: float,
    ) -> None:
        self.notes: list[str] = []
        self._count = count
        self.item_names: pl.Series = scenario.items.name
        self._scenario, self._origin_sets, self._table = scenario, origin_sets, table
        self._shift, self._shift_every, self._scale, self._seed = shift, shift_every, scale, seed

    def batches(self) -> Iterator[RequestBatch]:
        random, shuffler = map(np.random.default_rng, self._seed.spawn(2))
        size, pace = self._scenario.items.size, 1 / (self._scenario.demand.rate.sum() * self._scale)
        stands_for, now, shifts = np.arange(len(size), dtype=np.int32), 0.0, 0
        left = self._count
        while length := int(min(left, BATCH)):
            left -= length
            # All of a batch's gaps are drawn, so that the draws that follow do not depend on its length.
            time, (node, item) = random.standard_exponential(BATCH)[:length], np.empty((2, length), np.int32)
            _draw(self._table, random.random(length), now, pace, time, node, item)
            now, first = time[-1], 0
            while self._shift and first < length:
                last = int(np.searchsorted(time, (shifts + 1) * self._shift_every))
                item[first:last], first = stands_for[item[first:last]], last
                if last < length:
                    movers = shuffler.choice(len(size), round(self._shift * len(size)), replace=False)
                    stands_for[movers], shifts = stands_for[np.roll(movers, 1)], shifts + 1
            batch = RequestBatch(time, node, item, np.empty(length), np.empty(length, np.int32), UNFORESEEN)
            _describe(batch, size, self._origin_sets.of_item)
            yield batch


@kernel
def _pair_up(table: Records, weight: Floats, item: Ints, node: Ints, light: Ints, heavy: Ints) -> None:
    """Top up each light cell from a heavy one. A heavy one that becomes light is topped up from the next."""
    for row in range(len(table)):
        table[row].threshold, table[row].item[0], table[row].node[0] = 2.0, item[row], node[row]
    donor = 0
    for row in light:
        while donor < len(heavy):
            table[row].threshold = weight[row]
            table[row].item[1], table[row].node[1] = item[heavy[donor]], node[heavy[donor]]
            weight[heavy[donor]] -= 1 - weight[row]
            if weight[heavy[donor]] >= 1:
                break
            row, donor = heavy[donor], donor + 1


@kernel
def _describe(batch: RequestBatch, size: Floats, origin_set: Ints) -> None:
    for request, item in enumerate(batch.item):
        batch.size[request], batch.origin_set[request] = size[np.uint32(item)], origin_set[np.uint32(item)]


@kernel
def _draw(
    table: Records, draws: Floats, now: float, pace: float, time: Floats, node: Ints, item: Ints
) -> None:
    """`time` comes in as gaps of mean 1."""
    for request in range(len(draws)):
        prefetch(table, int(draws[min(request + _AHEAD, len(draws) - 1)] * len(table)))
        position = draws[request] * len(table)
        cell = table[int(position)]
        side = int(position - int(position) >= cell.threshold)
        now += time[request] * pace
        time[request], node[request], item[request] = now, cell.node[side], cell.item[side]
