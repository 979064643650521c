"""A plan with its cost, its bound and its tables."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from cachenet._base.fork import require_unforked
from cachenet._base.kernels import side_by_side
from cachenet._base.number_formats import finite
from cachenet._base.progress import Progress, Watch
from cachenet._files import plan_tables
from cachenet._files.plan_folder import write_plan
from cachenet._files.safe_writing import strict_rows
from cachenet._model.certificate import proves_infeasible
from cachenet._model.columns import FORMAT
from cachenet._model.components import TOLERANCE
from cachenet._model.evaluate import Evaluation, evaluate, over_throughput, overloaded
from cachenet._model.plan import Plan
from cachenet._model.scenario import Scenario, named_links
from cachenet._model.scope import left_to_design
from cachenet._pages.tables import figures_html
from cachenet._planning.failures import failures
from cachenet._planning.other_demand import demand_record
from cachenet._planning.reevaluate import reevaluated
from cachenet._planning.replan.changes import ReplanStart, changes, move_figures
from cachenet._planning.report.answer import figures
from cachenet._planning.report.facts import Facts
from cachenet._planning.summary import (
    best_bound,
    cost_without_caches,
    credible,
    gap_between,
    measured,
    option_faults,
    plan_bounds,
    recomputed_bound,
)
from cachenet._planning.upgrades import upgrades

if TYPE_CHECKING:
    from cachenet._pages.page import Report


class RunRecord(NamedTuple):
    """How a plan was made."""

    planner: str
    options: dict[str, Any]
    convergence: pl.DataFrame
    interrupted: bool
    seconds: float | None
    departure: ReplanStart | None = None
    lru_share: float = 0.0
    timed_out: bool = False


class Findings(NamedTuple):
    """What takes a pass over all the requests."""

    evaluation: Evaluation
    bounds: dict[str, float | None]
    demand: dict[str, Any]
    cost_without_caches: float


class Result:
    """What `plan` returns. `summary` is the content of summary.json, and the tables are Polars frames."""

    def __init__(self, scenario: Scenario, plan: Plan, record: RunRecord) -> None:
        self.scenario, self.plan = scenario, plan
        self.evaluation, bounds, demand, uncached = self._findings()
        self.convergence, settings = record.convergence, record.options
        faults = [*self.evaluation.faults, *option_faults(scenario, plan, settings)]
        costs = measured(scenario, self.evaluation, uncached)
        certified = recomputed_bound(bounds)
        self.failures: pl.DataFrame | None = None
        self.changes, moves, own_bound = None, None, plan.lower_bound
        if scenario.moves and record.departure:
            self.changes = changes(scenario, scenario.moves.held, plan.placement, record.departure.retired)
            moves = move_figures(scenario, plan, self.evaluation, record.departure.tariff, self.changes)
            own_bound = None if scenario.moves.price.any() else own_bound
        lower = best_bound(certified, credible(own_bound, None if faults else costs["cost"]))
        self.summary: dict[str, Any] = {
            "format": FORMAT,
            "planner": record.planner,
            "options": settings,
            "seed": settings.get("seed"),
            "budget": finite(scenario.budget),
            "lru_share": record.lru_share,
            "demand": demand,
            "feasible": not faults,
            "fractions": plan.fractions,
            **costs,
            **bounds,
            "lower_bound": lower,
            "gap": None if faults else gap_between(costs["cost"], lower),
            "certified_gap": None if faults else gap_between(costs["cost"], certified),
            "moves": moves,
            "failures": None,
            "faults": faults,
            "notes": left_to_design(scenario, "plan"),
            "infeasibility": self._infeasibility() if faults else None,
            "details": plan.details,
            "interrupted": record.interrupted,
            "timed_out": record.timed_out,
            "seconds": record.seconds,
        }

    @property
    def feasible(self) -> bool:
        return self.summary["feasible"]

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    @property
    def lower_bound(self) -> float | None:
        return self.summary["lower_bound"]

    @property
    def gap(self) -> float | None:
        """1 - lower_bound / cost, or None without a bound or a feasible plan."""
        return self.summary["gap"]

    @property
    def placement(self) -> pl.DataFrame:
        return plan_tables.placement_table(self.scenario, self.plan)

    @property
    def paths(self) -> pl.DataFrame:
        return plan_tables.paths_table(self.scenario, self.plan)

    @property
    def routes(self) -> pl.DataFrame:
        return plan_tables.routes_table(self.scenario, self.plan)

    @property
    def link_loads(self) -> pl.DataFrame:
        return plan_tables.link_loads_table(self.scenario, self.evaluation)

    @property
    def cache_loads(self) -> pl.DataFrame:
        copies = plan_tables.copy_counts(self.scenario, self.plan)
        return plan_tables.cache_loads_table(self.scenario, copies, self.evaluation)

    @property
    def node_loads(self) -> pl.DataFrame:
        """Of the nodes that have a throughput."""
        return plan_tables.node_loads_table(self.scenario, self.evaluation)

    @property
    def upgrades(self) -> pl.DataFrame:
        """What one more unit of each limit would save, by the certificate's prices, best first."""
        return upgrades(self.scenario, self.plan.certificate, self.evaluation)

    def survive(
        self, progress: Callable[[Progress], None] | None = None, *, sites: bool = False
    ) -> pl.DataFrame:
        """Each single link or cache failure, worst first. The summary, folder and report then have them.

        With `sites`, each whole site fails too: its cache, its links and any origin there.
        """
        self.failures = failures(self.scenario, self.plan, Watch(None, progress), sites)
        self.summary["failures"] = strict_rows(self.failures)
        return self.failures

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write a plan folder. An existing folder is replaced only if it is a plan that cachenet wrote."""
        extras = {
            "link_loads": self.link_loads,
            "cache_loads": self.cache_loads,
            "convergence": self.convergence if self.convergence.height > 1 else None,
            "node_loads": loads if (loads := self.node_loads).height else None,
            "changes": self.changes,
            "survival": self.failures,
        }
        tables = {name: frame for name, frame in extras.items() if frame is not None}
        write_plan(self.scenario, self.plan, self.summary, tables, Path(folder))

    def under(self, scenario: Scenario) -> "Result":
        """This plan judged on other demand. A request that it has no route for goes to the nearest copy."""
        record = RunRecord(
            self.summary["planner"], self.summary["options"], self.convergence.clear(), False, None
        )
        return Result(scenario, reevaluated(self.plan, self.scenario, scenario), record)

    def report(self) -> "Report":
        """The page about this plan, and its charts."""
        from cachenet._planning.report.page import plan_report

        return plan_report(facts_of(self))

    def _repr_html_(self) -> str:
        title = f"{'Plan' if self.feasible else 'INFEASIBLE plan'} by {self.summary['planner']}"
        return figures_html(title, figures(facts_of(self)))

    def __repr__(self) -> str:
        gap = "" if self.gap is None else f", gap {self.gap:.2%}"
        state = "" if self.feasible else " INFEASIBLE"
        return f"<Result{state} by {self.summary['planner']}: cost {self.cost:.6g}{gap}>"

    def _findings(self) -> Findings:
        scenario, plan = self.scenario, self.plan
        jobs = (
            lambda: evaluate(scenario, plan),
            lambda: plan_bounds(scenario, plan),
            lambda: demand_record(scenario),
            lambda: cost_without_caches(scenario),
        )
        return Findings._make(side_by_side(*jobs))

    def _infeasibility(self) -> dict[str, Any]:
        flow, capacity = self.evaluation.link_flow, self.scenario.links.capacity
        proof = self.plan.impossibility
        links = named_links(self.scenario, capacity=capacity, needs=flow - capacity)
        over = links.filter(overloaded(self.scenario, flow)).sort(
            "needs", descending=True, maintain_order=True
        )
        nodes, used = self.scenario.nodes, self.evaluation.cache_used
        caches = pl.DataFrame(
            {"node": nodes.name, "capacity": nodes.cache_capacity, "needs": used - nodes.cache_capacity}
        )
        load = self.evaluation.node_load
        busy = pl.DataFrame(
            {"node": nodes.name, "capacity": nodes.throughput, "needs": load - nodes.throughput}
        )
        cut = links.select(pl.col("source", "target").gather(list(proof.links) if proof else []))
        return {
            "proved": proof is not None,
            "certified": bool(
                proof and proof.certificate and proves_infeasible(self.scenario, proof.certificate)
            ),
            "links": over.to_dicts(),
            "caches": caches.filter(used > nodes.cache_capacity * (1 + TOLERANCE))
            .sort("needs", descending=True, maintain_order=True)
            .to_dicts(),
            "nodes": busy.filter(over_throughput(self.scenario, load))
            .sort("needs", descending=True, maintain_order=True)
            .to_dicts(),
            "bottleneck": cut.to_dicts(),
            "bottleneck_nodes": [nodes.name[node] for node in proof.nodes] if proof else [],
            "shortfall": proof.shortfall if proof and (proof.links or proof.nodes) else None,
        }


def facts_of(result: Result) -> Facts:
    require_unforked()
    return Facts(
        result.scenario,
        result.plan,
        result.evaluation,
        result.summary,
        result.upgrades,
        result.convergence,
        result.failures,
    )
