"""What a plan or a controller has fixed: copies, routes and forwarding."""

from typing import NamedTuple

import numpy as np

from cachenet._algorithms.catalog import merge, select
from cachenet._algorithms.plan_assembly import copy_drawn_on
from cachenet._base.arrays import GOLDEN, Flags, Floats, Ints, Records, group_starts, owners
from cachenet._base.kernels import helper, inlined, wide
from cachenet._base.random import hashed, uniform
from cachenet._model.evaluate import path_links
from cachenet._model.plan import Placement, Plan
from cachenet._model.scenario import Scenario, is_origin
from cachenet._simulation.routing.routing_table import (
    COPY,
    ORIGIN,
    RoutingTable,
    extend,
    finish,
    in_origin_set,
    nearest_origin,
    set_hop,
)

_COPY = np.dtype([("node", "i8"), ("share", "f8"), ("offset", "f8")])
_CHOICE = np.dtype([("node", "i4"), ("option", "i4"), ("share", "f8"), ("tokens", "f8")])
_TOKENS = 16
NO_WAY, AT_SITE, AT_ORIGIN = -1, -2, -3  # the options of a balanced request, other than a link
_STEP = np.dtype([("node", "i4"), ("link", "i4")])


class Copies(NamedTuple):
    """Fixed copies by item. One with a share below 1 is there in that share of the slots.

    Of a class whose `members` are told apart, it is that share of them. See `member_starts`.
    """

    start: Ints
    copy: Records
    slot: float
    salt: int
    members: Ints


class Choices(NamedTuple):
    """By item, sorted by node: the options of a request at that node, with shares that sum to 1."""

    start: Ints
    choice: Records


class Routes(NamedTuple):
    """A plan's routes, whose options are paths, or -1 for one that is out of service.

    A path's steps go from the asker outward. With `drawn`, its copies are there only in some slots.
    """

    choices: Choices
    path_start: Ints
    step: Records
    drawn: bool


def copies_of(placement: Placement, slot: float, salt: int, members: Ints) -> Copies:
    """Within a cache the shares are laid end to end, so each slot's draw stores about their sum."""
    placement = merge(placement)
    order = np.argsort(placement.node, kind="stable")
    copy = np.empty(len(placement), _COPY)
    copy["node"], copy["share"] = placement.node, placement.share
    copy["offset"][order] = np.cumsum(placement.share[order] % 1)
    return Copies(_starts(placement.item), copy, slot, salt, members)


def usable_copies(scenario: Scenario, plan: Plan) -> Placement:
    """The copies that can serve a whole request: a coded part or a block of one item cannot."""
    least = np.where(
        (plan.fractions == "random") | (scenario.items.count[plan.placement.item] > 1), 0, 1 - 1e-6
    )
    return select(plan.placement, np.flatnonzero(plan.placement.share > least))


def choices_of(item: Ints, node: Ints, option: Ints, share: Floats) -> Choices:
    order = np.lexsort((node, item))
    choice = np.zeros(len(order), _CHOICE)
    choice["node"], choice["option"], choice["share"] = node[order], option[order], share[order]
    return Choices(_starts(item), choice)


def no_choices() -> Choices:
    return Choices(np.zeros(1, np.int64), np.zeros(0, _CHOICE))


def no_routes() -> Routes:
    return Routes(no_choices(), np.zeros(1, np.int64), np.zeros(0, _STEP), False)


def routes_of(scenario: Scenario, plan: Plan, link_works: Flags, cache_works: Flags) -> Routes:
    paths, routes, demand = plan.paths, plan.routes, scenario.demand
    path, link = path_links(scenario, paths)
    position = np.arange(len(paths.node))
    mirrored = (paths.start[:-1] + paths.start[1:] - 1)[owners(paths.start)] - position
    step = np.zeros(len(position), _STEP)
    step["node"][mirrored] = paths.node
    step["link"][np.delete(mirrored, paths.start[1:] - 1)] = link
    item, source = demand.item[routes.request], paths.node[paths.start[:-1]][routes.path]
    works = ~np.isin(routes.path, path[~link_works[link]])
    stored = copy_drawn_on(scenario, plan.placement, paths, routes) >= 0
    works &= (stored & cache_works[source]) | is_origin(scenario, item, source)
    choices = choices_of(item, demand.node[routes.request], np.where(works, routes.path, -1), routes.share)
    return Routes(choices, paths.start.astype(np.int64), step, plan.fractions == "random")


def _starts(item: Ints) -> Ints:
    return group_starts(item, int(item.max(initial=-1)) + 1)


@inlined
def is_fixed(copies: Copies, node: int, item: int, now: float) -> bool:
    return len(copies.copy) > 0 and _is_fixed(copies, node, item, now)


@inlined
def _class_of(members: Ints, item: int) -> int:
    """An item that is no class's later member is its own class."""
    if len(members) == 0 or item < members[0]:
        return item
    low, high = 0, len(members)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if members[middle] <= item else (low, middle)
    return wide(low)


@inlined
def _span(start: Ints, item: int) -> tuple[int, int]:
    """An item's run of a ragged array, which is empty for items past its end."""
    return start[min(item, len(start) - 1)], start[min(item + 1, len(start) - 1)]


@inlined
def _is_fixed(copies: Copies, node: int, item: int, now: float) -> bool:
    kind = _class_of(copies.members, item)
    first, last = _span(copies.start, kind)
    for copy in copies.copy[first:last]:
        if copy.node == node:
            if copy.share >= 1:
                return True
            if len(copies.members) and copies.members[kind + 1] > copies.members[kind]:
                position = copy.offset + item * GOLDEN
            else:
                position = copy.offset + hashed(int(now / copies.slot), copies.salt + node)
            return position - int(position) < copy.share
    return False


@inlined
def _options(choices: Choices, node: int, item: int) -> tuple[int, int]:
    first, end = _span(choices.start, item)
    count = end - first
    while count > 1:  # without a branch on the comparison, which could not be predicted
        half = count >> 1
        first, count = first + half * (choices.choice[first + half - 1].node < node), count - half
    high = first = first + (count > 0 and choices.choice[first].node < node)
    while high < end and choices.choice[high].node == node:
        high += 1
    return first, high


@helper
def _choose(options: Records, rng: Ints) -> int:
    left = uniform(rng) if len(options) > 1 else 0.0
    for option in options:
        left -= option.share
        if left < 0:
            return wide(option.option)
    return wide(options[-1].option) if len(options) else wide(-1)


@inlined
def _spend_token(options: Records, rng: Ints) -> int:
    """Draw from a pool that is refilled by share when empty, which keeps flows steadier than free draws."""
    if len(options) < 2:
        return wide(options[0].option) if len(options) else wide(-1)
    left = 0.0
    for option in options:
        left += option.tokens
    refill, pool = _TOKENS * (left < 0.5), 0.0
    for option in options:
        option.tokens += refill * option.share
        pool += max(option.tokens, 0.0)
    pool *= uniform(rng)
    for option in options:
        pool -= max(option.tokens, 0.0)
        if pool < 0:
            option.tokens -= 1
            return wide(option.option)
    return wide(options[-1].option)


@helper
def planned_path(
    routing: RoutingTable,
    routes: Routes,
    copies: Copies,
    rng: Ints,
    hops: Records,
    item: int,
    origin_set: int,
    now: float,
) -> int:
    """A route drawn by its share. Without one, the path leads past the nearest fixed copy."""
    asker, kind = wide(hops[0].node), _class_of(copies.members, item)
    first, last = _options(routes.choices, asker, kind)
    options = routes.choices.choice[first:last]
    planned = _choose(options, rng)
    if planned < 0:
        server = nearest_origin(routing, origin_set, asker)
        reach = routing.distance[server, asker] if server >= 0 else np.inf
        first, last = _span(copies.start, kind)
        for copy in copies.copy[first:last]:
            holder = copy.node
            if routing.distance[holder, asker] < reach and _is_fixed(copies, holder, item, now):
                server, reach = holder, routing.distance[holder, asker]
        return (
            finish(routing, hops, extend(routing, hops, 1, server, True), origin_set, True)
            if server >= 0
            else 1
        )
    longer = planned
    while routes.drawn and longer >= 0:
        planned, longer = longer, _continuation(routes, options, longer, rng)
    length = routes.path_start[planned + 1] - routes.path_start[planned]
    for position in range(length):
        step = routes.step[routes.path_start[planned] + position]
        set_hop(routing, hops[position], wide(step.node), wide(step.link), routes.drawn)
    if routes.drawn:
        length = finish(routing, hops, length, origin_set, True)
    else:
        end = wide(hops[length - 1].node)
        hops[length - 1].role = ORIGIN if in_origin_set(routing, origin_set, end) else COPY
    for hop in hops[:length]:
        hop.stores = False
    return length


@helper
def _continuation(routes: Routes, options: Records, path: int, rng: Ints) -> int:
    """Where a request goes if this path's copy is absent: a longer route, drawn by share, or -1."""
    start, chosen, total = routes.path_start, wide(-1), 0.0
    length = start[path + 1] - start[path]
    for option in options:
        other = wide(option.option)
        continues = other >= 0 and start[other + 1] - start[other] > length
        for position in range(length if continues else 0):
            continues &= routes.step[start[other] + position].node == routes.step[start[path] + position].node
        if continues:
            total += option.share
            chosen = other if uniform(rng) * total < option.share else chosen
    return chosen


@helper
def balanced_path(routing: RoutingTable, choices: Choices, rng: Ints, hops: Records, origin_set: int) -> int:
    """To one site, which alone looks and stores, and on to an origin. Without shares, the shortest path."""
    length, node, missed = wide(1), wide(hops[0].node), 0
    set_hop(routing, hops[0], node, 0, False)
    while length < 2 * len(routing.distance):
        first, last = _options(choices, node, 2 * origin_set + missed)
        option, hop = _choose(choices.choice[first:last], rng), hops[length - 1]
        if option == AT_ORIGIN:
            hop.role = ORIGIN
            return length
        if option < 0 and not missed:
            set_hop(routing, hop, node, wide(hop.link), True)
        if option == NO_WAY:
            break
        if option == AT_SITE:
            missed = 1
        else:
            node = wide(routing.link_source[option])
            set_hop(routing, hops[length], node, option, False)
            length += 1
    return finish(routing, hops, length, origin_set, not missed)


@inlined
def next_link(
    routing: RoutingTable, forwarding: Choices, rng: Ints, node: int, item: int, origin_set: int
) -> int:
    """By the node's shares, or else its shortest path; -1 if no origin is in reach."""
    first, last = _options(forwarding, node, item)
    link = _spend_token(forwarding.choice[first:last], rng)
    return link if link >= 0 and routing.link_works[link] else shortest_link(routing, node, origin_set)


@inlined
def shortest_link(routing: RoutingTable, node: int, origin_set: int) -> int:
    origin = nearest_origin(routing, origin_set, node)
    return wide(routing.last_link[origin, node]) if origin >= 0 else wide(-1)


@helper
def forwarded_path(
    routing: RoutingTable, forwarding: Choices, rng: Ints, hops: Records, item: int, origin_set: int
) -> int:
    """Hop by hop, by the node's shares or else its shortest path. One that loops goes straight in the end."""
    length, node = wide(1), wide(hops[0].node)
    while length < len(routing.distance) and not in_origin_set(routing, origin_set, node):
        link = next_link(routing, forwarding, rng, node, item, origin_set)
        if link < 0:
            return length
        node = wide(routing.link_source[link])
        set_hop(routing, hops[length], node, link, True)
        length += 1
    if not in_origin_set(routing, origin_set, node):
        return finish(routing, hops, length, origin_set, True)
    hops[length - 1].role = ORIGIN
    return length
