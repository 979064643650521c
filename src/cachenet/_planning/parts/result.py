"""The parts' plans, judged one by one and added up."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cachenet._algorithms.catalog import no_copies
from cachenet._base.arrays import Ints
from cachenet._base.number_formats import finite
from cachenet._files import plan_tables
from cachenet._model import build
from cachenet._model.certificate import ItemTerms, bound_from_terms, item_terms
from cachenet._model.evaluate import Usage, evaluation_of, usage_of
from cachenet._model.plan import Certificate, Paths, Plan, Routes
from cachenet._model.scenario import Scenario
from cachenet._model.tolerance import loosened
from cachenet._planning.parts.reading import (
    Totals,
)
from cachenet._planning.result import Findings, Result, RunRecord


class Figures(NamedTuple):
    """Of a part's plan, or of all. `copies` is by node."""

    usage: Usage
    terms: ItemTerms
    copies: Ints


def figures_of(part: Scenario, plan: Plan) -> Figures:
    terms = item_terms(part, plan.certificate) if plan.certificate else ItemTerms(0.0, 0.0, 0)
    return Figures(usage_of(part, plan)[0], terms, plan_tables.copy_counts(part, plan))


def findings_of(outline: Scenario, totals: Totals, figures: Figures, prices: Certificate | None) -> Findings:
    bound = finite(bound_from_terms(loosened(outline), prices, figures.terms)) if prices else None
    bounds = {"certified_bound": bound, "extended_bound": None, "whole_bound": None}
    uncached = evaluation_of(outline, totals.uncached).routing_cost
    return Findings(evaluation_of(outline, figures.usage), bounds, totals.demand, uncached)


class PartsResult(Result):
    """Its scenario is an outline, and its plan has only prices. Its summary and loads are the whole's."""

    def __init__(
        self,
        outline: Scenario,
        prices: Certificate,
        parts: int,
        record: RunRecord,
        totals: Totals,
        figures: Figures,
    ) -> None:
        self._totals, self._figures, self.uncached = totals, figures, evaluation_of(outline, totals.uncached)
        none = np.zeros(0, np.int32)
        paths, routes = Paths(np.zeros(1, np.int64), none), Routes(none, none, np.zeros(0))
        super().__init__(
            outline, Plan(no_copies(), paths, routes, certificate=prices, details={"parts": parts}), record
        )
        near_enough = self.gap is not None and self.gap <= record.options["gap"]
        if not near_enough and totals.demand["requests"] <= build.MAX_DEMAND_ROWS:
            self.summary["notes"].append(
                "Without --parts this scenario fits too, and the search goes further."
            )

    def _findings(self) -> Findings:
        return findings_of(self.scenario, self._totals, self._figures, self.plan.certificate)

    @property
    def cache_loads(self) -> pl.DataFrame:
        return plan_tables.cache_loads_table(self.scenario, self._figures.copies, self.evaluation)
