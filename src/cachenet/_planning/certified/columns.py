"""A column is what one block of the demand puts on each resource, under one answer to the prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cachenet._algorithms.shortest_paths import Trees
from cachenet._base.arrays import Floats, Ints, offsets
from cachenet._base.kernels import kernel


class Columns(NamedTuple):
    """A sparse load vector for each block, as a ragged array."""

    start: Ints
    resource: Ints
    amount: Floats


class Deliveries(NamedTuple):
    """Traffic along tree paths, in block order.

    `stored` is storage to charge at the source, and `charge` that for moving it there. Both may be empty.
    """

    asker: Ints
    source: Ints
    volume: Floats
    stored: Floats
    charge: Floats


def columns_of(deliveries: Deliveries, block_start: Ints, trees: Trees) -> Columns:
    resources = len(trees.link_target) + len(trees.next_link) + 2
    most = int(np.minimum(resources, np.diff(block_start) * (len(trees.next_link) + 2)).sum())
    columns = Columns(np.zeros(len(block_start), np.int64), np.empty(most + 1, np.int32), np.empty(most + 1))
    _accumulate(deliveries, block_start, trees, np.zeros(resources), columns)
    used = columns.start[-1]
    return Columns(columns.start, columns.resource[:used].copy(), columns.amount[:used].copy())


def joined(parts: Sequence[Columns]) -> Columns:
    return Columns(
        offsets(np.concatenate([np.diff(part.start) for part in parts])),
        np.concatenate([part.resource for part in parts]),
        np.concatenate([part.amount for part in parts]),
    )


@kernel
def _accumulate(
    deliveries: Deliveries, block_start: Ints, trees: Trees, load: Floats, columns: Columns
) -> None:
    links, end = len(trees.link_target), 0
    for block in range(len(block_start) - 1):
        for entry in range(block_start[block], block_start[block + 1]):
            asker, node, volume = deliveries.asker[entry], deliveries.source[entry], deliveries.volume[entry]
            if len(deliveries.stored) and deliveries.stored[entry] > 0:
                for resource in (links + node, len(load) - 1):
                    columns.resource[end] = resource
                    end += load[resource] == 0
                    load[resource] += deliveries.stored[entry]
            if len(deliveries.charge) and deliveries.charge[entry] > 0:
                columns.resource[end] = len(load) - 2
                end += load[-2] == 0
                load[-2] += deliveries.charge[entry]
            while node != asker and volume > 0:
                link = trees.next_link[asker, node]
                columns.resource[end] = link
                end += load[link] == 0
                load[link] += volume
                node = trees.link_target[link]
        for entry in range(columns.start[block], end):
            columns.amount[entry], load[columns.resource[entry]] = load[columns.resource[entry]], 0.0
        columns.start[block + 1] = end
