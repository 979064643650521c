"""Blocks of requests that answer link prices with their nearest replicas, and a mix's routes."""

from typing import NamedTuple

import numpy as np

from cachenet._algorithms.catalog import Catalog, with_pins
from cachenet._algorithms.nearest_replica import Draws, holdings_of, nearest_draws, nearest_holders
from cachenet._algorithms.plan_assembly import combined_routes, plan_of
from cachenet._algorithms.shortest_paths import Network, Trees, shortest_trees, tree_paths
from cachenet._base.arrays import GOLDEN, Floats, Ints, offsets, owners, take_runs
from cachenet._base.kernels import in_parallel
from cachenet._base.progress import Watch
from cachenet._model.evaluate import link_flows
from cachenet._model.plan import InfeasibilityProof, Paths, Placement, Plan, Routes
from cachenet._model.scenario import Scenario, traffic
from cachenet._planning.certified.blocks import balanced
from cachenet._planning.certified.columns import Columns, Deliveries, columns_of, joined
from cachenet._planning.certified.routing.detours import with_detours
from cachenet._planning.certified.routing.regions import starved_region

MANY = 200_000  # requests
_BLOCKS = 20_000
_KEPT_CELLS = 8_000_000  # of a round's paths and sources, which are otherwise found again
_MOST_SPLIT, _MOST_ENTRIES = 2_000_000, 8_000_000  # requests, and entries in one round's columns
_NO_FLOATS, _NO_INTS = np.zeros((0, 0)), np.zeros((0, 0), np.int32)


class Mix(NamedTuple):
    """Block b gives `weight[b, slot]` to its answer to the link prices `lengths[round[b, slot]]`."""

    weight: Floats
    round: Ints
    lengths: list[Floats]


class Requests:
    """A scenario's requests under one placement. `length` has the first round's link prices.

    If the scenario is a part of one that has `of_all` requests, each part has the same blocks.
    """

    def __init__(
        self,
        scenario: Scenario,
        network: Network,
        catalog: Catalog,
        chosen: Placement,
        length: Floats,
        of_all: int | None = None,
    ) -> None:
        self._scenario, self._network, self._catalog = scenario, network, catalog
        self._chosen, self._holdings = chosen, holdings_of(chosen, len(catalog.size))
        self._whole, self._is_part = bool((chosen.share >= 1).all()), of_all is not None
        self.count = len(catalog.request_node) if of_all is None else of_all
        self._kept: dict[int, tuple[Trees, Draws]] = {}
        draws = self._draws(0, length)[1]
        self._block, self._order, self._start = self._blocks(
            draws.source if self._whole else draws.source[draws.start[:-1]]
        )
        self._asker, self._volume = catalog.request_node[self._order], traffic(scenario)[self._order]

    def columns(self, answered: int, length: Floats, live: set[int]) -> Columns:
        """Each block's answer in this round. The mix has no use for the rounds that are not `live`."""
        self._kept = {x: kept for x, kept in self._kept.items() if x in live or x == answered}
        trees, draws = self._draws(answered, length)

        def of_blocks(span: tuple[int, int]) -> Columns:
            start = self._start[span[0] : span[1] + 1]
            members = slice(start[0], start[-1])
            asker, volume, start, entries = (
                self._asker[members],
                self._volume[members],
                start - start[0],
                self._order[members],
            )
            if len(draws.source) > len(self._order):
                by_request, entries = take_runs(draws.start, entries)
                member = owners(by_request)
                asker, volume, start = asker[member], volume[member] * draws.share[entries], by_request[start]
            return columns_of(
                Deliveries(asker, draws.source[entries], volume, *np.zeros((2, 0))), start, trees
            )

        return joined(in_parallel(of_blocks, balanced(self._start, 16)))

    def plan(self, mix: Mix) -> Plan:
        return plan_of(self._scenario, self._chosen, self._routes(mix, split=True))

    def plan_with_detours(self, mix: Mix, length: Floats, limit: Floats, watch: Watch) -> tuple[Plan, Floats]:
        """Also returns the flows."""
        return self.diverted(self.dealt_plan(mix), length, limit, watch)

    def dealt_plan(self, mix: Mix) -> Plan:
        """Where requests are many, each takes one of its block's answers. Idle copies stay, for detours."""
        routes = self._routes(mix, split=self.count <= _MOST_SPLIT)
        return Plan(with_pins(self._scenario, self._chosen), *combined_routes(routes, len(self._order)))

    def flows(self, plan: Plan) -> Floats:
        return link_flows(self._scenario, plan.paths, plan.routes)

    def diverted(self, plan: Plan, length: Floats, limit: Floats, watch: Watch) -> tuple[Plan, Floats]:
        given = self._scenario, self._network, self._catalog, self._holdings
        parts, flow = with_detours(*given, (plan.paths, plan.routes), length, limit, watch)
        return plan_of(self._scenario, self._chosen, parts), flow

    def starved(self, excess: Floats) -> InfeasibilityProof | None:
        return starved_region(self._scenario, self._network, excess)

    def _routes(self, mix: Mix, split: bool) -> list[tuple[Paths, Routes]]:
        """Unless they may be `split`, a block's requests are dealt out to its columns by weight."""
        weight = np.where(mix.weight > 1e-10, mix.weight, 0.0)
        weight /= weight.sum(axis=1, keepdims=True)
        rounds = np.unique(mix.round[weight > 0]).tolist()
        parts = [(weight * (mix.round == answered)).sum(axis=1) for answered in rounds]
        upto = np.cumsum([np.zeros(len(weight)), *parts], axis=0)
        upto[upto > 1 - 1e-11] = 1.0
        draw = (np.arange(len(self._block) * (not split)) * GOLDEN) % 1.0

        def of_round(place: int) -> tuple[Paths, Routes]:
            if split:
                requests = np.flatnonzero((parts[place] > 0)[self._block])
                share = parts[place][self._block[requests]]
            else:
                requests = np.flatnonzero(
                    (upto[place][self._block] <= draw) & (draw < upto[place + 1][self._block])
                )
                share = np.ones(len(requests))
            trees, draws = self._draws(rounds[place], mix.lengths[rounds[place]])
            entries = requests
            if not self._whole:
                by_request, entries = take_runs(draws.start, requests)
                member = owners(by_request)
                requests, share = requests[member], share[member] * draws.share[entries]
            paths, path = tree_paths(trees, draws.source[entries], self._catalog.request_node[requests])
            return paths, Routes(requests, path, share)

        if self.count > MANY and self._kept.keys() >= set(rounds):  # else `_draws` needs the threads itself
            return in_parallel(of_round, range(len(rounds)))
        return list(map(of_round, range(len(rounds))))

    def _draws(self, answered: int, length: Floats) -> tuple[Trees, Draws]:
        """Of whole copies, only the sources."""
        if kept := self._kept.get(answered):
            return kept
        trees = shortest_trees(self._network, length)
        if not self._whole:
            return trees, nearest_draws(self._catalog, self._holdings, trees)
        none = np.zeros(0)
        draws = Draws(none, nearest_holders(self._catalog, self._holdings, trees), none)
        if trees.next_link.size + self.count <= _KEPT_CELLS:
            self._kept[answered] = (
                Trees(_NO_FLOATS, trees.next_link, _NO_INTS, _NO_FLOATS, trees.link_target),
                draws,
            )
        return trees, draws

    def _blocks(self, source: Ints) -> tuple[Ints, Ints, Ints]:
        """Requests in blocks that share an asker and a nearest source, or alone where they are few.

        Returns each one's block, the requests in block order, and where each block starts among those.
        """
        asker, nodes = self._catalog.request_node, len(self._scenario.nodes)
        if self.count <= _BLOCKS // 4 and not self._is_part:
            return np.arange(len(asker)), np.arange(len(asker)), np.arange(len(asker) + 1)
        kinds = min(nodes, max(1, _BLOCKS // nodes))
        # A column has an entry for each link that its block uses, so large blocks must be fewer.
        if self.count * 4 > _MOST_ENTRIES:
            kinds = min(kinds, max(1, _MOST_ENTRIES // nodes**2))
        key = (asker * kinds + source % kinds).astype(np.uint16)  # 16 bits sort in linear time
        counts = np.bincount(key, minlength=nodes * kinds)
        present = (counts > 0) | self._is_part
        block = (np.cumsum(present) - 1).astype(np.uint16)[key]
        return block, np.argsort(key, kind="stable"), offsets(counts[present])
