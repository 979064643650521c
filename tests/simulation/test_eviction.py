"""Eviction policies against plain Python versions, brute force, closed forms and libCacheSim."""

import functools
import itertools
from collections import Counter, OrderedDict

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import line, trace, zipf

import cachenet
from cachenet._algorithms.characteristic_time import hit_probabilities
from cachenet._simulation.policies.eviction import POLICIES

SIZES = [1, 2, 1, 3, 1, 1, 7, 2]
requests = st.lists(st.integers(0, len(SIZES) - 1), min_size=2, max_size=60)


def plain_hits(policy, capacity, items):
    held, count, hits = [], Counter(), 0
    for item in items:
        hits += item in held
        count[item] = count[item] + 1 if item in held or policy == "perfect-lfu" else 1
        if item in held and policy == "lru":
            held.remove(item)
        if item not in held and SIZES[item] <= capacity:
            held.append(item)
        while sum(SIZES[k] for k in held) > capacity:
            held.remove(min(held, key=count.get) if "lfu" in policy else held[0])
    return hits


@settings(max_examples=60)
@given(st.sampled_from(["lru", "fifo", "lfu", "perfect-lfu"]), st.integers(1, 9), requests)
def test_policies_match_plain_lists(policy, capacity, items):
    found = cachenet.simulate(line([capacity], SIZES), trace=trace(items), policy=policy)
    assert found.summary["cache_hits"] == {"c0": plain_hits(policy, capacity, items)}


@settings(max_examples=40)
@given(st.integers(1, 3), st.lists(st.integers(0, 4), min_size=2, max_size=14))
def test_belady_is_the_best_that_any_eviction_can_do(capacity, items):
    @functools.cache
    def best(position, held):
        if position == len(items):
            return 0
        item = items[position]
        if item in held or len(held) < capacity:
            return (item in held) + best(position + 1, held | {item})
        return max(best(position + 1, held - {victim} | {item}) for victim in held)

    found = cachenet.simulate(line([capacity], [1] * 5), trace=trace(items), policy="belady")
    assert found.summary["cache_hits"]["c0"] == best(0, frozenset())


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("capacity", [0.05, 0.3, 4.0, np.inf])
def test_no_policy_overfills_its_cache_or_beats_an_unlimited_one(policy, capacity):
    scenario = line([capacity], np.random.default_rng(0).choice([0.1, 0.2, 0.7], 60))
    found = cachenet.simulate(scenario, policy=policy, requests=5000)
    assert found.caches["used"].item() <= capacity * (1 + 1e-6)
    assert found.hit_ratio <= found.summary["best_hit_ratio"]
    assert (found.hit_ratio == 0) is (capacity < 0.1)
    assert (found.hit_ratio == found.summary["best_hit_ratio"]) is (capacity == np.inf)


@pytest.mark.parametrize("policy", ["lru", "fifo", "random"])
@pytest.mark.parametrize("spread", [0.0, 0.7])
def test_one_cache_matches_the_characteristic_time_model(policy, spread):
    size = np.random.default_rng(0).lognormal(0, spread, 5000)
    found = cachenet.simulate(line([500], size), policy=policy, requests=1_000_000, warmup=20_000)
    assert found.hit_ratio == pytest.approx(
        zipf(5000) @ hit_probabilities(zipf(5000), size, 500, policy), rel=0.01
    )


@pytest.mark.parametrize("policy", ["lru", "fifo"])
def test_the_characteristic_time_model_at_its_limits(policy):
    rate, size = np.array([2.0, 2.0, 2.0, 2.0, 0.0]), np.ones(5)
    assert hit_probabilities(rate, size, 1, policy) == pytest.approx([0.25] * 4 + [0])
    assert hit_probabilities(rate, size, 4, policy).tolist() == [1, 1, 1, 1, 0]
    assert not hit_probabilities(rate, size, 0, policy).any()


class PlainLru:
    def __init__(self, capacity):
        self.order = OrderedDict()

    def hit(self, item):
        self.order.move_to_end(item)

    def insert(self, item, size):
        self.order[item] = size

    def evict(self):
        return self.order.popitem(last=False)[0]


@pytest.mark.parametrize(
    ("strategy", "clock"), list(itertools.product(["lcd", "nrr-lce"], ["instant", "timed"]))
)
def test_a_python_class_is_a_policy_like_any_other(strategy, clock):
    options = {
        "strategy": strategy,
        "clock": clock,
        "requests": 3000,
        "failures": [{"time": 0.05, "until": 0.1, "cache": "Denver"}],
    }
    ours, theirs = (
        cachenet.simulate("example:abilene", policy=policy, **options) for policy in ("lru", PlainLru)
    )
    assert theirs.summary["policy"] == "PlainLru"
    assert theirs.caches.equals(ours.caches)


def test_a_policys_mistakes_reach_its_author():
    class Forgetful(PlainLru):
        def evict(self):
            return "nothing"

    class Broken(PlainLru):
        def hit(self, item):
            raise ZeroDivisionError

    with pytest.raises(cachenet.InputError, match="evicts 'nothing'"):
        cachenet.simulate(line([1]), policy=Forgetful, requests=100)
    with pytest.raises(ZeroDivisionError):
        cachenet.simulate(line([1]), policy=Broken, requests=100)


@pytest.mark.shared
@pytest.mark.parametrize("policy", ["lru", "fifo", "clock", "sieve", "belady", "arc", "s3fifo"])
def test_misses_match_libcachesim(shared, policy):
    traces, scenario = shared / "data" / "traces", cachenet.example("one-cache")
    for row in pl.read_csv(traces / "cloudphysics-expected.csv").filter(policy=policy).to_dicts():
        found = cachenet.simulate(
            scenario,
            trace=traces / "cloudphysics.oracleGeneral.bin.gz",
            policy=policy,
            cache_size=row["cache_size"],
            unit_sizes=row["unit"] == "objects",
        )
        exact = policy not in ("arc", "s3fifo") and (policy, row["unit"]) != ("belady", "bytes")
        assert found.summary["origin_hits"] == pytest.approx(row["misses"], rel=0 if exact else 0.01), row


@pytest.mark.shared
@pytest.mark.parametrize(
    ("policy", "objects", "size", "misses"),
    [
        ("gdsf", True, 500, 94710),
        ("gdsf", True, 20_000, 70479),
        ("gdsf", False, 2**24, 93533),
        ("gdsf", False, 2**30, 58721),
        ("wtinylfu", True, 500, 96247),
        ("wtinylfu", True, 5000, 88109),
        ("wtinylfu", True, 20_000, 59599),
        ("wtinylfu", False, 2**24, 94344),
    ],
)
def test_gdsf_and_wtinylfu_are_near_libcachesim(shared, policy, objects, size, misses):
    """The misses are libcachesim 0.3.5's. Its W-TinyLFU has a sketch, and counts on leaving the window."""
    file = shared / "data/traces/cloudphysics.oracleGeneral.bin.gz"
    found = cachenet.simulate(
        "example:one-cache", trace=file, policy=policy, cache_size=size, unit_sizes=objects
    )
    assert found.summary["origin_hits"] == pytest.approx(misses, rel=2e-4 if policy == "gdsf" else 0.03)


def test_wtinylfu_keeps_frequent_items_through_a_scan_and_follows_a_change():
    def hits(items, warmup):
        scenario = line([10], [1] * 200)
        return cachenet.simulate(scenario, trace=trace(items), policy="wtinylfu", warmup=warmup).hit_ratio

    assert hits([*range(9)] * 3 + [*range(9, 200), *range(9)], 218) == 1
    assert hits([*range(9)] * 50 + [*range(10, 19)] * 150, 1500) == 1


def test_gdsf_gives_up_one_large_item_for_many_small_ones():
    found = cachenet.simulate(line([5], [1, 1, 3, 1]), trace=trace([0, 1, 2, 3, 0, 1, 2]), policy="gdsf")
    assert found.summary["cache_hits"]["c0"] == 2
