"""Snapshots of a run's counts, and the figures that follow from the difference of two."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from cachenet._base.arrays import Floats
from cachenet._model.costs import link_costs
from cachenet._model.evaluate import utilisation
from cachenet._model.scenario import Scenario
from cachenet._simulation.engine.counters import HIT_SIZE, HITS, HOPS, UNSERVED

# The entries of `Measurement.asked`: all requests, and those that an unlimited cache could have served.
# Of a sample, also the requests and size that are its share of all, and its requests that pass a cache.
ASKED = REQUESTS, SIZE, REPEATS, REPEATED_SIZE, DUE, DUE_SIZE, REACHING = range(7)


class Measurement(NamedTuple):
    """`used`, `extra_weight` (of links, over their own) and `storage_cost` are summed over time."""

    time: Any
    asked: Floats
    by_node: Floats
    carried: Floats
    latency: Floats
    used: Floats
    extra_weight: Floats
    storage_cost: Any

    def since(self, earlier: "Measurement") -> "Measurement":
        return Measurement(*(now - then for now, then in zip(self, earlier, strict=True)))

    def brief(self) -> "Measurement":
        """Without what only a whole run reports."""
        filled = self.latency[self.latency[:, 0] > 0]  # few of the bins are
        return self._replace(
            by_node=self.by_node.sum(axis=0)[None], latency=filled.sum(axis=0)[None], used=np.zeros(0)
        )


def flows(reading: Measurement, sample: float) -> Floats:
    """Unknown where no time has passed."""
    return reading.carried / (reading.time * sample or math.nan)


def costs_of_links(scenario: Scenario, reading: Measurement, flow: Floats) -> Floats:
    """At each link's mean weight."""
    weight = scenario.links.cost + reading.extra_weight / (reading.time or math.nan)
    return link_costs(dataclasses.replace(scenario.links, cost=weight), flow)


def _adjusted(hits: float, asked: Floats, sampled: int, due: int) -> tuple[float, float]:
    """Hits and their whole. Waldspurger et al., "Efficient MRC Construction with SHARDS".

    A sample is larger or smaller than its share by the hot items that it holds or lacks, and a request for
    one of those is a hit if it passes any cache.
    """
    if not (asked[due] and hits):
        return hits, asked[sampled]
    chance = max(asked[REACHING] / asked[REQUESTS], hits / asked[sampled])
    return min(max(hits + chance * (asked[due] - asked[sampled]), 0.0), asked[due]), asked[due]


def figures(scenario: Scenario, reading: Measurement, sample: float) -> dict[str, float]:
    asked, served, flow = reading.asked, reading.by_node.sum(axis=0), flows(reading, sample)
    routing = costs_of_links(scenario, reading, flow).sum()
    storage = reading.storage_cost / (reading.time or math.nan)
    ratios = {
        "hit_ratio": _adjusted(served[HITS], asked, REQUESTS, DUE),
        "byte_hit_ratio": _adjusted(served[HIT_SIZE], asked, SIZE, DUE_SIZE),
        "best_hit_ratio": _adjusted(asked[REPEATS], asked, REQUESTS, DUE),
        "best_byte_hit_ratio": _adjusted(asked[REPEATED_SIZE], asked, SIZE, DUE_SIZE),
        "mean_hops": (served[HOPS], asked[REQUESTS] - served[UNSERVED]),
        "mean_latency": (reading.latency[:, 1].sum(), reading.latency[:, 0].sum()),
    }
    return {
        "cost": float(routing + storage),
        "routing_cost": float(routing),
        "storage_cost": float(storage),
        "max_link_utilisation": float(utilisation(scenario, flow).max(initial=0.0)),
    } | {key: float(part / whole) if whole > 0 else math.nan for key, (part, whole) in ratios.items()}
