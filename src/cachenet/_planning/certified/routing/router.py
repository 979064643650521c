"""The mix of the requests' answers to link prices."""

from typing import Generic, Protocol, TypeVar

import numpy as np

from cachenet._base.arrays import Floats
from cachenet._base.progress import Watch
from cachenet._model.certificate import link_terms
from cachenet._model.plan import InfeasibilityProof
from cachenet._model.scenario import traffic
from cachenet._planning.certified.columns import Columns
from cachenet._planning.certified.market import Market
from cachenet._planning.certified.master import Master
from cachenet._planning.certified.multipliers import Multipliers
from cachenet._planning.certified.routing.requests import MANY, Mix

P = TypeVar("P", covariant=True)


class Routable(Protocol[P]):
    """`Requests`, or those of all the parts of a scenario. `P` is their kind of plan."""

    count: int

    def columns(self, answered: int, length: Floats, live: set[int]) -> Columns: ...

    def plan(self, mix: Mix) -> P: ...

    def plan_with_detours(
        self, mix: Mix, length: Floats, limit: Floats, watch: Watch
    ) -> tuple[P, Floats]: ...

    def starved(self, excess: Floats) -> InfeasibilityProof | None: ...


class Router(Generic[P]):
    def __init__(self, market: Market, requests: Routable[P]) -> None:
        self._scenario, self.requests, self._lengths = market.scenario, requests, list[Floats]()
        self._traffic, self._bound = float(traffic(market.scenario).sum()), 0.0
        first = self._columns(market.best.length, set())
        self.master = Master(market.link_resources(), np.zeros(market.links), first)

    def smooth(
        self, multipliers: Multipliers, rounds: int, tolerance: float, watch: Watch, share: float = 1.0
    ) -> None:
        """Rounds under softened limits."""
        for _ in range(rounds):
            if (tolerance and self.within(self.master.charged_cost, tolerance)) or watch.should_stop(share):
                break
            self.report(watch)
            self.answer(self.master.price)
            multipliers.move(self.master.load)
            self.master.reweight(10)

    def report(self, watch: Watch) -> None:
        if self.requests.count > MANY:
            watch.report("routing")

    def within(self, cost: float, tolerance: float) -> bool:
        return self._bound >= cost * (1 - tolerance)

    def answer(self, price: Floats) -> bool:
        """Offer the master each block's nearest-replica routing under these prices; say if any was new."""
        live = set(self.master.pool.round[self.master.live()].tolist())
        return self.master.admit(self._columns(price, live), price) > 0

    def plan(self) -> P:
        return self.requests.plan(self._mix())

    def plan_with_detours(self, limit: Floats, watch: Watch) -> tuple[P, Floats]:
        """Also returns the overflow that is left."""
        plan, flow = self.requests.plan_with_detours(self._mix(), self.master.price, limit, watch)
        return plan, np.where(flow > limit * (1 + 1e-8), flow - limit, 0.0)

    def _mix(self) -> Mix:
        return Mix(self.master.pool.weight.copy(), self.master.pool.round.copy(), self._lengths.copy())

    def _columns(self, length: Floats, live: set[int]) -> Columns:
        columns = self.requests.columns(len(self._lengths), length, live)
        self._lengths.append(length)
        paid = float((columns.amount * length[columns.resource]).sum())
        self._bound = max(self._bound, paid + link_terms(self._scenario, length, self._traffic))
        return columns
