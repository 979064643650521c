"""Xie et al.'s planners for links of limited capacity, and their baselines. See docs/capacitated.md."""

from functools import partial
from typing import Any

from cachenet._model.costs import LINEAR
from cachenet._model.scenario import Scenario
from cachenet._papers.capacitated.alternating import AlternatingOptions, plan_alternating
from cachenet._papers.capacitated.fixed_paths import (
    BaselineOptions,
    PathCountOptions,
    plan_ksp_rnr,
    plan_sp,
    plan_sp_rnr,
)
from cachenet._papers.capacitated.pipage import plan_pipage
from cachenet._papers.capacitated.unsplittable import UnsplittableOptions, needs_placement, plan_unsplittable
from cachenet._planning.planner import Planner, paid_storage

_MOST_ENTRIES = 20_000_000
SOURCE = 'Xie et al., "Joint Caching and Routing in Cache Networks with Arbitrary Topology"'
_FITS = f"Linear links, free caches, no budget, and requests x nodes up to {_MOST_ENTRIES:,}."


def _misfit(scenario: Scenario, _: Any) -> str | None:
    if (scenario.links.model != LINEAR).any():
        return "its links must all be linear"
    if (entries := len(scenario.demand) * len(scenario.nodes)) > _MOST_ENTRIES:
        return f"requests x nodes is {entries:,}, and the limit is {_MOST_ENTRIES:,}"
    return paid_storage(scenario)


_planner = partial(
    Planner,
    source=SOURCE,
    fits=_FITS,
    misfit=_misfit,
)
PLANNERS = (
    _planner(
        name="pipage",
        solve=plan_pipage,
        summary="A linear program and pipage rounding; nearest replica (Algorithm 1).",
        guarantee="For items of one size, 1 - 1/e of the best saving, counted from a large constant. "
        "It ignores link capacities.",
    ),
    _planner(
        name="unsplittable",
        solve=plan_unsplittable,
        summary="Single paths for a given placement, by rounding the best split flow (Algorithm 2).",
        guarantee="No dearer than the best split routing. If all items have the same holders, a link carries "
        "under f x its capacity + f / (2f - 2) x the largest demand, with f = 2 ** (1 / k).",
        fits=f"Caches that hold the whole catalog, or a given placement. {_FITS}",
        options=UnsplittableOptions,
        misfit=lambda scenario, options: _misfit(scenario, options) or needs_placement(scenario, options),
    ),
    _planner(
        name="alternating",
        solve=plan_alternating,
        summary="Placement by pipage or greedy, and routing within link capacities, in turn.",
        guarantee="None: it can stop at a plan that is any number of times dearer than the best.",
        options=AlternatingOptions,
    ),
    _planner(
        name="sp",
        solve=plan_sp,
        options=BaselineOptions,
        summary="Pipage placement on the shortest paths to the origins.",
    ),
    _planner(
        name="sp-rnr",
        solve=plan_sp_rnr,
        options=BaselineOptions,
        summary="The placement of sp; nearest replica.",
    ),
    _planner(
        name="ksp-rnr",
        solve=plan_ksp_rnr,
        summary="Pipage placement on k shortest paths to the origins; nearest replica.",
        options=PathCountOptions,
    ),
)
