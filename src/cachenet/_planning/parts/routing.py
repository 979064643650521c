"""The requests of all parts, which the router takes for those of one scenario."""

import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cachenet._base.arrays import Floats
from cachenet._base.progress import Watch
from cachenet._model.plan import Plan
from cachenet._planning.certified.columns import Columns
from cachenet._planning.certified.routing.requests import Mix, Requests
from cachenet._planning.parts.reading import showing
from cachenet._planning.parts.workers import Held, Workers

_TURNS = 3  # in which the room that some parts have left goes to the others


def allotted(load: Floats, limit: Floats, weight: Floats) -> Floats:
    """Each part's share of each limit, from its `load`. Overflow comes off in proportion, and room is
    shared by `weight`."""
    total, weight = load.sum(axis=0), np.maximum(weight / weight.sum(), 1e-300)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(total > limit, load * (limit / total), load + (limit - total) * weight[:, None])


class RequestsInParts:
    """Its kind of plan is a held `Plan` for each part. `traffic` has each part's."""

    def __init__(self, held: list[Held], count: int, traffic: Floats, workers: Workers, watch: Watch) -> None:
        self._held, self.count, self._traffic, self._workers, self._watch = (
            held,
            count,
            traffic,
            workers,
            watch,
        )

    def columns(self, answered: int, length: Floats, live: set[int]) -> Columns:
        each = self._workers.ask(Requests.columns, ((x, answered, length, live) for x in self._held))
        total = functools.reduce(
            operator.add,
            (csr_array((x.amount, x.resource, x.start), (len(x.start) - 1, len(length))) for x in each),
        )
        return Columns(total.indptr.astype(np.int64), total.indices.astype(np.int32), total.data)

    def plan(self, mix: Mix) -> list[Held]:
        return self._kept(Requests.plan, ((x, mix) for x in self._held))

    def plan_with_detours(
        self, mix: Mix, length: Floats, limit: Floats, watch: Watch
    ) -> tuple[list[Held], Floats]:
        plans = self._kept(Requests.dealt_plan, ((x, mix) for x in self._held))
        flows = self._flows(plans)
        for _ in range(_TURNS):
            if (flows.sum(axis=0) <= limit * (1 + 1e-8)).all() or watch.should_stop():
                break
            shares = zip(self._held, plans, allotted(flows, limit, self._traffic), strict=True)
            plans = self._kept(_diverted, ((x, plan, length, own) for x, plan, own in shares))
            flows = self._flows(plans)
        return plans, flows.sum(axis=0)

    def starved(self, excess: Floats) -> None:
        """No part alone can show it."""

    def _flows(self, plans: list[Held]) -> Floats:
        return np.array(list(self._workers.ask(Requests.flows, zip(self._held, plans, strict=True))))

    def _kept(self, step: Callable[..., Plan], calls: Iterator[tuple[Any, ...]]) -> list[Held]:
        return list(showing(self._watch, "routing", self._workers.keep(step, calls), len(self._held)))


def _diverted(requests: Requests, plan: Plan, length: Floats, limit: Floats) -> Plan:
    return requests.diverted(plan, length, limit, Watch())[0]
