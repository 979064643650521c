"""Running a planner and judging what it returns."""

import dataclasses
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cachenet._algorithms.storage import leaving_to_lru
from cachenet._base.errors import InputError
from cachenet._base.kernels import load_numba, side_by_side
from cachenet._base.progress import Progress, Watch, changes, stopping_on_interrupt
from cachenet._files.plan_tables import certificate_tables, convergence_table
from cachenet._files.scenario_folder import ScenarioSource, open_scenario
from cachenet._model.reduction import Reduction
from cachenet._model.scenario import Scenario, with_budget
from cachenet._planning.certified.search import price_only
from cachenet._planning.placed import as_plan
from cachenet._planning.planner import Planner
from cachenet._planning.registry import find_planner, parse_options, require_fit
from cachenet._planning.replan.changes import DEFAULT_MOVE_COST, starting_from
from cachenet._planning.replan.previous_plan import Previous, read_previous, with_holdings
from cachenet._planning.result import Result, RunRecord


def plan(
    scenario: ScenarioSource,
    planner: str | Planner | Callable[..., Any] = "certified",
    *,
    budget: float | str | None = None,
    previous: Result | str | os.PathLike[str] | None = None,
    holdings: Any = None,
    move_cost: float | str | None = None,
    lru_share: float | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Decide what each cache stores and how requests are routed.

    `planner` is a name, a `Planner`, or a function from a scenario to (node, item) pairs.

    Every planner takes the options `caching` ("whole" or "fractional"), `routing` ("split" or
    "single-path"), `gap`, `time_limit` and `seed`. `budget` limits all storage together: a size, or a
    percentage of the catalog. The first Ctrl-C ends the search and returns the best plan so far.

    `previous` is a result or a plan folder to start from, and `move_cost` the charge for each new copy: a
    cost for each unit of size, a time, or a percentage. `lru_share` of each cache is left empty: by
    default, as much as in the previous plan. `holdings` says what the caches hold now, which is free to
    keep: a table of node and item, or a mapping from nodes to their items or to files that list them.

    >>> result = plan("example:abilene")
    >>> result.feasible and result.gap < 0.02
    True
    """
    chosen = find_planner(planner)
    settings = parse_options(chosen, options)
    problem = with_budget(side_by_side(lambda: open_scenario(scenario), load_numba)[0], budget)
    if previous is None and holdings is None and move_cost is not None:
        raise InputError("a move cost is for changes to an earlier plan", "Name it with --previous.")
    if holdings is None and isinstance(previous, str | os.PathLike) and Path(previous).is_file():
        previous, holdings = None, previous
    earlier, departure = None if previous is None else _open_previous(previous), None
    if holdings is not None:
        earlier = with_holdings(earlier, holdings, problem)
    watch = Watch(settings.time_limit, progress)
    if earlier:
        problem, departure = starting_from(
            problem, earlier, DEFAULT_MOVE_COST if move_cost is None else move_cost
        )
    lru_share = _checked_share(
        problem, (earlier.lru_share if earlier else 0.0) if lru_share is None else lru_share
    )
    smaller = leaving_to_lru(problem, lru_share)
    require_fit(chosen, smaller, settings)
    with stopping_on_interrupt(watch):
        answer = as_plan(smaller, chosen.solve(smaller, settings, watch), chosen.name, settings, watch)
        if lru_share:  # what the planner proved holds for the smaller caches only
            proof = answer.certificate
            if proof and len(problem.demand):
                reduction = Reduction(dataclasses.replace(problem, moves=None))
                proof = reduction.original_certificate(price_only(reduction.scenario, settings, watch))
            answer = dataclasses.replace(
                answer,
                certificate=proof,
                move_certificate=None,
                branching=None,
                lower_bound=None,
                impossibility=None,
            )
        watch.report("checking")
        record = RunRecord(
            chosen.name,
            settings.model_dump(mode="json"),
            convergence_table([]),
            watch.interrupted,
            watch.seconds,
            departure,
            lru_share,
            watch.timed_out,
        )
        result = Result(problem, answer, record)
    figures = result.summary["moves"] or result.summary
    last = ("done", result.evaluation.total if result.feasible else None, figures["lower_bound"], None)
    result.convergence = convergence_table([*changes(watch), last][-1 if lru_share else 0 :])
    return result


def _open_previous(source: Result | str | os.PathLike[str]) -> Previous:
    if not isinstance(source, Result):
        return read_previous(Path(source))
    proof = source.plan.certificate
    prices = certificate_tables(source.scenario, proof) if proof else {}
    return Previous(source.placement, prices, lru_share=source.summary["lru_share"])


def _checked_share(scenario: Scenario, share: float) -> float:
    capacity = scenario.nodes.cache_capacity
    if not 0 <= share <= 1:
        raise InputError(f"the LRU share cannot be {share}", "Write a number from 0 to 1.")
    if share and not ((capacity > 0) & (capacity < math.inf)).any():
        raise InputError(
            "no cache has a size to take an LRU share of", "Give some one, or use --lru-share 0."
        )
    return share
