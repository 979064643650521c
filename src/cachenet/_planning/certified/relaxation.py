"""The search for prices. Its by-product is the best plan with fractional copies.

Each round, every block answers the current prices with a column, the master mixes the columns, and the
slope of the master's cost gives the next prices.
"""

from collections.abc import Callable

import numpy as np

from cachenet._algorithms.catalog import catalog_of, pinned_storage
from cachenet._algorithms.shortest_paths import network_of, shortest_trees
from cachenet._base.arrays import Floats, Ints
from cachenet._base.progress import Watch
from cachenet._model.certificate import ItemTerms, link_terms, safe_bound, storage_terms
from cachenet._model.plan import Certificate
from cachenet._model.scenario import Scenario, traffic
from cachenet._model.tolerance import loosened
from cachenet._planning.certified.blocks import Response, into_blocks, locate_all
from cachenet._planning.certified.candidates import CacheTerms
from cachenet._planning.certified.facility_location import Answer
from cachenet._planning.certified.market import Market, Pricing
from cachenet._planning.certified.master import Master
from cachenet._planning.certified.multipliers import Multipliers

_SWEEPS = 10
_SETBACK = 0.01  # how far the estimate may fall below its best before the step counts as too long
_ROUNDS_TO_ADAPT = 10


class Relaxation(Market):
    """`best` is the pricing with the highest `estimate` of its bound; `bound` is the highest one proved."""

    master: Master

    def __init__(self, scenario: Scenario, start: Certificate | None = None) -> None:
        network, self.catalog = network_of(scenario), catalog_of(scenario)
        self.blocks, self.items, self.requests = into_blocks(network, self.catalog)
        self.respond: Callable[[Floats, CacheTerms], Response] = self.blocks.respond
        self.elsewhere: Callable[[Floats, CacheTerms, int | Ints], Answer | None] | None = None
        self._traffic, self._pinned = float(traffic(scenario).sum()), pinned_storage(scenario)
        super().__init__(scenario, self.blocks, self._pinned, start)
        self._loosened, self.only_items_that_fit = loosened(scenario), False
        self._multipliers = Multipliers(self.resources, self.typical)
        self.history: list[Pricing] = []
        self.estimate, self.bound = -np.inf, 0.0

    def step(self, may_retreat: bool = True) -> None:
        pricing = self.pricing(self._price)
        response = self.respond(pricing.length, pricing.terms)
        rest = self.resource_terms(pricing)
        self.bound = max(self.bound, self.bound_from(pricing, response.bound))
        if (estimate := float(response.cost.sum()) + rest) > self.estimate:
            self.best, self.estimate = pricing, estimate
        if self.history:
            if self.best is pricing:
                self._multipliers.keep(self.master.load)
            if may_retreat and estimate < self.estimate - _SETBACK * abs(self.estimate):
                self._multipliers.retreat(self.master.load)
            else:
                self._multipliers.move(self.master.load)
            self.master.admit(response.columns, self._price)
            self.master.reweight(_SWEEPS)
        else:
            self.master = Master(self.resources, self.base_load, response.columns)
            self._multipliers.stiffen(self.master.load)
        self.history.append(pricing)
        self._price = self.master.price

    @property
    def slack(self) -> float:
        """About how far, as a share, the mix and the best prices still are from each other."""
        cost = self.master.charged_cost
        return (max(cost, self.estimate) - min(self.master.cost, self.estimate)) / cost if cost > 0 else 0.0

    def allow_only_items_that_fit(self) -> bool:
        """Stop offering caches to items too large for them; say whether that changes anything.

        The bound then holds for whole copies only, and no certificate can show it.
        """
        room = self._loosened.nodes.cache_capacity - self._pinned
        room = np.minimum(room, self._loosened.budget - self._pinned.sum())
        if not (room[self.network.has_cache] < self.blocks.catalog.size.max()).any():
            return False
        self._largest = np.where(self.network.has_cache, room, 0.0)
        self.only_items_that_fit = True
        self.restart()
        return True

    def restart(self) -> None:
        """Forget the columns, and go on from the best prices."""
        length, terms, budget_price = self.best
        self._price = np.concatenate([length, terms.rent - budget_price, [1.0, budget_price]])
        self.history, self.estimate = [], -np.inf
        self._multipliers = Multipliers(self.resources, self.typical)

    def make_room(self, flow: Floats) -> None:
        """Lower the limits of the links that a rounded plan overloads, and let the mix adapt."""
        limit, true_limit = self.resources.limit[: self.links], self.link_resources().limit
        excess = np.maximum(flow - true_limit, 0.0)
        limit[excess > 0] = np.maximum(limit - 2 * excess, 0.9 * limit)[excess > 0]
        for _ in range(_ROUNDS_TO_ADAPT):
            self.step(may_retreat=False)  # the estimate is for the true limits, so it is bound to fall

    def certificate(self, pricing: Pricing, polish: int) -> tuple[Certificate, float]:
        """Request values for these prices, and the bound that they prove."""
        return self.proof(pricing, self.answer(pricing, polish))

    def answer(
        self, pricing: Pricing, polish: int | Ints, watch: Watch | None = None, share: float = 1.0
    ) -> Answer:
        if self.elsewhere and (answer := self.elsewhere(pricing.length, pricing.terms, polish)):
            return answer
        trees = shortest_trees(self.network, pricing.length)
        limited = bool((self.resources.limit[: self.links] < self._traffic).any())
        return locate_all(self.blocks.catalog, trees, pricing.terms, polish, watch, share, limited)

    def proof(self, pricing: Pricing, answer: Answer) -> tuple[Certificate, float]:
        value = np.empty(len(self.requests))
        value[self.requests] = answer.value
        bound = self.bound_from(pricing, answer.bound)
        return Certificate(pricing.length, pricing.terms.rent, value, pricing.budget_price), bound

    def bound_from(self, pricing: Pricing, item_terms: Floats, scenario: Scenario | None = None) -> float:
        """The bound that these terms give on every accepted plan, under these or other costs."""
        length, terms, budget_price = pricing
        items = ItemTerms(
            float(item_terms.sum() + (terms.rent * self._pinned).sum()),
            (1 + len(terms.rent)) * float(np.abs(item_terms).sum()),
            len(self.scenario.demand) + len(self.scenario.items),
        )
        limits = loosened(scenario) if scenario else self._loosened
        return safe_bound(limits, items, length, terms.rent, budget_price, self._traffic)

    def resource_terms(self, pricing: Pricing, scenario: Scenario | None = None) -> float:
        """The part of the bound that does not come from the items' choices, under these or other costs."""
        scenario = scenario or self.scenario
        return (
            link_terms(scenario, pricing.length, self._traffic)
            + storage_terms(scenario, pricing.terms.rent, pricing.budget_price)
            + float((pricing.terms.rent * self._pinned).sum())
        )
