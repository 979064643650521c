"""The links and caches with their prices: what a search keeps, wherever the items are."""

from typing import NamedTuple

import numpy as np

from cachenet._algorithms.resources import Resources, resources_of
from cachenet._base.arrays import Floats
from cachenet._model.plan import Certificate, InfeasibilityProof
from cachenet._model.scenario import Scenario
from cachenet._planning.certified.blocks import Blocks
from cachenet._planning.certified.candidates import CacheTerms
from cachenet._planning.certified.initial_prices import open_prices, resume_prices


class Pricing(NamedTuple):
    """One round's prices: a length for each link, and the terms on which caches are offered."""

    length: Floats
    terms: CacheTerms
    budget_price: float


class Market:
    """Prices open from `start`, or else from the items of `blocks`, which may be a sample.

    `typical` is the order of each resource's price, and `best` the best pricing so far.
    """

    def __init__(
        self, scenario: Scenario, blocks: Blocks, pinned: Floats, start: Certificate | None = None
    ) -> None:
        self.scenario, self.network = scenario, blocks.network
        self.resources, self.links = resources_of(scenario), len(scenario.links)
        self.base_load = np.concatenate([np.zeros(self.links), pinned, [0.0, pinned.sum()]])
        self._largest = np.where(self.network.has_cache, np.inf, 0.0)
        self.impossible: InfeasibilityProof | None = None  # the proof, once there is one, that no plan fits
        opening = blocks, self.resources, self.base_load
        self.typical, self._price = resume_prices(*opening, start) if start else open_prices(*opening)
        self.best = self.pricing(self._price)

    def pricing(self, price: Floats) -> Pricing:
        rent = np.where(self.network.has_cache, np.maximum(price[self.links : -2] + price[-1], 0.0), 0.0)
        return Pricing(
            price[: self.links], CacheTerms(rent, self._largest, float(price[-2])), float(price[-1])
        )

    def link_resources(self) -> Resources:
        """A copy of the links, with their present multipliers and their true limits."""
        links = Resources(*(field[: self.links].copy() for field in self.resources))
        return links._replace(limit=resources_of(self.scenario).limit[: self.links])
