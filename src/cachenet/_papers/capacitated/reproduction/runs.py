"""The single runs of Xie et al.'s study."""

import dataclasses
import functools
import time
from pathlib import Path
from typing import Any

import numpy as np

from cachenet._backtest.forecast_methods import METHODS as FORECASTS
from cachenet._base.arrays import Floats
from cachenet._model.scenario import Scenario, cache_sites, traffic
from cachenet._papers.capacitated.example import VIDEOS, EdgeOptions, build
from cachenet._planning.run import plan

PAST, HOURS, DAY = 550, 100, 24
_SINGLE = {"routing": "single-path"}
_COUNTING = {"sized": False}
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "Algorithm 1": ("pipage", {}),
    "greedy": ("greedy", {}),
    "shortest path": ("sp", _COUNTING),
    "k shortest paths": ("ksp-rnr", _COUNTING),
    "Algorithm 2": ("unsplittable", {}),
    "Algorithm 2, K = 2": ("unsplittable", {"k": 2}),
    "RNR": ("greedy", {}),
    "splittable flow": ("exact", {"caching": "fractional"}),
    "alternating": ("alternating", _SINGLE),
    "alternating, IC-FR": ("alternating", {}),
    "SP": ("sp", _COUNTING),
    "SP + RNR": ("sp-rnr", _COUNTING),
    "k-SP + RNR": ("ksp-rnr", _COUNTING),
    "certified": ("certified", _SINGLE | {"gap": 0.02}),
}


def views() -> Floats:
    """Synthetic hourly views: a daily rhythm, a slow fade and wandering noise, scaled to Table 1's totals."""
    random, hour = np.random.RandomState(0), np.arange(PAST + HOURS)[:, None]
    noise = random.normal(0, 0.03, (len(hour), len(VIDEOS)))
    for now in range(1, len(hour)):
        noise[now] += 0.9 * noise[now - 1]
    rhythm = 1 + 0.45 * np.sin(2 * np.pi * (hour / DAY + random.uniform(0, 0.3, len(VIDEOS))))
    series = rhythm * np.exp(noise - hour / random.uniform(500, 3000, len(VIDEOS)))
    return series * VIDEOS[:, 1] / series[PAST:].sum(axis=0)


def predicted(forecaster: str, hour: int) -> list[dict[str, Any]]:
    """The five hours from this one, from all that came before."""
    series = views()
    expected = FORECASTS[forecaster](series[: PAST + hour], DAY, 5)
    return [
        {
            "hour": hour + ahead,
            "video": video,
            "predicted": float(value),
            "true": float(series[PAST + hour + ahead, video]),
        }
        for (ahead, video), value in np.ndenumerate(expected)
    ]


@functools.lru_cache(maxsize=4)
def _built(seed: int, hourly: tuple[float, ...], edited: int | None, /, **options: Any) -> Scenario:
    """Kept, because every method is tried on it in turn. `edited` is when the topology's file was."""
    return build(EdgeOptions(seed=seed, **options), np.array(hourly))


def _scenario(setting: dict[str, Any], seed: int, hourly: list[float]) -> Scenario:
    options = {key: value for key, value in setting.items() if key in EdgeOptions.model_fields}
    edited = file.stat().st_mtime_ns if isinstance(file := options.get("topology"), Path) else None
    scenario = _built(seed, tuple(hourly), edited, **options)
    if not setting.get("binary"):
        return scenario
    capacity = np.where(
        np.arange(len(scenario.nodes)) == cache_sites(scenario)[0], scenario.items.size.sum(), 0.0
    )
    return dataclasses.replace(scenario, nodes=dataclasses.replace(scenario.nodes, cache_capacity=capacity))


def trial(
    setting: dict[str, Any], method: str, seed: int, truth: list[float], belief: list[float]
) -> list[dict[str, Any]]:
    """Plan on the views that are believed, and judge on the true ones."""
    (planner, options), real = METHODS[method], _scenario(setting, seed, truth)
    demand = real.demand if belief == truth else _scenario(setting, seed, belief).demand
    believed = dataclasses.replace(real, demand=demand)
    if "k" in setting and planner in ("ksp-rnr", "unsplittable"):
        options = {"k": setting["k"]} | options
    started = time.perf_counter()
    result = plan(believed, planner, seed=seed, **options)
    seconds, own, sites = time.perf_counter() - started, result.under(real).evaluation, cache_sites(real)
    figures = {
        "cost": own.cost,
        "traffic": float(traffic(real).sum()),
        "congestion": own.max_link_utilisation,
        "occupancy": float((own.cache_used[sites] / real.nodes.cache_capacity[sites]).max()),
        "bound": result.lower_bound if truth == belief and planner == "certified" else None,
    }
    return [figures | {"seconds": seconds, "rounds": result.plan.details.get("rounds")}]
