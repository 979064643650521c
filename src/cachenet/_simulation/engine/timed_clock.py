"""The timed clock: requests and content take time on links, and content queues for them in FIFO order.

A link sends one item at a time, for size / capacity, and a node forwards an item once it has all of it.
"""

from typing import NamedTuple

import numpy as np

from cachenet._algorithms.heap import Heap, new_heap, pop, push
from cachenet._base.arrays import Floats, Records
from cachenet._base.errors import InputError
from cachenet._base.kernels import helper, inlined, kernel, wide
from cachenet._model.scenario import link_label
from cachenet._simulation.engine.counters import (
    HOPS,
    MERGED,
    UNSERVED,
    Counters,
    count_latency,
    count_service,
    count_visit,
)
from cachenet._simulation.engine.network_state import Network
from cachenet._simulation.policies.cache_store import create, destroy, find
from cachenet._simulation.policies.eviction import offer
from cachenet._simulation.policies.strategies import (
    MULTICAST,
    CacheNetwork,
    request_path,
    return_path,
    serves,
    side_branch,
)
from cachenet._simulation.routing.routing_table import HOP, LOOK
from cachenet._simulation.workloads.request_batch import RequestBatch

# A journey goes OUT, may WAIT for another, and comes BACK. Multicast's second copy travels as a BRANCH.
_OUT, _WAIT, _BACK, _LOST, _BRANCH = range(5)
_JOURNEY = np.dtype(
    [(name, "f8") for name in ("size", "next_use", "born")]
    + [(name, "i4") for name in ("item", "length", "position", "phase", "counted", "leader", "next")]
    + [("hops", "i4")]
)
_COUNTS = np.dtype([("events", "i8"), ("under_way", "i8"), ("unused", "i8")])
_MOST_BYTES = 2e9


class _Traffic(NamedTuple):
    journeys: Records
    hops: Records  # [journey, position]
    events: Heap  # each journey's next arrival at a node
    counts: Records
    idle_from: Floats  # by link
    time_a_size: Floats  # by link
    time_a_millisecond: float
    merging: bool


class TimedClock:
    def __init__(self, network: Network, time_a_millisecond: float, merging: bool, sample: float) -> None:
        self._network, links = network, network.scenario.links
        with np.errstate(divide="ignore"):
            pace = 1 / (links.capacity * sample)
        journeys, hops, counts = np.zeros(0, _JOURNEY), np.zeros((0, 0), HOP), np.zeros(1, _COUNTS)
        idle_from = np.full(len(links), -np.inf)
        self._traffic = _Traffic(
            journeys, hops, new_heap(0), counts, idle_from, pace, time_a_millisecond, merging
        )

    def advance(self, batch: RequestBatch, until: float) -> None:
        """Start these requests, and carry on with all that are under way until this time."""
        network, done = self._network, 0
        while done >= 0:
            network.make_room()
            self._make_room()
            done = _run(network.caches, network.counters, self._traffic, batch, done, until)

    def start_counting(self) -> None:
        """The requests under way belong to the warm-up."""
        self._traffic.journeys["counted"] = False

    def _make_room(self) -> None:
        old = self._traffic
        before, width = old.hops.shape
        crowded = old.counts[0]["under_way"] + 2 > before
        if not crowded and width >= self._network.longest_path:
            return
        count, longest = max(64, before * (1 + crowded)), max(width, self._network.longest_path)
        if count * (longest * HOP.itemsize + _JOURNEY.itemsize) > _MOST_BYTES:
            link = link_label(self._network.scenario, int(old.idle_from.argmax()))
            cause = f"{before:,} requests are under way, and the queue for the link {link} keeps growing"
            raise InputError(cause, "Raise its capacity, lower the demand, or use the instant clock.")
        new = old._replace(
            journeys=np.zeros(count, _JOURNEY), hops=np.zeros((count, longest), HOP), events=new_heap(count)
        )
        new.journeys[:before], new.hops[:before, :width] = old.journeys, old.hops
        new.events.key[: before + 1], new.events.value[: before + 1] = old.events
        if count > before:
            new.journeys["next"][before:] = [*range(before + 1, count), old.counts[0]["unused"]]
            new.counts[0]["unused"] = before
        self._traffic = new


@kernel
def _run(
    caches: CacheNetwork,
    counters: Counters,
    traffic: _Traffic,
    batch: RequestBatch,
    request: int,
    until: float,
) -> int:
    """Returns the request at which it stopped for want of room, or -1 when it is done."""
    counts, events = traffic.counts[0], traffic.events
    while True:
        crowded = caches.store.pool[0].spare < 3 or counts.under_way + 2 > len(traffic.journeys)
        if crowded or counters.logged[0] >= max(len(counters.arrivals), 1):
            return request
        if counts.events and events.key[0] <= (batch.time[request] if request < len(batch.time) else until):
            now, index = events.key[0], events.value[0]
            counts.events = pop(events, counts.events)
        elif request < len(batch.time):
            now, item = batch.time[request], wide(batch.item[request])
            next_use = batch.next_use[request] if len(batch.next_use) else 0.0
            index = _begin(traffic, item, batch.size[request], next_use, now)
            node, origin_set = wide(batch.node[request]), wide(batch.origin_set[request])
            traffic.journeys[index].length = request_path(
                caches, traffic.hops[index], node, item, origin_set, now
            )
            request += 1
        else:
            return -1
        if traffic.journeys[index].phase == _OUT:
            _ask(caches, counters, traffic, index, now)
        else:
            _deliver(caches, counters, traffic, index, now)


@inlined
def _begin(traffic: _Traffic, item: int, size: float, next_use: float, now: float) -> int:
    counts = traffic.counts[0]
    index = counts.unused
    journey = traffic.journeys[index]
    counts.unused, counts.under_way = journey.next, counts.under_way + 1
    journey.item, journey.size, journey.next_use, journey.born = item, size, next_use, now
    journey.position, journey.phase, journey.counted, journey.hops = 0, _OUT, True, 0
    return index


@inlined
def _end(traffic: _Traffic, index: int) -> None:
    counts = traffic.counts[0]
    traffic.journeys[index].next, counts.unused, counts.under_way = counts.unused, index, counts.under_way - 1


@inlined
def _schedule(traffic: _Traffic, index: int, time: float) -> None:
    traffic.counts[0].events = push(traffic.events, traffic.counts[0].events, time, index)


@helper
def _clear(hops: Records) -> None:
    for hop in hops:
        hop.waiter, hop.pending = -1, False


@inlined
def _ask(caches: CacheNetwork, counters: Counters, traffic: _Traffic, index: int, now: float) -> None:
    """A request reaches a node."""
    journey, hops = traffic.journeys[index], traffic.hops[index]
    position, item = wide(journey.position), wide(journey.item)
    hop = hops[position]
    hop.waiter, hop.pending = -1, False
    if journey.counted:
        count_visit(counters, hop, item, journey.size, position)
    if serves(caches, hop, item, journey.next_use, now):
        if journey.counted:
            count_service(counters, hop, journey.size)
        _start_back(caches, traffic, index, now)
    elif position + 1 == journey.length:
        journey.phase = _LOST
        _schedule(traffic, index, now)
    elif not (traffic.merging and hop.role == LOOK and _merge(caches, traffic, index)):
        journey.position += 1
        _schedule(
            traffic,
            index,
            now + caches.routing.link_latency[hops[position + 1].link] * traffic.time_a_millisecond,
        )


@helper
def _merge(caches: CacheNetwork, traffic: _Traffic, index: int) -> bool:
    """Wait for a request that has already missed here, or else become the one that others wait for.

    Such a miss is an entry of the store under the node's number plus the count of nodes.
    """
    journey, store = traffic.journeys[index], caches.store
    hop = traffic.hops[index, journey.position]
    pending = find(store, wide(hop.node) + len(store.caches), wide(journey.item))
    if pending == 0:
        entry = store.entries[create(store, wide(hop.node) + len(store.caches), wide(journey.item), 0.0)]
        entry.newer, entry.older, hop.pending = index, journey.position, True
        return False
    leader = first = wide(store.entries[pending].newer)
    while traffic.journeys[first].phase == _WAIT:
        first = wide(traffic.journeys[first].leader)
    if first == index:  # paths that cross in opposite directions would wait for each other for ever
        return False
    meeting = traffic.hops[leader, store.entries[pending].older]
    journey.phase, journey.leader, journey.next, meeting.waiter = _WAIT, leader, meeting.waiter, index
    return True


@helper
def _start_back(caches: CacheNetwork, traffic: _Traffic, index: int, now: float) -> None:
    journey, hops = traffic.journeys[index], traffic.hops[index]
    journey.phase, server = _BACK, return_path(caches, hops, wide(journey.position), wide(journey.item))
    journey.position, journey.hops, journey.length = server, server, server + 1
    if not traffic.merging:  # the path may be a new one
        _clear(hops[: server + 1])
    if caches.rules.strategy == MULTICAST:
        other = _begin(traffic, wide(journey.item), journey.size, journey.next_use, now)
        fork, position = side_branch(caches.routing, caches.rules, hops, server, traffic.hops[other])
        branch = traffic.journeys[other]
        branch.phase, branch.position, branch.length = _BRANCH, fork, fork + 1
        branch.counted, branch.next = journey.counted, -1
        _clear(traffic.hops[other, : fork + 1])
        if fork:
            hops[position].waiter = other
        else:
            _end(traffic, other)
    _schedule(traffic, index, now)


@inlined
def _deliver(caches: CacheNetwork, counters: Counters, traffic: _Traffic, index: int, now: float) -> None:
    """Content reaches a node, or word that there is none."""
    journey, store = traffic.journeys[index], caches.store
    hop, item = traffic.hops[index, journey.position], wide(journey.item)
    if hop.stores and journey.phase != _LOST and journey.position + 1 < journey.length:
        offer(store, wide(hop.node), item, journey.size, journey.next_use)
    if hop.pending:
        destroy(store, find(store, wide(hop.node) + len(store.caches), item))
    _release(caches, counters, traffic, wide(hop.waiter), journey.phase == _LOST, now)
    if journey.position == 0:
        if journey.counted and journey.phase == _BACK:
            count_latency(counters, (now - journey.born) / traffic.time_a_millisecond)
            counters.by_node[hop.node, HOPS] += journey.hops
        counters.by_node[hop.node, UNSERVED] += journey.counted and journey.phase == _LOST
        _end(traffic, index)
        return
    if journey.phase != _LOST:
        counters.carried[hop.link] += journey.size * journey.counted
        now = max(now, traffic.idle_from[hop.link]) + journey.size * traffic.time_a_size[hop.link]
        traffic.idle_from[hop.link] = now
    journey.position -= 1
    _schedule(traffic, index, now + caches.routing.link_latency[hop.link] * traffic.time_a_millisecond)


@inlined
def _release(
    caches: CacheNetwork, counters: Counters, traffic: _Traffic, index: int, lost: bool, now: float
) -> None:
    """Send on the journeys that waited at a hop."""
    while index >= 0:
        journey = traffic.journeys[index]
        following = wide(journey.next)
        if journey.phase == _WAIT and not lost:
            counters.by_node[traffic.hops[index, journey.position].node, MERGED] += journey.counted
            _start_back(caches, traffic, index, now)
        else:
            journey.phase = _LOST if lost else journey.phase
            _schedule(traffic, index, now)
        index = following
