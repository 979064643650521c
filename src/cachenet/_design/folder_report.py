"""The report on a folder. A design's purchases are routed afresh, and a plan is handed to its own report."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cachenet._base.errors import InputError
from cachenet._design.check import check
from cachenet._design.equipment import Equipment, no_equipment
from cachenet._design.evaluate import assess
from cachenet._design.problem import Problem, grown
from cachenet._design.read_folder import is_design, purchases_file, read_equipment
from cachenet._design.result import Design, Year, report_on
from cachenet._files.plan_folder import read_summary
from cachenet._files.scenario_folder import ScenarioSource, open_scenario
from cachenet._files.tables import find_table
from cachenet._model import columns
from cachenet._model.scenario import Scenario
from cachenet._pages.page import Report
from cachenet._planning.folder_report import report as plan_report


class _Claim(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Purchase(_Claim):
    node: str | None = None
    server: str | None = None
    source: str | None = None
    target: str | None = None
    count: int = Field(ge=0)
    new: int | None = Field(default=None, ge=0)


class _Year(_Claim):
    demand_scale: float = Field(gt=0, lt=1e30)
    cost: float
    costs: dict[str, float] = {}
    purchases: list[_Purchase]


class _Remedy(_Claim):
    text: str = Field(min_length=1)


class _Infeasibility(_Claim):
    proved: bool
    causes: list[str] = Field(min_length=1)
    remedies: list[_Remedy]


class _Options(_Claim):
    method: str = "search"
    servers: list[str] | None = None


class _Summary(_Claim):
    """What a page takes from summary.json, because the tables do not hold it."""

    lower_bound: float | None = None
    growth: float | None = None
    years: list[_Year] | None = None
    purchases: list[_Purchase] = []
    infeasibility: _Infeasibility | None = None
    options: _Options = _Options()
    interrupted: bool = False
    timed_out: bool = False


def report(
    scenario: ScenarioSource,
    folder: str | os.PathLike[str],
    *,
    survive: bool = False,
    survive_sites: bool = False,
) -> Report:
    """The page about a plan folder or a design folder, whose figures are recomputed from its tables.

    A plan's single failures are tried if `survive` is set, with whole sites if `survive_sites` is, or as they
    were when it was made; a design's sites always are. In memory, use `Result.report` or `Design.report`.
    """
    if not is_design(folder := Path(folder)):
        return plan_report(scenario, folder, survive=survive, survive_sites=survive_sites)
    today = open_scenario(scenario)
    verdict, claimed = check(today, folder), _claims(folder)
    today = dataclasses.replace(today, requirements=today.requirements.changed(verdict["overrides"]))
    last = grown(today, scale := verdict["demand_scale"])
    planned = today.requirements.caching == "planned"
    placement = find_table(folder, columns.PLACEMENT.name) if planned else None
    equipment, of_rows = read_equipment(last, purchases_file(folder), placement)
    record = claimed.model_dump(include={"infeasibility", "options", "interrupted", "timed_out"})
    record |= {"demand_scale": scale, "growth": None}
    problem = Problem(last, no_equipment(last), np.zeros(0, np.int64))
    if claimed.infeasibility and not (verdict["feasible"] or equipment.count.any() or equipment.steps.any()):
        warning = (
            "This folder holds no design. What follows is its record of why, which was not checked again."
        )
        return report_on(Design(problem, [], math.inf, record), [warning])
    found = assess(last, equipment)
    broken = [fault.cause for fault in of_rows] + found.faults
    years = [Year(scale, equipment, dataclasses.replace(found, faults=broken))]
    warnings = [
        f"This folder fails its check: {x}." for x in verdict["faults"] if x not in years[0].found.faults
    ]
    if verdict["ok"]:  # else the summary is about some other design
        first = claimed.years[0].purchases if claimed.years else claimed.purchases
        problem = dataclasses.replace(problem, owned=_equipment(today, first, before=True))
        if claimed.years and claimed.growth is not None:
            years[:0] = [_earlier(today, year, years[0]) for year in claimed.years[:-1]]
            record["growth"] = claimed.growth
    if record["growth"] is None and scale != 1:
        warnings.append(f"It is judged on {scale:.3g} times today's demand, as it was made.")
    bound = claimed.lower_bound if verdict["ok"] and claimed.lower_bound is not None else -math.inf
    return report_on(Design(problem, years, bound, record | {"infeasibility": None}), warnings)


def _claims(folder: Path) -> _Summary:
    source = folder / "summary.json"
    try:
        return _Summary.model_validate(read_summary(folder) if source.exists() else {})
    except ValidationError as error:
        key = error.errors()[0]["loc"][0]
        raise InputError(f"{key} is not as a design writes it", "Design again.", file=source) from None


def _equipment(scenario: Scenario, purchases: list[_Purchase], before: bool = False) -> Equipment:
    """All of a list, or what was there `before` its new purchases."""
    rows: list[dict[str, Any]] = [
        x.model_dump(exclude={"new"}) | {"count": count}
        for x in purchases
        if (count := x.count - before * (x.count if x.new is None else x.new)) > 0
    ]
    return read_equipment(scenario, rows)[0] if rows else no_equipment(scenario)


def _earlier(today: Scenario, claimed: _Year, last: Year) -> Year:
    """A folder has only the last year's placement, so under `planned` the others' costs are the summary's."""
    equipment = _equipment(today, claimed.purchases)
    if today.requirements.caching == "lru":
        return Year(claimed.demand_scale, equipment, assess(grown(today, claimed.demand_scale), equipment))
    costs = {kind: claimed.costs[kind] for kind in last.found.costs if kind in claimed.costs}
    return Year(claimed.demand_scale, equipment, dataclasses.replace(last.found, costs=costs))
