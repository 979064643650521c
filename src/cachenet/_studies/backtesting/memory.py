"""The forecast for the next window, which is made from earlier windows alone."""

import numpy as np

from cachenet._model.graph import reaches_origin
from cachenet._model.scenario import Scenario, with_demand
from cachenet._numerics.smoothing import STRENGTHS, Counts, best_strength, likelihoods, smoothed, summed

_FORGOTTEN = 1e-3  # of a request


class Memory:
    """Counts that fade by `decay` each window, smoothed as strongly as would have predicted best so far."""

    def __init__(self, nodes: int, decay: float) -> None:
        self._nodes, self._decay, self._windows = nodes, decay, 0.0
        self._past = Counts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self._score = np.zeros(len(STRENGTHS))

    @property
    def strength(self) -> float:
        return best_strength(self._score)

    def see(self, window: Counts) -> None:
        self._score += likelihoods(self._past, window, self._nodes)
        item, node, weight = (field[self._past.weight > _FORGOTTEN] for field in self._past)
        self._past = summed([Counts(item, node, weight * self._decay), window], self._nodes)
        self._windows = self._windows * self._decay + 1

    def forecast(self, scenario: Scenario, length: float) -> Scenario:
        return asking(scenario, smoothed(self._past, self._nodes, self.strength), self._windows * length)


def asking(scenario: Scenario, counts: Counts, time: float) -> Scenario:
    """The scenario with the demand of these requests in this time, in place of its own."""
    served = reaches_origin(len(scenario.nodes), scenario.links, scenario.items, counts.item, counts.node)
    return with_demand(scenario, counts.item[served], counts.node[served], counts.weight[served] / time)
