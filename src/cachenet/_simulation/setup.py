"""Settings checked against a scenario, and all that the replications of a simulation share."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from cachenet._base.arrays import Floats, Records
from cachenet._base.errors import InputError, did_you_mean
from cachenet._base.plugins import named
from cachenet._base.units import FIBRE_KM_PER_MS
from cachenet._files.traces import is_oracle, table_batches
from cachenet._model.plan import Plan
from cachenet._model.scenario import Scenario, cache_sites
from cachenet._simulation.failures import Failures
from cachenet._simulation.policies import eviction, strategies
from cachenet._simulation.routing.load_balancing import least_shares
from cachenet._simulation.settings import DEFAULT_REQUESTS, Settings
from cachenet._simulation.workloads.members import Members, faithful_scale, member_starts, scaled_counts
from cachenet._simulation.workloads.oracle_trace import OracleTrace
from cachenet._simulation.workloads.origin_sets import OriginSets
from cachenet._simulation.workloads.poisson import Poisson, alias_table
from cachenet._simulation.workloads.request_batch import Workload
from cachenet._simulation.workloads.table_trace import TableTrace

_REQUESTS_A_SLOT, _SLOTS_A_PERIOD, _PERIODS = 100, 20, 100
_MOST_SHIFTS = 100_000
_REQUESTS_A_SITE, _MOST_REQUESTS = 4_000, 20_000_000


class Setup:
    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        plan: Plan | None,
        trace: Any,
        failures: Any,
        controller: Callable[[Any], None] | None,
    ) -> None:
        self.scenario = _with_unit_sizes(scenario) if settings.unit_sizes else scenario
        self.settings, self.plan = settings, plan
        self.trace, self.controller, self.origin_sets = trace, controller, OriginSets(scenario)
        self.failures = Failures(scenario, failures)
        self.policy = _code(settings.policy, "policy", eviction.POLICIES, eviction.CUSTOM, "evict")
        self.strategy = strategies.PLAN
        if plan is None:
            name = default_strategy(scenario) if settings.strategy is None else settings.strategy
            self.strategy = _code(name, "strategy", strategies.STRATEGIES, strategies.CUSTOM, "store")
        self._oracle = isinstance(trace, str | os.PathLike) and is_oracle(Path(trace))
        if settings.cache_size is not None:
            self.scenario = self._with_cache_size()
        self._refuse_contradictions()
        self._scale_classes()
        requests = settings.requests or (self._enough_requests() if trace is None else math.inf)
        self.count = settings.warmup + requests
        gap = 1 / (scenario.demand.rate.sum() * self._rate_scale) if len(scenario.demand) else 1.0
        self.period = self._duration("period", self.count * gap / _PERIODS if controller else math.inf)
        self.slot = self._duration("slot", min(_REQUESTS_A_SLOT * gap, self.period / _SLOTS_A_PERIOD))
        self._shift_every = self._duration("shift_every", self.count * gap / 10)
        if settings.shift and self.count * gap / self._shift_every > _MOST_SHIFTS:
            raise InputError(f"popularity would shift over {_MOST_SHIFTS:,} times", "Shift it less often.")
        links = scenario.links
        latency = np.where(np.isnan(links.latency), links.distance / FIBRE_KM_PER_MS, links.latency)
        self.unknown_latencies, self.latency = int(np.isnan(latency).sum()), np.nan_to_num(latency)
        self._table: Records = alias_table(scenario.demand) if trace is None else None

    def _scale_classes(self) -> None:
        """Caches are `cache_scale` times their size, and get `flow_scale` times their traffic.

        Drawn requests for classes are scaled as they are made. Others are sampled, if the settings say so.
        """
        scenario, settings = self.scenario, self.settings
        self.evicts = bool(settings.lru_share) if self.plan else self.strategy != strategies.NO_CACHE
        classes = scenario.items.has_classes and (self.evicts or self.plan is None)
        self.scales_classes = classes and self.trace is None and len(scenario.demand) > 0
        self.cache_scale = self.flow_scale = settings.sample
        if self.scales_classes and "sample" not in settings.model_fields_set and not settings.merge:
            self.cache_scale = faithful_scale(scenario)
            # A slower link would lengthen every delay, so the timed clock keeps the rates.
            self.flow_scale = 1.0 if settings.clock == "timed" else self.cache_scale
        if scenario.items.has_classes and not classes and self.trace is None:
            self.flow_scale = 1.0  # a plan's shares of a class need no members, so there is nothing to sample
        self.sample = 1.0 if scenario.items.has_classes and self.trace is None else settings.sample
        self._rate_scale = self.flow_scale if self.scales_classes else 1.0
        counts = scaled_counts(scenario, self.cache_scale if self.scales_classes else 1.0)
        told_apart = classes or (scenario.items.has_classes and self.sample < 1)
        self.members = member_starts(counts) if told_apart else np.zeros(0, np.int64)

    def _enough_requests(self) -> int:
        """So that even the least used site's hit ratio is known to about a point."""
        nodes = self.scenario.nodes
        if self.strategy != strategies.BALANCED:
            return DEFAULT_REQUESTS
        share = least_shares(nodes.throughput, nodes.cache_capacity > 0)
        wanted = _REQUESTS_A_SITE / share[share > 0].min(initial=1.0)
        return int(np.clip(round(wanted, -6), DEFAULT_REQUESTS, _MOST_REQUESTS))

    @property
    def wants_warm_caches(self) -> bool:
        """Whether the figures will be read as those of a steady state, as a design's are."""
        return self.evicts and (self.scenario.items.has_classes or self.strategy == strategies.BALANCED)

    @property
    def starts_warm(self) -> bool:
        unasked = "warmup" not in self.settings.model_fields_set and self.controller is None
        return self.wants_warm_caches and unasked and self.trace is None and self.policy != eviction.BELADY

    @property
    def calls_python(self) -> bool:
        return (
            self.policy == eviction.CUSTOM
            or self.strategy == strategies.CUSTOM
            or self.controller is not None
        )

    @functools.cached_property
    def centrality(self) -> Floats:
        """Betweenness by hops, rounded so that nodes that are alike tie."""
        links, count = self.scenario.links, len(self.scenario.nodes)
        if self.strategy != strategies.CL4M:
            return np.zeros(count)
        graph = nx.empty_graph(count, nx.DiGraph)
        graph.add_edges_from(zip(links.source.tolist(), links.target.tolist(), strict=True))
        return np.array(list(nx.betweenness_centrality(graph).values())).round(12)

    def workload(self, seed: np.random.SeedSequence, count: float = math.inf) -> Workload:
        """It need not go on beyond `count` requests."""
        if len(self.members):
            listed, members = seed.spawn(2)
            return Members(self._listed_workload(listed), self.members, members)
        return self._listed_workload(seed, count)

    def _listed_workload(self, seed: np.random.SeedSequence, count: float = math.inf) -> Workload:
        scenario = self.scenario
        origin_sets = self.origin_sets
        trace = self.trace
        origin = self._node("origin")
        if trace is None:
            shifts = self.settings.shift, self._shift_every
            return Poisson(scenario, origin_sets, self._table, *shifts, self._rate_scale, seed, count)
        if self._oracle:
            node, foresight = self._node("node"), self.policy == eviction.BELADY
            return OracleTrace(
                scenario, origin_sets, Path(trace), node, origin, foresight, self.settings.unit_sizes, seed
            )
        return TableTrace(
            scenario,
            origin_sets,
            table_batches(trace),
            origin,
            self._node("node"),
            seed,
            self.settings.unit_sizes,
        )

    def _with_cache_size(self) -> Scenario:
        """A share of the catalog counts the items that only the trace has, too."""
        scenario, text = self.scenario, str(self.settings.cache_size)
        catalog, nodes = float(scenario.items.bulk.sum()), scenario.nodes
        if text.strip().endswith("%") and self.trace is not None and (self._oracle or self.settings.origin):
            largest = np.zeros(0)
            for batch in self._listed_workload(np.random.SeedSequence(0)).batches():
                largest = np.pad(largest, (0, max(int(batch.item.max()) + 1 - len(largest), 0)))
                np.maximum.at(largest, batch.item, 1.0 if self.settings.unit_sizes else batch.size)
            catalog += float(largest[len(scenario.items) :].sum())
        try:
            size = scenario.units.parse_storage(text, catalog)
        except ValueError as error:
            raise InputError(
                f"the cache size {self.settings.cache_size!r} {error}", "Write a size such as 10GB, or 5%."
            ) from None
        nodes = dataclasses.replace(nodes, cache_capacity=np.where(nodes.cache_capacity > 0, size, 0.0))
        return dataclasses.replace(scenario, nodes=nodes)

    def _node(self, setting: str) -> int | None:
        name, names = getattr(self.settings, setting), self.scenario.nodes.name
        if name is not None and name not in names:
            raise InputError(
                f"--{setting} is {name!r}, which is no node", f"{did_you_mean(name, names)}Correct it."
            )
        return None if name is None else names.index_of(name)

    def _duration(self, setting: str, default: float) -> float:
        text = getattr(self.settings, setting)
        return (
            float(default) if text is None else self.scenario.units.duration(text, setting.replace("_", "-"))
        )

    def _refuse_contradictions(self) -> None:
        settings, planned, capacity = self.settings, self.plan is not None, self.scenario.nodes.cache_capacity
        hashing = strategies.SYMMETRIC <= self.strategy <= strategies.MULTICAST
        one_cache_on_path = len(cache_sites(self.scenario)) == 1 and self.strategy <= strategies.EDGE
        given = settings.model_fields_set
        if planned and settings.strategy:
            raise InputError("a plan and a strategy cannot both route", "Give one of them.")
        if planned and (settings.unit_sizes or settings.cache_size is not None):
            raise InputError("a plan is made for its own sizes", "Plan again for the new ones.")
        if not planned and given & ({"lru_share"} if self.controller else {"lru_share", "slot"}):
            raise InputError("--lru-share and --slot are for a plan", "Add --plan.")
        if planned and "policy" in given and (not settings.lru_share):
            raise InputError("a plan evicts nothing", "Add --lru-share, or leave out --policy.")
        if "probability" in given and self.strategy not in (strategies.BERNOULLI, strategies.P_LRU):
            raise InputError("--probability is for two strategies", "Add --strategy random, or p-lru.")
        if settings.merge and settings.clock != "timed":
            raise InputError("misses overlap only when they take time", "Add --clock timed.")
        if settings.merge and hashing and (self.strategy != strategies.SYMMETRIC):
            raise InputError(
                "misses cannot merge at a cache that the content bypasses", "Use hash-symmetric."
            )
        if hashing and np.isinf(capacity).any():
            raise InputError(
                "hash routing weighs caches by size, and some are unlimited", "Give --cache-size."
            )
        if self.policy == eviction.BELADY and (not one_cache_on_path):
            raise InputError(
                "belady is optimal only for one cache on the requests' own way",
                "Use another policy, or a scenario with one cache.",
            )
        if self.trace is not None and given & {"shift", "shift_every"}:
            raise InputError("a trace's popularity cannot be shifted", "Leave out --shift or --trace.")
        if self.scenario.items.has_classes and settings.shift:
            raise InputError("the members of a class are all as popular", "Leave out --shift.")
        if self.scenario.items.has_classes and self.controller:
            fix = "Simulate a plan or a strategy, or list the items one by one."
            raise InputError("a controller places single items, and this scenario has classes", fix)
        if self.trace is None and settings.origin is not None:
            raise InputError("--origin is for the new items of a trace", "Add --trace.")
        if self.trace is None and settings.node is not None:
            raise InputError("--node is for a trace that names no nodes", "Add --trace.")
        if self.controller and settings.period is None and self.trace is not None:
            raise InputError("on a trace, a controller needs a period", "Give one.")


def default_strategy(scenario: Scenario) -> str:
    """Shortest paths would overload some of a design's sites, and leave the others idle."""
    nodes = scenario.nodes
    designed = (
        scenario.requirements.caching == "lru" or np.isfinite(nodes.throughput).any() or nodes.proxy.any()
    )
    return "load-balanced" if designed and len(scenario.demand) else "lce"


def _code(choice: Any, kind: str, names: tuple[str, ...], custom: int, method: str) -> int:
    if isinstance(choice, str):
        return named(kind, {name: code for code, name in enumerate(names)}, choice)
    if not callable(choice):
        raise InputError(
            f"the {kind} is not a name or a class", f"Pass the class itself, with a method {method}."
        )
    return custom


def _with_unit_sizes(scenario: Scenario) -> Scenario:
    items = dataclasses.replace(scenario.items, size=np.ones(len(scenario.items)))
    return dataclasses.replace(scenario, items=items, units=dataclasses.replace(scenario.units, size="item"))
