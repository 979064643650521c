"""Running a planner and judging what it returns."""

import os
from collections.abc import Callable
from typing import Any

from cachenet._io.plan_tables import convergence_table
from cachenet._io.scenario_folder import read_scenario
from cachenet._model.build import with_budget
from cachenet._model.scenario import Scenario
from cachenet._numerics.watch import Progress, Watch, changes, stopping_on_interrupt
from cachenet._planners.base import Planner
from cachenet._planners.registry import find_planner, parse_options, require_fit
from cachenet._studies.result import Record, Result

ScenarioSource = Scenario | str | os.PathLike[str]


def open_scenario(source: ScenarioSource) -> Scenario:
    """A scenario as it is, from its folder, or by a name such as `example:geant`."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, str) and source.startswith("example:"):
        from cachenet._studies.examples import example  # it loads NetworkX, which planning does not need

        return example(source.removeprefix("example:"))
    return read_scenario(source)


def plan(
    scenario: ScenarioSource,
    planner: str | Planner = "certified",
    *,
    budget: float | str | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Decide what each cache stores and how requests are routed.

    Every planner takes the options `caching` ("whole" or "fractional"), `routing` ("split" or
    "single-path"), `gap`, `time_limit` and `seed`. `budget` limits all storage together: a size, or a
    percentage of the catalog. The first Ctrl-C ends the search and returns the best plan so far.

    >>> result = plan("example:abilene")
    >>> result.feasible and result.gap < 0.02
    True
    """
    chosen = planner if isinstance(planner, Planner) else find_planner(planner)
    settings = parse_options(chosen, options)
    problem = with_budget(open_scenario(scenario), budget)
    require_fit(chosen, problem, settings)
    watch = Watch(settings.time_limit, progress)
    with stopping_on_interrupt(watch):
        answer = chosen.solve(problem, settings, watch)
        watch.report("checking")
        record = Record(
            chosen.name,
            settings.model_dump(mode="json"),
            convergence_table([]),
            watch.interrupted,
            watch.seconds,
        )
        result = Result(problem, answer, record)
    last = ("done", result.summary["cost"] if result.feasible else None, result.lower_bound, None)
    result.convergence = convergence_table([*changes(watch), last])
    return result
