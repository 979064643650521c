"""Zhang and Yeh's planners for caches that are rented by size, and their baselines. See docs/elastic.md."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cachenet._model.scenario import Scenario
from cachenet._papers.elastic.frank_wolfe import GcfwOptions, plan_gcfw
from cachenet._papers.elastic.model import MOST_ENTRIES, Model, too_large
from cachenet._papers.elastic.offline_gp import GpOptions, plan_gp
from cachenet._papers.elastic.online_gp import OnlineGp, OnlineOptions
from cachenet._papers.elastic.placement_baselines import Adaptive, Eviction, MinDelay, Placer
from cachenet._papers.elastic.rounding import RoundedOptions
from cachenet._papers.elastic.sizing_baselines import SizedOptions, plan_ac_n, plan_cost_greedy, plan_sized
from cachenet._planning.planner import Planner
from cachenet._simulation.controller import Controller

SOURCE = 'Zhang and Yeh, "Congestion-aware Routing and Content Placement in Elastic Cache Networks"'
_FITS = f"Items x (links + nodes) up to {MOST_ENTRIES:,}. It ignores hard link capacities."


def _misfit(scenario: Scenario, _: Any) -> str | None:
    return too_large(scenario)


def _planner(name: str, solve: Any, summary: str, **rest: Any) -> Planner:
    return Planner(name=name, solve=solve, summary=summary, source=SOURCE, fits=_FITS, misfit=_misfit, **rest)


def _sized(name: str, make: Callable[[Model], Placer], summary: str) -> Planner:
    return _planner(name, partial(plan_sized, make), summary, options=SizedOptions)


PLANNERS = (
    _planner(
        "gp",
        plan_gp,
        "Gradient projection of hop-by-hop routing and caching together (Algorithm 2).",
        options=GpOptions,
        guarantee="Loop-free at every step. It reports how far it is from condition (12), a local optimum.",
    ),
    _planner(
        "gcfw",
        plan_gcfw,
        "Gradient-combining Frank-Wolfe for caches on fixed routes (Algorithm 1).",
        options=GcfwOptions,
        guarantee="Before rounding, as steps grow: half the optimum's routing saving, less its storage cost.",
    ),
    _planner(
        "cost-greedy",
        plan_cost_greedy,
        "Shortest paths; adds the copy whose misses cost most.",
        options=RoundedOptions,
    ),
    _planner(
        "ac-n",
        plan_ac_n,
        "Shortest paths; adaptive caching under a network-wide budget that grows.",
        options=RoundedOptions,
    ),
    _sized(
        "ac-r", partial(Adaptive, most_paths=3), "Adaptive caching, with routing among three shortest paths."
    ),
    _sized("min-delay", MinDelay, "Hop-by-hop routing and caching by Frank-Wolfe steps of 1."),
    _sized("sp-lru", partial(Eviction, policy="lru"), "Shortest paths; what LRU holds on average."),
    _sized("sp-lfu", partial(Eviction, policy="lfu"), "Shortest paths; what LFU settles on."),
)
CONTROLLERS = (
    Controller(
        name="gp",
        start=OnlineGp,
        summary="Gradient projection from measured rates and neighbours' messages.",
        options=OnlineOptions,
        misfit=_misfit,
    ),
)
