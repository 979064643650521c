"""Finding a design, for today's demand or for years of growth, and having it judged."""

import dataclasses
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from cachenet._base.arrays import Ints
from cachenet._base.errors import InputError
from cachenet._base.options import StrictOptions, from_percentage, parse
from cachenet._base.progress import Progress, Watch, stopping_on_interrupt
from cachenet._design.diagnosis import at_best, diagnose
from cachenet._design.equipment import Equipment, equipment_of, no_equipment
from cachenet._design.evaluate import assess
from cachenet._design.exact import solve_exactly
from cachenet._design.formulation.network import without_dominated_options
from cachenet._design.measured_curve import curve_points
from cachenet._design.problem import Problem, full_name, grown, require_designable
from cachenet._design.read_folder import Fault, purchases_file, read_equipment
from cachenet._design.result import Design, Year
from cachenet._design.search.run import GAP, Search
from cachenet._files.scenario_folder import ScenarioSource, open_scenario
from cachenet._model.scenario import Scenario

_WORK = 21.0  # without a time limit: about 40 seconds on two cores, and the same result on any


class DesignOptions(StrictOptions):
    method: Literal["search", "exact"] = "search"
    gap: float | None = Field(default=None, ge=0, lt=1)
    time_limit: float | None = Field(default=None, gt=0)
    seed: int = Field(default=0, ge=0)
    growth: float | None = Field(default=None, ge=0, le=100)
    years: int | None = Field(default=None, ge=1, le=15)
    servers: tuple[str, ...] | None = None

    @field_validator("growth", "gap", mode="before")
    @classmethod
    def _percentage(cls, value: Any) -> Any:
        return from_percentage(value)

    @field_validator("servers", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


def design(
    scenario: ScenarioSource,
    *,
    method: str = "search",
    gap: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    growth: float | str | None = None,
    years: int | None = None,
    owned: Any = None,
    servers: str | Sequence[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **requirements: Any,
) -> Design:
    """Decide which sites to open, which servers and link upgrades to buy, and what that costs.

    The `requirements` override the scenario's table `[design]`: `caching`, `max_utilisation`, `survive`,
    `within`, `within_share`, `max_sites` and `curve`, a `Curve` or its folder, which replaces the model of
    LRU's hit ratios. `servers` narrows the kinds that may be bought. `owned` is a
    design, its folder, or a table like its purchases, all of which is kept. With `growth`, such as "40%",
    demand compounds for so many `years`, and each year keeps what the one before bought.

    The search ends at the `gap`, by default 0.4% unless less comes quickly, or at the `time_limit` in
    seconds, or without one after a fixed amount of work. The first Ctrl-C ends it too, with the best design
    so far. The `method` "exact" hands the textbook mixed-integer program to HiGHS instead.

    >>> found = design("example:cdn", survive="sites")
    >>> found.feasible and found.gap < 0.01
    True
    """
    given = {"method": method, "gap": gap, "time_limit": time_limit, "seed": seed}
    options = parse(DesignOptions, given | {"growth": growth, "years": years, "servers": servers}, "a design")
    if options.years and options.growth is None:
        raise InputError("years are for growing demand", "Add the growth in a year, such as --growth 40%.")
    today = open_scenario(scenario)
    if "curve" in requirements:
        requirements["curve"] = curve_points(requirements["curve"], today.units)
    today = dataclasses.replace(today, requirements=today.requirements.changed(requirements))
    require_designable(today)
    kinds = _kinds(today, options.servers)
    if options.servers:
        options = options.model_copy(update={"servers": tuple(today.servers.name.gather(kinds))})
    scales = [(1 + (options.growth or 0.0)) ** (year + 1) for year in range(options.years or 1)]
    problem = Problem(grown(today, scales[-1]), _owned(today, owned), kinds)
    watch = Watch(options.time_limit, progress)
    with stopping_on_interrupt(watch):
        found, bound, infeasibility = _through_the_years(problem, today, scales, options, watch)
    record = {
        "infeasibility": infeasibility,
        "overrides": today.requirements.model_dump(mode="json", include=set(requirements)),
        "growth": options.growth,
        "demand_scale": scales[-1],
        "options": options.model_dump(mode="json"),
        "interrupted": watch.interrupted,
        "timed_out": watch.timed_out,
        "seconds": watch.seconds,
    }
    return Design(problem, found, bound, record)


def _through_the_years(
    last: Problem, today: Scenario, scales: list[float], options: DesignOptions, watch: Watch
) -> tuple[list[Year], float, dict[str, Any] | None]:
    """The last year first, and each earlier one as a part of the next.

    Going forward could fill a site with a kind of server that cannot grow far enough.
    """
    watch.report("checking that a design can exist")
    if (best := at_best(last)).faults:
        return [], math.inf, diagnose(last, best, True, watch)
    share = 1.0 if len(scales) == 1 else 0.6
    equipment, bound = _cheapest(last, options, watch, share)
    if equipment is None:
        return [], bound, diagnose(last, best, bound == math.inf, watch)
    watch.report("routing")
    years = [Year(scales[-1], equipment, assess(last.scenario, equipment))]
    for scale in scales[-2::-1]:
        watch.report(f"year {len(scales) - len(years)}")
        problem = dataclasses.replace(last, scenario=grown(today, scale), ceiling=years[0].equipment)
        cheaper = _cheapest(problem, options, watch.aside(), (1 - share) / (len(scales) - 1))[0]
        equipment = cheaper or years[0].equipment
        years.insert(0, Year(scale, equipment, assess(problem.scenario, equipment)))
    return years, bound, None


def _cheapest(
    problem: Problem, options: DesignOptions, watch: Watch, share: float
) -> tuple[Equipment | None, float]:
    """The best design that this share of the effort finds, and a bound."""
    network = without_dominated_options(problem.network())
    work = share * (_WORK if options.time_limit is None else math.inf if share == 1 else options.time_limit)
    bound = None
    if not (network.lru or network.classes.lossless):
        # Giving a class one share is a restriction, so the bound must come from a relaxation of the classes.
        for_bound = 0.3 * share * min(_WORK, options.time_limit or math.inf)
        bound = (
            Search(network, options.gap, options.seed, watch, relaxed=True).run(for_bound, patience=0).bound
        )
        work -= for_bound
    if options.method == "exact":
        found = solve_exactly(network, GAP if options.gap is None else options.gap, watch)
    else:
        found = Search(network, options.gap, options.seed, watch, known_bound=bound).run(work)
    return found.purchase and equipment_of(network, found.purchase), found.bound if bound is None else bound


def _kinds(scenario: Scenario, names: tuple[str, ...] | None) -> Ints:
    known = scenario.servers.name.to_list()
    return np.array([known.index(full_name(name, known, "server")) for name in names or known], np.int64)


def _owned(scenario: Scenario, source: Any) -> Equipment:
    if source is None:
        return no_equipment(scenario)
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        source = purchases_file(Path(source))
    owned, faults = read_equipment(scenario, source.purchases if isinstance(source, Design) else source)
    problem, nodes = Problem(scenario, owned, np.zeros(0, np.int64)), scenario.nodes
    over = problem.sites[owned.count > nodes.max_servers[problem.sites]]
    faults += [Fault(f"{name} has more servers than its max_servers") for name in nodes.name.gather(over)]
    if (owned.steps > problem.most_steps()).any():
        faults.append(Fault("a link has more upgrades than its max_upgrades"))
    most = scenario.requirements.max_sites
    if most is not None and np.count_nonzero(owned.count + nodes.min_servers[problem.sites]) > most:
        faults.append(Fault(f"more sites have servers than the max_sites of {most}"))
    if faults:
        file = source if isinstance(source, str | os.PathLike) else None
        raise InputError(f"of what is owned, {faults[0].cause}", faults[0].fix, file=file)
    return owned
