"""The best plan that a search has seen, and the best bound that it has proved."""

import dataclasses
import math

import numpy as np

from cachenet._model.evaluate import (
    Evaluation,
    Usage,
    evaluate,
    evaluation_of,
    link_flows,
    overloaded,
    storage_used,
)
from cachenet._model.move_charge import move_charge
from cachenet._model.plan import Plan
from cachenet._model.scenario import Scenario


class Incumbent:
    """A feasible plan beats any other. Among infeasible ones, the least overload wins.

    A first plan that is `routed` by the router is judged by its loads alone, which is much quicker. `Result`
    checks every route of the last.
    """

    def __init__(self, scenario: Scenario, plan: Plan, routed: bool = False) -> None:
        self._scenario = scenario
        self.plan, self.evaluation = plan, (_by_loads if routed else evaluate)(scenario, plan)
        self.bound = 0.0

    @property
    def cost(self) -> float:
        """Infinite until there is a feasible plan."""
        return self.evaluation.total if self.evaluation.feasible else math.inf

    def offer(self, plan: Plan) -> Evaluation:
        evaluation = evaluate(self._scenario, plan)
        if self._rank(evaluation) < self._rank(self.evaluation):
            self.plan, self.evaluation = plan, evaluation
        return evaluation

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def within(self, gap: float) -> bool:
        return self.evaluation.feasible and self.bound >= self.cost * (1 - max(gap, 1e-9))

    def answer(self) -> Plan:
        return dataclasses.replace(self.plan, lower_bound=self.bound)

    def _rank(self, evaluation: Evaluation) -> tuple[bool, float, float]:
        flow = evaluation.link_flow
        excess = np.where(overloaded(self._scenario, flow), flow - self._scenario.links.capacity, 0.0)
        return not evaluation.feasible, float(excess.sum()), evaluation.total


def _by_loads(scenario: Scenario, plan: Plan) -> Evaluation:
    """The router's scenarios have no throughput, and a search has no use for hit ratios."""
    flow, used = link_flows(scenario, plan.paths, plan.routes), storage_used(scenario, plan.placement)
    usage = Usage(flow, used, np.zeros(len(used)), np.zeros(2), np.zeros(2), ())
    return evaluation_of(scenario, usage, move_charge(scenario, plan.placement))
