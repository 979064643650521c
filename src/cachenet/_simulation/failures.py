"""Links and caches that are down for a while, and links whose cost changes."""

from typing import Any

import numpy as np

from cachenet._base.arrays import Flags, Floats, Ints
from cachenet._files.tables import given_table
from cachenet._model.columns import FAILURES
from cachenet._model.input_table import Table
from cachenet._model.scenario import Scenario, find_links


class Failures:
    """From a table or its file. `times` lists when anything goes down or comes back."""

    def __init__(self, scenario: Scenario, source: Any) -> None:
        table = given_table([] if source is None else source, FAILURES, scenario.units)
        self._scenario, self._from, self._until = scenario, table.numbers("time"), table.numbers("until")
        table.forbid(self._until <= self._from, "until is not after time", "Correct one of them.")
        self._cache, start, end = (
            _nodes(table, column, scenario) for column in ("cache", "source", "target")
        )
        is_link = (start >= 0) & (end >= 0)
        table.forbid(
            np.where(self._cache >= 0, (start >= 0) | (end >= 0), ~is_link),
            "the row does not name one thing that fails",
            "Fill in cache, or else source and target.",
        )
        no_cache = (self._cache >= 0) & (scenario.nodes.cache_capacity[self._cache] == 0)
        table.forbid(no_cache, "{cache!r} has no cache", "Correct the name.")
        self._links = np.where(
            is_link, [find_links(scenario, start, end), find_links(scenario, end, start)], -1
        )
        table.forbid(
            is_link & (self._links < 0).all(axis=0),
            "no link joins {source!r} and {target!r}",
            "Correct the names.",
        )
        self._cost = table.numbers("cost")
        table.forbid(~is_link & ~np.isnan(self._cost), "a cache has no cost to change", "Leave cost blank.")
        self.times = np.unique(np.concatenate([self._from, self._until, [np.inf]])).tolist()

    def state_at(self, time: float) -> tuple[Flags, Flags, Floats]:
        """Which links are down, which nodes' caches are, and what each link costs."""
        active, scenario = (self._from <= time) & (time < self._until), self._scenario
        down, cost = active & np.isnan(self._cost), np.append(scenario.links.cost, 0.0)
        cost[self._links[:, active & ~down]] = self._cost[active & ~down]
        links = np.isin(np.arange(len(scenario.links)), self._links[:, down])
        return links, np.isin(np.arange(len(scenario.nodes)), self._cache[down]), cost[:-1]


def _nodes(table: Table, column: str, scenario: Scenario) -> Ints:
    """Each row's node, or -1 for a blank."""
    named, node = table.frame[column].is_not_null().to_numpy(), np.full(table.frame.height, -1)
    if named.any():
        filled = Table(table.frame.filter(named), table.source, table.rows[named])
        node[named] = filled.indices(column, scenario.nodes.name, "nodes")
    return node
