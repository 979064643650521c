"""Checking a folder: a design's purchases are routed afresh, and a plan is handed to its own check."""

import dataclasses
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cachenet._base.errors import InputError
from cachenet._base.progress import Progress
from cachenet._design.evaluate import assess
from cachenet._design.problem import grown, require_designable
from cachenet._design.read_folder import is_design, purchases_file, read_equipment
from cachenet._design.tables import traffic_figures
from cachenet._files.plan_folder import read_summary
from cachenet._files.scenario_folder import ScenarioSource, open_scenario
from cachenet._files.tables import find_table
from cachenet._model import columns
from cachenet._model.scenario import Scenario
from cachenet._planning.check import check as check_plan
from cachenet._planning.parts.check import check_in_parts
from cachenet._planning.parts.reading import too_long

_UNDER, _OVER = 1e-4, 0.005  # how far a summary's cost may be from that of the best routing


def check(
    scenario: ScenarioSource,
    folder: str | os.PathLike[str],
    *,
    budget: float | str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    """Recompute a plan's cost and bound, or a design's cost. Its `faults` is empty if all is in order.

    A plan's storage budget is `budget`, else the one that it was made for, else the scenario's. A design
    is held to the scenario's requirements, but for those that were overridden when it was made.
    """
    if not is_design(folder := Path(folder)):
        if not isinstance(scenario, Scenario) and too_long(Path(scenario)):
            return check_in_parts(Path(scenario), folder, budget, progress)
        return check_plan(scenario, folder, budget=budget)
    if budget is not None:
        raise InputError("a storage budget is for plans, and this is a design", "Leave it out.", file=folder)
    source = folder / "summary.json"
    summary, problem = read_summary(folder) if source.exists() else {}, open_scenario(scenario)
    overrides, scale = summary.get("overrides") or {}, summary.get("demand_scale", 1.0)
    if not isinstance(overrides, dict) or not (_is_number(scale) and 0 < scale < 1e30):
        raise InputError(
            "overrides or demand_scale is not as a design writes it", "Design again.", file=source
        )
    requirements = problem.requirements.changed(overrides, source)
    problem = dataclasses.replace(grown(problem, scale), requirements=requirements)
    require_designable(problem)
    placement = find_table(folder, columns.PLACEMENT.name) if requirements.caching == "planned" else None
    equipment, of_rows = read_equipment(problem, purchases_file(folder), placement)
    found = assess(problem, equipment)
    broken = [fault.cause for fault in of_rows] + found.faults
    faults = [*broken, *_false_claims(summary, found.cost, not broken)]
    return {
        "ok": not faults,
        "kind": "design",
        "feasible": not broken,
        "cost": found.cost,
        "costs": found.costs or None,
        **(traffic_figures(found) if found.costs else {}),
        "failures_tried": len({outage.state.failure for outage in found.outages}),
        "requirements": requirements.model_dump(mode="json"),
        "overrides": overrides,
        "demand_scale": scale,
        "faults": faults,
    }


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _false_claims(summary: dict[str, Any], cost: float | None, feasible: bool) -> Iterator[str]:
    if not summary or cost is None or not feasible:
        return
    if summary.get("feasible") is False:
        yield "the summary says that the design is infeasible, and it is not"
        return
    claimed, bound, gap = (summary.get(key, math.nan) for key in ("cost", "lower_bound", "gap"))
    if not (_is_number(claimed) and cost * (1 - _UNDER) <= claimed <= cost * (1 + _OVER)):
        yield f"the summary says cost is {claimed}, and it is {cost}"
    elif _is_number(bound) and bound > cost * (1 + _UNDER):
        yield f"the summary says lower_bound is {bound}, which is more than this design costs"
    elif (
        _is_number(bound) and _is_number(gap) and claimed and abs(gap - max(1 - bound / claimed, 0.0)) > 1e-5
    ):
        yield f"the summary says gap is {gap}, and its cost and lower_bound give {1 - bound / claimed}"
