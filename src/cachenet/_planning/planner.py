"""What a planner declares."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from cachenet._base.errors import InputError
from cachenet._base.options import StrictOptions
from cachenet._base.progress import Watch
from cachenet._model.reduction import is_extended
from cachenet._model.scenario import Scenario


class Options(StrictOptions):
    """The options of every planner. A planner with more, or with other defaults, subclasses this."""

    caching: Literal["whole", "fractional"] = Field(
        default="whole", description="Whether part of an item may be stored"
    )
    routing: Literal["split", "single-path"] = Field(
        default="split", description="Whether a request may use several paths"
    )
    gap: float = Field(default=0.005, ge=0, lt=1, description="Stop once the bound is this close to the cost")
    time_limit: float | None = Field(default=None, gt=0, description="Seconds")
    seed: int = Field(default=0, ge=0, description="The seed of every random choice")


def unequal_sizes(scenario: Scenario) -> str | None:
    """The misfit of a planner that counts items."""
    size = scenario.items.size
    return None if np.allclose(size, size[:1], rtol=1e-12, atol=0) else "its items differ in size"


def paid_storage(scenario: Scenario) -> str | None:
    """The misfit of a planner that only fills caches."""
    if scenario.nodes.cache_price.any() or np.isfinite(scenario.budget):
        return "it takes storage to be free, and limited only cache by cache"
    return None


def _fits_all(scenario: Scenario, options: Any) -> None:
    return None


@dataclass(frozen=True, kw_only=True)
class Planner:
    """A named function from a scenario to a plan.

    `solve` gets the scenario, an instance of `options` and a watch. It returns a `Plan`, or a placement
    alone: (node, item) pairs, a table or a `Placement`. `misfit` returns why the planner cannot take a
    scenario, or None if it can; `fits` says the same in words. Unless it is `extended`, a planner is given
    no scenario with a node throughput or a class of items.
    """

    name: str
    solve: Callable[[Scenario, Any, Watch], Any]
    summary: str
    guarantee: str = "None."
    source: str = ""
    fits: str = "Any scenario."
    options: type[Options] = Options
    misfit: Callable[[Scenario, Any], str | None] = _fits_all
    extended: bool = False


def planner_from(function: Callable[..., Any]) -> Planner:
    """From a function of a scenario, and of a `seed` if it has one, or from a planner's `solve`."""
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    for arguments in ((None,), (None, None, None)):
        try:
            signature = inspect.signature(function)
            seeded = {"seed": 0} if "seed" in signature.parameters and len(arguments) == 1 else {}
            signature.bind(*arguments, **seeded)
        except (TypeError, ValueError):
            continue
        solve = function if len(arguments) == 3 else functools.partial(_of_scenario, function, bool(seeded))
        return Planner(name=name, solve=solve, summary=(inspect.getdoc(function) or "").partition("\n")[0])
    raise InputError(f"{name} is no planner", "Give a name, a Planner, or a function of one scenario.")


def _of_scenario(function: Any, seeded: bool, scenario: Scenario, options: Options, _: Watch) -> Any:
    return function(scenario, seed=options.seed) if seeded else function(scenario)


def misfit_of(planner: Planner, scenario: Scenario, options: Any) -> str | None:
    if not planner.extended and is_extended(scenario):
        return f"it takes no account of {'classes of items' if scenario.items.has_classes else 'throughput'}"
    return planner.misfit(scenario, options)
