"""Checking a plan folder: that the plan is feasible, and that the folder claims only what is so."""

import dataclasses
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cachenet._base.arrays import Floats, Ints
from cachenet._base.errors import InputError
from cachenet._base.number_formats import finite, number
from cachenet._files.plan_folder import link_rows, plan_in, read_plan_table, read_summary
from cachenet._files.plan_tables import copy_counts, placement_table
from cachenet._files.scenario_folder import ScenarioSource, open_scenario
from cachenet._files.tables import find_table
from cachenet._model import columns
from cachenet._model.certificate import bound_at_exact_limits
from cachenet._model.costs import link_costs, storage_costs
from cachenet._model.editing.fields import Moves
from cachenet._model.evaluate import Evaluation, evaluate, faults_where, link_flows, storage_used, utilisation
from cachenet._model.input_table import Table
from cachenet._model.move_charge import MoveCost
from cachenet._model.plan import Certificate, Plan
from cachenet._model.scenario import Scenario, with_budget
from cachenet._model.scope import left_to_design
from cachenet._planning.other_demand import demand_differs, demand_record
from cachenet._planning.reevaluate import reevaluated
from cachenet._planning.replan.changes import (
    SHORTEST_PAYBACK,
    ReplanStart,
    changes,
    held_before,
    move_figures,
)
from cachenet._planning.summary import (
    gap_between,
    measured,
    option_faults,
    plan_bounds,
    recomputed_bound,
)

_AGREEMENT = 1e-5
_LITTLE = 1e-3


def check(
    scenario: ScenarioSource, folder: str | os.PathLike[str], *, budget: float | str | None = None
) -> dict[str, Any]:
    """Recompute a plan folder's cost and bound. The result's `faults` is empty if all is in order.

    The storage budget is `budget`, else the one that the plan was made for, else the scenario's.
    """
    folder = Path(folder)
    return verdict(*open_plan(scenario, folder, budget), folder)


def open_plan(
    scenario: ScenarioSource, folder: Path, budget: float | str | None = None
) -> tuple[Scenario, Plan, dict[str, Any]]:
    summary = read_summary(folder)
    problem = with_budget(open_scenario(scenario), summary.get("budget") if budget is None else budget)
    other_items = bool(demand_differs(demand_record(problem), summary))
    return problem, plan_in(problem, folder, other_items), summary


def replanned(
    scenario: Scenario, plan: Plan, summary: dict[str, Any], folder: Path
) -> tuple[Scenario, ReplanStart | None]:
    """For a replan, the scenario with what the caches held before, which follows from the changes."""
    if (moves := summary.get("moves")) is None:
        return scenario, None
    flat, payback = (moves.get(key) if isinstance(moves, dict) else -1 for key in ("move_cost", "payback"))
    if (
        not all(x is None or (_is_number(x) and x >= 0) for x in (flat, payback))
        or 0 < (payback or 0) < SHORTEST_PAYBACK
    ):
        raise InputError(
            "its moves have no usable move_cost or payback", "Plan again.", file=folder / "summary.json"
        )
    before = held_before(placement_table(scenario, plan), read_plan_table(folder, columns.CHANGES).frame)
    departure = ReplanStart(MoveCost(flat, payback), before.retired(scenario))
    held = Moves(before.held(scenario), departure.tariff.prices(scenario))
    return dataclasses.replace(scenario, moves=held), departure


def verdict(problem: Scenario, plan: Plan, summary: dict[str, Any], folder: Path) -> dict[str, Any]:
    problem, departure = replanned(problem, plan, summary, folder)
    evaluation, moves = evaluate(problem, plan), None
    options = summary.get("options")
    options = options if isinstance(options, dict) else {}
    broken = [*evaluation.faults, *option_faults(problem, plan, options)]
    figures = measured(problem, evaluation)
    bounds = plan_bounds(problem, plan)
    most = _most_claimable(problem, plan.certificate, bounds["certified_bound"], summary)
    faults = [
        *broken,
        *false_claims(summary, figures, bounds, most, not broken, plan.impossibility is not None),
        *_false_plan_loads(folder, problem, plan, evaluation),
        *_false_node_loads(folder, problem, evaluation),
    ]
    if problem.moves and departure:
        changed = changes(problem, problem.moves.held, plan.placement, departure.retired)
        moves = move_figures(problem, plan, evaluation, departure.tariff, changed)
        claimed, proof, proved = (
            summary["moves"],
            plan.move_certificate or plan.certificate,
            moves["certified_bound"],
        )
        most = _most_claimable(problem, proof, proved, claimed, with_moves=True)
        wrong = [
            *_false_figures(claimed, {key: moves[key] for key in ("fetched_size", "charge", "total")}, False),
            *_false_bounds(claimed, proved, most, None if broken else moves["total"]),
        ]
        faults += [f"of the moves, {fault}" for fault in wrong]
    other_demand = bool(faults) and _has_other_demand(problem, plan, summary, folder, evaluation, figures)
    if other_demand:
        evaluation = evaluate(problem, reevaluated(plan, problem, problem))
        broken, figures = (
            [*evaluation.faults, *option_faults(problem, plan, options)],
            measured(problem, evaluation),
        )
        faults = [_other_demand_fault(evaluation.cost, summary.get("cost")), *broken]
    more = {"moves": moves, "proved_infeasible": plan.impossibility is not None, "other_demand": other_demand}
    return verdict_of(problem, figures, bounds, broken, faults) | more


def verdict_of(
    problem: Scenario, figures: dict[str, Any], bounds: dict[str, Any], broken: list[str], faults: list[str]
) -> dict[str, Any]:
    """`broken` has the plan's own faults, and `faults` also the false claims."""
    return {
        "ok": not faults,
        "feasible": not broken,
        **figures,
        "budget": finite(problem.budget),
        **bounds,
        "gap": None if broken else gap_between(figures["cost"], recomputed_bound(bounds)),
        "notes": left_to_design(problem, "check"),
        "moves": None,
        "proved_infeasible": False,
        "other_demand": False,
        "faults": faults,
    }


def false_claims(
    summary: dict[str, Any],
    figures: dict[str, Any],
    bounds: dict[str, Any],
    most: float | None,
    feasible: bool,
    impossible: bool,
) -> Iterator[str]:
    """`most` is the highest `certified_bound` that the summary may give."""
    yield from _false_figures(summary, figures, feasible)
    yield from _false_bounds(summary, bounds["certified_bound"], most, figures["cost"] if feasible else None)
    yield from _false_further_bounds(summary, bounds)
    claims = summary.get("infeasibility")
    if isinstance(claims, dict) and claims.get("certified") and not impossible:
        yield "the summary says that a certificate rules out every plan, and none here does"


def _has_other_demand(
    scenario: Scenario,
    plan: Plan,
    summary: dict[str, Any],
    folder: Path,
    evaluation: Evaluation,
    figures: dict[str, Any],
) -> bool:
    if (differs := demand_differs(demand_record(scenario), summary)) is not None:
        return differs
    # With no record, it shows in two figures together: the flows, and a cost that no plan has a part in.
    uncached = summary.get("cost_without_caches")
    if not _is_number(uncached) or _agrees(uncached, figures["cost_without_caches"]):
        return False
    if not find_table(folder, columns.LINK_LOADS.name):
        return False
    table = read_plan_table(folder, columns.LINK_LOADS)
    unrouted = len(np.unique(plan.routes.request)) < len(scenario.demand)
    return unrouted or any(_false_cells(table, link_rows(table, scenario), {"flow": evaluation.link_flow}))


def _other_demand_fault(cost: float, claimed: Any) -> str:
    before = f", and its summary says {number(claimed)}" if _is_number(claimed) else ""
    return (
        "the scenario's demand differs from the one that this plan was made for: "
        f"on this demand the plan costs {number(cost)}{before}"
    )


def _most_claimable(
    scenario: Scenario,
    proof: Certificate | None,
    bound: float | None,
    claims: dict[str, Any],
    with_moves: bool = False,
) -> float | None:
    """A summary may give the certificate's bound at the exact limits, where the tolerance matters little."""
    claimed = claims.get("certified_bound")
    if proof is None or bound is None or not (_is_number(claimed) and claims["certified_bound"] > bound):
        return bound
    exact = bound_at_exact_limits(scenario, proof, with_moves)
    return max(bound, min(exact, bound + _LITTLE * abs(bound)))


def _false_further_bounds(summary: dict[str, Any], bounds: dict[str, float | None]) -> Iterator[str]:
    for key in ("extended_bound", "whole_bound"):
        claimed: Any = summary.get(key)
        bound = recomputed_bound(bounds, whole=key == "whole_bound")
        if _is_number(claimed) and (bound is None or claimed > bound + _AGREEMENT * abs(bound)):
            yield f"the summary says {key} is {claimed}, and the certificate proves {bound or 'nothing'}"


def _false_node_loads(folder: Path, scenario: Scenario, evaluation: Evaluation) -> Iterator[str]:
    if find_table(folder, columns.NODE_LOADS.name):
        table = read_plan_table(folder, columns.NODE_LOADS)
        node = table.indices("node", scenario.nodes.name, "nodes")
        yield from _false_cells(table, node, {"load": evaluation.node_load})


def _is_number(value: object) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308  # type: ignore[arg-type]


def _agrees(claimed: Any, actual: float | None, slack: float = 0.0) -> bool:
    if actual is None:
        return claimed is None
    return _is_number(claimed) and math.isclose(claimed, actual, rel_tol=_AGREEMENT, abs_tol=slack)


def _false_figures(summary: dict[str, Any], figures: dict[str, Any], feasible: bool) -> Iterator[str]:
    if feasible and summary.get("feasible") is False:
        yield "the summary says that the plan is infeasible, and it is not"
    for key, actual in figures.items():
        # Shortest paths can tie, and with convex costs the choice among them changes the cost.
        claimed = key == "cost" or (summary.get(key) is not None and key != "cost_without_caches")
        if claimed and not _agrees(summary.get(key), actual):
            yield f"the summary says {key} is {summary.get(key)}, and it is {actual}"


def _false_bounds(
    summary: dict[str, Any], bound: float | None, most: float | None, cost: float | None
) -> Iterator[str]:
    certified, lower, gap = (summary.get(key) for key in ("certified_bound", "lower_bound", "gap"))
    if not all(
        value is None or _is_number(value)
        for value in (certified, lower, gap, *map(summary.get, ("extended_bound", "whole_bound")))
    ):
        yield "the summary's bounds and gap are not all numbers"
        return
    if certified is not None and (
        most is None or certified > most + _AGREEMENT * abs(most) + 1e-9 * (cost or 0)
    ):
        proved = bound or "nothing"
        yield f"the summary says certified_bound is {certified}, and the certificate proves {proved}"
    if cost is None:
        return
    if lower is not None and lower > cost * (1 + _AGREEMENT):
        yield f"the summary says lower_bound is {lower}, which is more than this plan costs"
    if gap is not None and not _agrees(gap, gap_between(cost, lower), slack=_AGREEMENT):
        yield f"the summary says gap is {gap}, and its cost and lower_bound give {gap_between(cost, lower)}"
    claimed, actual = summary.get("certified_gap"), gap_between(cost, recomputed_bound(summary))
    if claimed is not None and not _agrees(claimed, actual, slack=_AGREEMENT):
        yield f"the summary says certified_gap is {claimed}, and its cost and certified_bound give {actual}"


def _false_plan_loads(folder: Path, scenario: Scenario, plan: Plan, evaluation: Evaluation) -> list[str]:
    """The tables may follow from the shares as they are priced, or as they are written."""
    copies = copy_counts(scenario, plan)
    if not any(false_loads(folder, scenario, copies, evaluation.link_flow, evaluation.cache_used)):
        return []
    written = link_flows(scenario, plan.paths, plan.routes), storage_used(scenario, plan.placement)
    return list(false_loads(folder, scenario, copies, *written))


def false_loads(folder: Path, scenario: Scenario, copies: Ints, flow: Floats, used: Floats) -> Iterator[str]:
    if find_table(folder, columns.LINK_LOADS.name):
        table = read_plan_table(folder, columns.LINK_LOADS)
        actual = {
            "flow": flow,
            "utilisation": utilisation(scenario, flow),
            "cost": link_costs(scenario.links, flow),
        }
        yield from _false_cells(table, link_rows(table, scenario), actual)
    if find_table(folder, columns.CACHE_LOADS.name):
        table = read_plan_table(folder, columns.CACHE_LOADS)
        actual = {
            "used": used,
            "items": copies.astype(np.float64),
            "cost": storage_costs(scenario.nodes, used),
        }
        yield from _false_cells(table, table.indices("node", scenario.nodes.name, "nodes"), actual)


def _false_cells(table: Table, position: Ints, actual: dict[str, Floats]) -> Iterator[str]:
    """The first column that differs; the others usually follow from it."""
    for column, values in actual.items():
        claimed, true = table.numbers(column), values[position]
        wrong = ~np.isclose(claimed, true, rtol=_AGREEMENT, atol=0.0) & ~np.isnan(claimed)
        if wrong.any():
            break
    name = Path(table.source).name
    yield from faults_where(
        wrong,
        lambda i: f"{name}, row {table.rows[i]} says {column} is {claimed[i]:.7g}, and it is {true[i]:.7g}",
    )
