"""Proving that no plan keeps within the link capacities, and by how much they fall short.

With every true cost set to 0, a feasible plan costs 0, so prices whose bound is above 0 prove that
there is none (Farkas' lemma). The bound is also what the missing capacity is worth at those prices.
Where a scenario is infeasible the multipliers run away in just such a direction.
"""

import dataclasses

import numpy as np

from cachenet._base.arrays import Flags, Floats
from cachenet._base.progress import Watch
from cachenet._model.certificate import free_of_charge
from cachenet._model.plan import InfeasibilityProof
from cachenet._planning.certified.market import Pricing
from cachenet._planning.certified.relaxation import Relaxation

_EVERY = 5  # rounds between attempts
_ROUNDS_TO_SETTLE = 40
_OVERFLOW_PRICE = 300  # times a typical link price: enough that the true costs hardly matter


class InfeasibilityProver:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._free = relaxation, free_of_charge(relaxation.scenario)
        self._earlier, self._rounds = relaxation.resources.multiplier.copy(), 0
        self._proof: InfeasibilityProof | None = None
        self._pricing: Pricing = relaxation.best  # that of the proof, once there is one

    def attempt(self) -> bool:
        """Call after each round. Now and then, if the mix looks stuck above a limit, it tries for a proof."""
        relaxation, multiplier = self._relaxation, self._relaxation.resources.multiplier
        self._rounds += 1
        if self._rounds % _EVERY:
            return False
        drift, self._earlier = np.maximum(multiplier - self._earlier, 0.0), multiplier.copy()
        stuck = relaxation.estimate > relaxation.master.cost * 1.02 or self._rounds > 8 * _EVERY
        if stuck and relaxation.master.overflow[: relaxation.links].any():
            self._try(multiplier)
            self._try(drift)
        return self._proof is not None

    def least_shortfall(self, watch: Watch) -> InfeasibilityProof | None:
        """Put one high price on overflow, so that the mix has the least of it; return the best proof."""
        relaxation, resources = self._relaxation, self._relaxation.resources
        links = slice(relaxation.links)
        if np.isinf(resources.ceiling[links]).all():
            resources.ceiling[links] = max(
                resources.multiplier[links].max(), _OVERFLOW_PRICE * relaxation.typical[0]
            )
        for rounds in range(1, _ROUNDS_TO_SETTLE + 1):
            if watch.should_stop(0.5):
                break
            watch.report("measuring the shortfall")
            relaxation.step()
            if rounds % _EVERY == 0:
                self._try(resources.multiplier)
        if self._proof is None:
            return None
        cut = self._prove_cut(resources.multiplier[links] > 0.5 * resources.multiplier[links].max(), watch)
        proof = cut if cut.shortfall > 0.8 * self._proof.shortfall else self._proof
        return dataclasses.replace(proof, certificate=relaxation.certificate(self._pricing, 0)[0])

    def _prove_cut(self, cut: Flags, watch: Watch) -> InfeasibilityProof:
        """The least traffic that any caching leaves on these links, less their capacity.

        Runaway prices also touch links that are merely full, so this names the ones at fault more sharply.
        """
        free, capacity = self._free, self._free.links.capacity[cut].sum()
        links = dataclasses.replace(
            free.links, cost=cut.astype(np.float64), capacity=np.full(len(cut), np.inf)
        )
        crossing = Relaxation(dataclasses.replace(free, links=links))
        if self._relaxation.only_items_that_fit:
            crossing.allow_only_items_that_fit()
        for _ in range(_ROUNDS_TO_SETTLE):
            crossing.step()
            if watch.should_stop(0.5) or crossing.slack < 1e-4:
                break
        return InfeasibilityProof(tuple(np.flatnonzero(cut).tolist()), float(crossing.bound - capacity))

    def _try(self, price: Floats) -> None:
        relaxation, price = self._relaxation, price.copy()
        length = price[: relaxation.links]
        if not length.any():
            return
        length[length < 0.02 * length.max()] = 0.0  # so that the proof names only the links at fault
        price[-2] = 0.0  # a replan's charge is a cost like any other
        pricing = relaxation.pricing(price)
        priced = np.argsort(-length, kind="stable")[: np.count_nonzero(length)]
        answer = relaxation.respond(pricing.length, pricing.terms).bound
        shortfall = (float(answer.sum()) + relaxation.resource_terms(pricing, self._free)) / length.max()
        if relaxation.bound_from(pricing, answer, self._free) > 0 and (
            self._proof is None or shortfall > self._proof.shortfall
        ):
            self._proof, self._pricing = InfeasibilityProof(tuple(priced.tolist()), float(shortfall)), pricing
