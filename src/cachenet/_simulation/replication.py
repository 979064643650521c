"""One replication: feed the clock, and stop it for each failure and each period's end."""

import copy
import math
import threading
from collections.abc import Callable, Iterator

import numpy as np

from cachenet._base.arrays import Flags, Floats, Records, sum_by, take_runs
from cachenet._base.errors import InputError
from cachenet._base.kernels import kernel, thread_count, wide
from cachenet._base.read_ahead import read_ahead
from cachenet._simulation.controller import Controls
from cachenet._simulation.engine.counters import ASKED_SIZE
from cachenet._simulation.engine.instant_clock import InstantClock
from cachenet._simulation.engine.measurements import (
    ASKED,
    DUE,
    DUE_SIZE,
    REACHING,
    REPEATED_SIZE,
    REPEATS,
    REQUESTS,
    SIZE,
    Measurement,
)
from cachenet._simulation.engine.network_state import Network
from cachenet._simulation.engine.timed_clock import TimedClock
from cachenet._simulation.policies import eviction
from cachenet._simulation.routing.routing_table import HOP, LOOK, RoutingTable, finish, in_origin_set, set_hop
from cachenet._simulation.setup import Setup
from cachenet._simulation.warm_up import contents_and_lookups, still_filling, warm_up
from cachenet._simulation.workloads import transforms
from cachenet._simulation.workloads.request_batch import RequestBatch

_ROWS = 20  # without a period, the series has from this many rows to twice as many
_MOST_PERIODS = 100_000


class Run:
    """After `replay`, `total` covers what followed the warm-up, and `marks` are its periods' ends."""

    total: Measurement
    cold: Flags  # by node: whether its cache was still filling then

    def __init__(self, setup: Setup, seed: np.random.SeedSequence) -> None:
        self._setup, settings, scenario = setup, setup.settings, setup.scenario
        workload_seed, network_seed, sample_seed, self._warm_seed = seed.spawn(4)
        self.network = Network(setup, setup.workload(workload_seed, setup.count), network_seed)
        self._clock: InstantClock | TimedClock = InstantClock(self.network)
        if settings.clock == "timed":
            self._clock = TimedClock(
                self.network, 1e-3 / scenario.units.seconds(), settings.merge, setup.flow_scale
            )
        self._controller = setup.controller if settings.replications == 1 else copy.deepcopy(setup.controller)
        self._salt = int(sample_seed.generate_state(1)[0]) + 1_000
        self._seen = np.zeros(setup.members.max(initial=len(scenario.items)), np.bool_)
        self._seen[self.network.fixed_items] = True
        if len(setup.members):
            self._seen[take_runs(setup.members, np.unique(self.network.fixed_items))[1]] = True
        self._now = 0.0
        self._asked = np.zeros(len(ASKED))
        self._used = np.zeros(len(scenario.nodes))
        self._storage_cost = 0.0
        self._failures = iter(setup.failures.times)
        self._next_failure, self._periods = next(self._failures), 0
        self._period = setup.period
        self._first_period = 0.0
        self._carried = self.network.counters.carried.copy()
        self.marks: list[Measurement] = []
        self.records: dict[float, dict[str, float]] = {}  # the controller's figures, by period's end
        self._extra_weight = np.zeros(len(scenario.links))
        self.replayed = self.warmed = 0

    def replay(self, report: Callable[[], None], stopped: threading.Event) -> None:
        warmup, start = self._setup.settings.warmup, None
        if begin := getattr(self._controller, "begin", None):
            begin(Controls(self.network, -1, 0.0, 0.0, self._carried))
        if self._setup.starts_warm:
            self._start_warm(report, stopped)
        for batch in self._batches():
            if stopped.is_set():
                return
            cut = min(max(warmup - self.replayed, 0), len(batch.time))
            self._serve(batch.part(slice(cut)))
            if cut < len(batch.time) and start is None:
                self._clock.start_counting()
                start, filled = self._read(), contents_and_lookups(self.network)
                self.marks.append(start.brief())
            if start and math.isinf(self._period) and batch.time[-1] > start.time:
                self._period = (batch.time[-1] - start.time) / _ROWS * (1 + 1e-9)
                self._first_period = start.time
            last = batch.part(slice(cut, None))
            self._serve(last)
            self.replayed += len(batch.time)
            report()
        if start is None:
            cause = (
                f"its {self.replayed:,} requests all fall in the warm-up"
                if self.replayed
                else "it has no requests"
            )
            raise InputError(
                f"the trace leaves nothing to measure: {cause}", "Give a longer one, or a shorter warm-up."
            )
        self._clock.advance(last.part(slice(0)), math.inf)
        self.network.check_plugins()
        end = self._read()
        if len(self.marks) > 1 and self.marks[-1].time == end.time:
            self.marks.pop()
        self.marks.append(end.brief())
        self.total = end.since(start)
        self.cold = still_filling(contents_and_lookups(self.network) - filled)

    def _start_warm(self, report: Callable[[], None], stopped: threading.Event) -> None:
        """These requests come before time 0, so a failure's time means what it says."""

        def go_on(batch: RequestBatch) -> bool:
            _count_requests(self.network.caches.routing, batch, self._seen, self._asked)
            self.warmed += len(batch.time)
            report()
            return not stopped.is_set()

        batches = self._setup.workload(self._warm_seed).batches()
        warm_up(self.network, (transforms.sampled(x, self._setup.sample, self._salt) for x in batches), go_on)

    def _batches(self) -> Iterator[RequestBatch]:
        setup = self._setup
        batches = transforms.limited(self.network.workload.batches(), setup.count)
        if setup.settings.unit_sizes:
            batches = transforms.with_unit_sizes(batches)
        if setup.policy == eviction.BELADY:
            return transforms.with_foresight(batches, self._reaches_cache)
        # Python plug-ins read the items' names, which a workload running ahead would be changing.
        spare_core = thread_count() > setup.settings.replications and not setup.calls_python
        return read_ahead(batches) if spare_core else batches

    def _reaches_cache(self, batch: RequestBatch) -> Flags:
        reaches = np.zeros(len(batch.time), np.bool_)
        _mark_reach(self.network.caches.routing, batch, np.zeros(self.network.longest_path, HOP), reaches)
        return reaches

    def _serve(self, batch: RequestBatch) -> None:
        while len(batch.time):
            period_end = self._first_period + (self._periods + 1) * self._period
            stop = min(self._next_failure, period_end)
            if stop > batch.time[-1]:
                self._advance(batch, batch.time[-1])
                return
            cut = int(np.searchsorted(batch.time, stop))
            self._advance(batch.part(slice(cut)), stop)
            batch = batch.part(slice(cut, None))
            if stop == period_end:
                self._end_period()
            if stop == self._next_failure:
                self.network.fail(*self._setup.failures.state_at(stop))
                self._next_failure = next(self._failures)

    def _advance(self, batch: RequestBatch, until: float) -> None:
        network, share, whole = self.network, self._setup.sample, batch
        batch = transforms.sampled(whole, share, self._salt)
        if share < 1:
            self._asked[[DUE, DUE_SIZE]] += share * len(whole.size), share * whole.size.sum()
            self._asked[REACHING] += self._reaches_cache(batch).sum()
        if (items := int(batch.item.max(initial=-1)) + 1) > len(self._seen):
            self._seen = np.pad(self._seen, (0, items))
        _count_requests(network.caches.routing, batch, self._seen, self._asked)
        if network.scenario.nodes.proxy.any():
            network.counters.by_node[:, ASKED_SIZE] += sum_by(batch.node, batch.size, len(network.capacity))
        self._clock.advance(batch, until)
        # A cache's use is sampled at the end of each stretch, which overstates it only while it first fills.
        self._used += network.used * (until - self._now)
        self._storage_cost += network.storage_cost * (until - self._now)
        self._extra_weight += (network.link_cost - network.scenario.links.cost) * (until - self._now)
        self._now = until

    def _end_period(self) -> None:
        self._periods += 1
        if self._periods > _MOST_PERIODS:
            raise InputError(f"the run has over {_MOST_PERIODS:,} periods", "Choose a longer period.")
        if self.marks and self._now > self.marks[-1].time:
            self.marks.append(self._read().brief())
        if math.isinf(self._setup.period) and self._periods == 2 * _ROWS:
            self.marks, self._period, self._periods = self.marks[::2], 2 * self._period, _ROWS
        if self._controller:
            before, self._carried = self._carried, self.network.counters.carried.copy()
            flow = (self._carried - before) / self._period / self._setup.flow_scale
            controls = Controls(self.network, self._periods - 1, self._now - self._period, self._now, flow)
            self._controller(controls)
            self.records[self._now] = controls.figures
            self._seen[self.network.fixed_items] = True

    def _read(self) -> Measurement:
        counters = self.network.counters
        counts = (
            self._asked,
            counters.by_node,
            counters.carried,
            counters.latency,
            self._used,
            self._extra_weight,
        )
        return Measurement._make([self._now, *(values.copy() for values in counts), self._storage_cost])


@kernel
def _count_requests(routing: RoutingTable, batch: RequestBatch, seen: Flags, asked: Floats) -> None:
    """No cache can serve an item's first request, unless it starts with it, or one at its origin."""
    repeats, size, repeated_size = 0, 0.0, 0.0
    for request in range(len(batch.item)):
        item = np.uint32(batch.item[request])
        away = not in_origin_set(routing, wide(batch.origin_set[request]), wide(batch.node[request]))
        repeats += seen[item] & away
        size += batch.size[request]
        repeated_size += batch.size[request] * (seen[item] & away)
        seen[item] |= away
    asked[REQUESTS] += len(batch.item)
    asked[SIZE] += size
    asked[REPEATS] += repeats
    asked[REPEATED_SIZE] += repeated_size


@kernel
def _mark_reach(routing: RoutingTable, batch: RequestBatch, hops: Records, reaches: Flags) -> None:
    for request in range(len(reaches)):
        set_hop(routing, hops[0], wide(batch.node[request]), 0, True)
        for hop in hops[: finish(routing, hops, 1, wide(batch.origin_set[request]), True)]:
            reaches[request] |= hop.role == LOOK
