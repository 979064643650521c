"""The certified planner's steps, in order. Effort is counted in steps; only a time limit reads the clock."""

import contextlib
import copy
import dataclasses
from collections.abc import Callable

import numpy as np

from cachenet._algorithms.catalog import merge, no_copies, pinned_storage
from cachenet._algorithms.nearest_replica import nearest_plan
from cachenet._base.progress import Watch
from cachenet._model.certificate import certified_bound
from cachenet._model.costs import storage_slopes
from cachenet._model.plan import Branching, Certificate, InfeasibilityProof, Placement, Plan
from cachenet._model.scenario import Scenario, cache_sites
from cachenet._planning.certified.annealing import Annealer
from cachenet._planning.certified.cluster import sharing_work
from cachenet._planning.certified.infeasibility import InfeasibilityProver
from cachenet._planning.certified.market import Pricing
from cachenet._planning.certified.proof import Prover
from cachenet._planning.certified.relaxation import Relaxation
from cachenet._planning.certified.rounding import copies_in, fitted, fractional_placement, whole_placement
from cachenet._planning.certified.routing import route
from cachenet._planning.certified.sampled_prices import (
    Strata,
    is_large,
    light_polish,
    price_on_samples,
    sample_stride,
)
from cachenet._planning.exact.arc_flow import flow_variables
from cachenet._planning.exact.branch_and_cut import solve_exactly
from cachenet._planning.incumbent import Incumbent
from cachenet._planning.planner import Options

_MOST_ROUNDS = 400
_PATIENCE = 40  # rounds in which the relaxation's slack must shrink
_QUICK_POLISH, _FULL_POLISH = 40, 600
_REPAIRS = 4
_FEW_COPIES = 1_000  # below which annealing lessens an unavoidable overload enough to matter
# The largest problems handed to HiGHS whole, in variables and possible copies: to close a gap, and to
# find any feasible plan at all.
_SMALL, _SMALL_IF_STUCK = (12_000, 160), (40_000, 1_000)
_BRANCHES = 3_000
_HOPELESS = 0.03  # the overload at which a large catalog's prices are not worth rounding
# With more caches, rounds gain nothing on the samples; with more copies, nor does annealing.
_MOST_CACHES, _MOST_COPIES = 200, 50_000


def search(
    scenario: Scenario, options: Options, cluster: str | None, watch: Watch, best: Incumbent | None = None
) -> Plan:
    if len(scenario.demand) == 0:
        rent = storage_slopes(scenario.nodes, pinned_storage(scenario))
        return dataclasses.replace(
            nearest_plan(scenario, no_copies()),
            certificate=Certificate(scenario.links.cost, rent, np.zeros(0)),
        )
    watch.report("pricing")
    relaxation = Relaxation(scenario)
    with sharing_work(relaxation, cluster, watch) if cluster else contextlib.nullcontext():
        return _Search(relaxation, options, watch, best).run()


def price_only(scenario: Scenario, options: Options, watch: Watch) -> Certificate:
    """A certificate, with no plan."""
    return _Search(Relaxation(scenario), options, watch.aside()).price()


def tolerance_for(gap: float) -> float:
    """How close the prices must come to the best ones. Routes come five times closer."""
    return float(np.clip(gap / 7, 2e-5, 3e-3))


class _Search:
    def __init__(
        self, relaxation: Relaxation, options: Options, watch: Watch, best: Incumbent | None = None
    ) -> None:
        self._relaxation, self._scenario, self._watch = relaxation, relaxation.scenario, watch
        self._gap, self._seed, self._single_path = options.gap, options.seed, options.routing == "single-path"
        # One path can only draw on a whole copy.
        self._whole = options.caching == "whole" or self._single_path
        self._tolerance = tolerance_for(options.gap)
        self._proof: tuple[float, Certificate] | None = None
        self._earlier = best
        self._prover: Prover | None = None
        self._branching: Branching | None = None

    def _start_from(self, plan: Plan | None) -> None:
        """From this plan, or else from the one without caches. An earlier incumbent stays."""
        self._best = self._earlier or Incumbent(
            self._scenario, plan or nearest_plan(self._scenario, no_copies()), routed=plan is not None
        )
        # Split plans are no answer to a request for single paths, but the best of them is where those start.
        self._splits = copy.copy(self._best) if self._single_path else self._best

    def price(self) -> Certificate:
        if is_large(self._relaxation):
            return self._price_on_samples()[0]
        self._start_from(None)
        self._find_prices()
        return self._certify(self._relaxation.best, _QUICK_POLISH)[0]

    def run(self) -> Plan:
        if not is_large(self._relaxation):
            self._start_from(None)
        elif self._plan_at_once():
            return self._answer()
        relaxation, best = self._relaxation, self._best
        self._find_prices()
        pricing = relaxation.best
        self._keep(*self._certify(pricing, _QUICK_POLISH))
        if not self._whole:
            self._round(fractional_placement)
        if self._whole or not (best.evaluation.feasible or relaxation.impossible):
            self._plan_whole_copies()
        if not (self._done() or relaxation.impossible):
            self._keep(*self._certify(pricing, _FULL_POLISH))
        if self._prover:
            self._finish_proof()
        if not (self._whole or self._done() or relaxation.impossible):
            self._solve_if_small()
        return self._answer()

    def _answer(self) -> Plan:
        relaxation, best = self._relaxation, self._best
        if relaxation.impossible and not best.evaluation.feasible:
            proof = relaxation.impossible
            if proof.certificate is None:  # so far it is HiGHS's word, and prices may yet show it
                proof = InfeasibilityProver(relaxation).least_shortfall(self._watch) or proof
            return dataclasses.replace(best.plan, impossibility=proof)
        return dataclasses.replace(best.answer(), certificate=self._certificate, branching=self._branching)

    @property
    def _certificate(self) -> Certificate:
        assert self._proof
        return self._proof[1]

    def _keep(self, certificate: Certificate, bound: float) -> None:
        self._best.raise_bound(bound)
        if self._proof is None or bound >= self._proof[0]:
            self._proof = bound, certificate

    def _done(self) -> bool:
        return self._best.within(self._gap) or self._watch.should_stop()

    def _report(self, stage: str) -> None:
        self._watch.report(stage, self._best.cost, self._best.bound)

    def _price_on_samples(self) -> tuple[Certificate, float, Placement, float]:
        """One pass proves the samples' prices. Also returns its copies, and how overloaded the links seem."""
        relaxation = self._relaxation
        catalog = relaxation.blocks.catalog
        strata = Strata(catalog, sample_stride(len(catalog.request_node), len(relaxation.base_load)))
        overload = price_on_samples(relaxation, strata.sample, self._watch, 0.45)
        relaxation.restart()
        answer = relaxation.answer(
            relaxation.best, light_polish(catalog, relaxation.network), self._watch, 0.75
        )
        copies = merge(copies_in(answer, catalog, relaxation.items))
        return *relaxation.proof(relaxation.best, answer), copies, overload

    def _plan_at_once(self) -> bool:
        """A large catalog's own choices at good prices nearly fit. Says whether that ends the search."""
        relaxation, watch = self._relaxation, self._watch
        certificate, bound, chosen, overload = self._price_on_samples()
        plan = None
        if overload <= _HOPELESS or watch.should_stop(0.5):
            watch.report("rounding", bound=bound)
            chosen = fitted(relaxation, chosen, watch)
            plan = route(relaxation, chosen, self._tolerance / 5, watch, needed=True)
        self._start_from(None if self._single_path else plan)
        self._keep(certificate, bound)
        if plan is None:
            return False
        if self._splits.plan is not plan:
            self._splits.offer(plan)
        if relaxation.impossible:
            return True
        best = self._best
        annealer = Annealer(relaxation, best, self._splits.plan, self._single_path, self._seed, watch)
        if self._single_path:
            annealer.unsplit()
        if self._done() or not best.evaluation.feasible or len(cache_sites(self._scenario)) <= _MOST_CACHES:
            return self._done()
        for effort in annealer.efforts(self._gap) if len(chosen) <= _MOST_COPIES else ():
            if self._done() or watch.should_stop(0.7):
                break
            self._report("annealing")
            annealer.improve(effort, self._tolerance / 5)
        return True

    def _find_prices(self) -> None:
        relaxation, least, since = self._relaxation, np.inf, 0
        prover = InfeasibilityProver(relaxation)
        for rounds in range(_MOST_ROUNDS):
            relaxation.step()
            self._best.raise_bound(relaxation.bound)
            slack = relaxation.slack
            self._watch.report("pricing", self._best.cost, self._best.bound, estimated_gap=slack)
            least, since = (slack, 0) if slack < 0.95 * least else (least, since + 1)
            if prover.attempt():
                relaxation.impossible = prover.least_shortfall(self._watch)
                return
            if (
                (rounds >= 1 and slack <= self._tolerance)
                or since > _PATIENCE
                or self._watch.should_stop(0.5)
            ):
                return

    def _certify(self, pricing: Pricing, polish: int) -> tuple[Certificate, float]:
        self._report("bounding")
        return self._relaxation.certificate(pricing, 0 if self._watch.should_stop() else polish)

    def _round(self, placement_from: Callable[[Relaxation], Placement]) -> Plan:
        """Route a placement made from the mix. If that overloads links, leave more room and try again."""
        for attempts_left in reversed(range(_REPAIRS)):
            self._report("rounding")
            chosen, needed = placement_from(self._relaxation), not self._splits.evaluation.feasible
            plan = route(self._relaxation, chosen, self._tolerance / 5, self._watch, needed)
            evaluation = self._splits.offer(plan)
            if (
                evaluation.feasible
                or self._relaxation.impossible
                or self._watch.should_stop()
                or not attempts_left
            ):
                break
            self._relaxation.make_room(evaluation.link_flow)
        return self._splits.plan

    def _plan_whole_copies(self) -> None:
        relaxation, best, watch = self._relaxation, self._best, self._watch
        hurried = watch.should_stop(0.5) or relaxation.impossible
        if self._whole and not hurried and relaxation.allow_only_items_that_fit():
            self._find_prices()
        prices = relaxation.best
        start = self._round(whole_placement)
        annealer = Annealer(relaxation, best, start, self._single_path, self._seed, watch)
        if self._single_path:
            annealer.unsplit()
        few_copies = len(start.placement) < _FEW_COPIES
        for done, effort in enumerate(annealer.efforts(self._gap)):
            if self._done() or (relaxation.impossible and done >= 2 * few_copies):
                break
            self._report("annealing")
            annealer.improve(effort, self._tolerance / 5)
            if done == 1 and self._whole and best.evaluation.feasible and not self._done():
                self._start_proof(prices)
            if done == 1 and not (self._done() or relaxation.impossible):
                self._solve_if_small()

    def _start_proof(self, prices: Pricing) -> None:
        """Knapsacks raise the bound, and what they take is a placement to try."""
        relaxation, best = self._relaxation, self._best
        values, bound = self._certify(prices, 4 * _QUICK_POLISH)
        best.raise_bound(bound)
        self._prover = Prover(relaxation, values, best, self._gap, self._watch)
        self._try(self._prover.copies)

    def _finish_proof(self) -> None:
        assert self._prover and self._proof
        if self._scenario.moves:  # the folder has no place for a tree that counts the moves
            return
        if prices := self._prover.plain_prices:
            self._keep(prices, certified_bound(self._scenario, prices))
        self._prover.branch(self._proof[0])
        if (later := self._prover.plain_prices) and later is not prices:
            self._keep(later, certified_bound(self._scenario, later))
        self._try(self._prover.copies)
        self._branching = self._prover.branching(self._proof[0])

    def _try(self, copies: Placement | None) -> None:
        relaxation, watch = self._relaxation, self._watch
        if copies is not None and not (self._single_path or watch.should_stop()):
            self._best.offer(route(relaxation, fitted(relaxation, copies), self._tolerance / 5, watch, False))

    def _solve_if_small(self) -> None:
        scenario, best = self._scenario, self._best
        variables, copies = _SMALL if best.evaluation.feasible else _SMALL_IF_STUCK
        choices = len(self._relaxation.items) * len(cache_sites(scenario)) * self._whole
        if choices > copies or len(scenario.demand) > variables or flow_variables(scenario) > variables:
            return
        if solve_exactly(
            scenario, best, self._whole, self._single_path, self._gap / 100, self._watch, _BRANCHES
        ):
            self._relaxation.impossible = InfeasibilityProof()
