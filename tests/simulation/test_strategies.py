"""Reactive strategies, failures and controllers, on networks small enough to follow by hand."""

import json
from unittest import mock

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import line, network, trace, zipf
from oracle import scenario_of, tiny_tables
from polars.testing import assert_frame_equal

import cachenet
from cachenet._simulation.policies.eviction import POLICIES
from cachenet._simulation.policies.strategies import STRATEGIES

# The cache is off the user's path to the origin.
DETOUR = network([("origin", "hub", 10), ("hub", "user", 1), ("hub", "side", 2)], {"side": 1})


def carried(simulation):
    return {
        (row["source"], row["target"]): row["bytes"] for row in simulation.links.to_dicts() if row["bytes"]
    }


@pytest.mark.shared
@pytest.mark.parametrize("clock", ["instant", "timed"])
def test_all_rows_of_the_icarus_replay_match(shared, clock):
    case = shared / "cases" / "replay-tree"
    scenario, requests = cachenet.read_scenario(case), pl.read_csv(case / "trace.csv.gz")
    rows = json.loads((case / "expected.json").read_text())
    assert len(rows) == 24
    for row in rows:
        found = cachenet.simulate(
            scenario, trace=requests, strategy=row["strategy"], policy=row["policy"], clock=clock
        )
        assert {key: found.summary[key] for key in row} == row


@pytest.mark.parametrize(
    ("strategy", "hits"),
    [
        ("no-cache", [0, 0, 0]),
        ("lce", [0, 0, 4]),
        ("lcd", [1, 1, 2]),
        ("edge", [0, 0, 4]),
        ("cl4m", [0, 1, 3]),
    ],
)
def test_where_five_requests_for_one_item_hit(strategy, hits):
    found = cachenet.simulate(line([1, 1, 1]), trace=trace([0] * 5), strategy=strategy)
    assert found.caches["hits"].to_list() == hits


@pytest.mark.parametrize("clock", ["instant", "timed"])
@pytest.mark.parametrize(
    ("strategy", "hits", "to_side", "from_side", "latency"),
    [("symmetric", 1, 1, 2, (30 + 6) / 2), ("asymmetric", 0, 0, 0, 26), ("multicast", 1, 1, 1, (26 + 6) / 2)],
)
def test_how_content_returns_under_hash_routing(clock, strategy, hits, to_side, from_side, latency):
    found = cachenet.simulate(DETOUR, trace=trace([0, 0]), strategy=f"hash-{strategy}", clock=clock)
    loads = carried(found)
    assert found.summary["cache_hits"] == {"side": hits}
    assert (loads.get(("hub", "side"), 0), loads.get(("side", "hub"), 0)) == (to_side, from_side)
    assert (loads["origin", "hub"], loads["hub", "user"]) == (2 - hits, 2)
    assert found.summary["latency"]["mean"] == pytest.approx(latency)


def test_hash_routing_shares_items_by_cache_size():
    found = cachenet.simulate(line([10, 30], [1] * 4000), trace=trace(range(4000)), strategy="hash-symmetric")
    assert found.caches["lookups"].to_list() == pytest.approx([1000, 3000], abs=90)


@pytest.mark.parametrize(
    ("options", "chances"),
    [
        ({"strategy": "random", "probability": 0.3}, [0.3, 0.3]),
        # Room ahead / (10 x own size) x (position / caches) ** caches, from the node before, as in Icarus.
        ({"strategy": "probcache"}, [2 / 10 * (1 / 2) ** 2, 2 / 10]),
    ],
)
def test_probabilistic_strategies_store_as_often_as_they_should(options, chances):
    count = 20_000
    found = cachenet.simulate(
        line([count] * 2, [1] * count), trace=trace(np.repeat(range(count), 2)), **options
    )
    expected = [chances[0] * (1 - chances[1]), chances[1]]
    assert (found.caches["hits"] / count).to_list() == pytest.approx(expected, abs=0.008)


def test_it_says_so_when_no_request_can_reach_a_cache():
    assert "No request reached a cache" in cachenet.simulate(DETOUR, requests=10).summary["notes"][0]
    assert cachenet.simulate(line([1]), requests=10).summary["notes"] == []


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(STRATEGIES), st.sampled_from(POLICIES[:-1]), st.booleans())
def test_every_request_is_accounted_for_and_idle_clocks_agree(seed, strategy, policy, failing):
    tables = tiny_tables(seed, limited=False)
    link = {key: tables["links"][0][key] for key in ("source", "target")}
    options = {
        "probability": 0.5 if strategy == "p-lru" else None,
        "strategy": strategy,
        "policy": policy,
        "cache_size": 2,
        "requests": 300,
        "warmup": 20,
        "seed": seed,
    }
    options["failures"] = [{"time": 10, "until": 30} | link] * failing
    scenario = scenario_of(tables)
    instant, timed = (cachenet.simulate(scenario, clock=clock, **options) for clock in ("instant", "timed"))
    summary = instant.summary
    assert summary["origin_hits"] + sum(summary["cache_hits"].values()) + summary["unserved"] == 300
    assert instant.series["requests"].sum() == 300
    assert failing or summary["unserved"] == 0
    assert instant.caches.equals(timed.caches)
    assert instant.links.equals(timed.links)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(["lru", "fifo"]), st.booleans())
def test_the_one_pass_kernel_agrees_with_the_general_one(seed, policy, failing):
    tables = tiny_tables(seed, limited=False)
    link = {key: tables["links"][0][key] for key in ("source", "target")}
    options = {"policy": policy, "cache_size": 2.5, "requests": 500, "seed": seed}
    options["failures"] = [{"time": 10, "until": 30} | link] * failing
    scenario = scenario_of(tables)
    fast = cachenet.simulate(scenario, **options)
    with mock.patch("cachenet._simulation.engine.fast_path.advance", return_value=(0, True)):
        general = cachenet.simulate(scenario, **options)
    for table in ("caches", "origins", "links", "series"):
        assert_frame_equal(getattr(fast, table), getattr(general, table))


class LeaveCopyDown:
    def store(self, item, caches):
        return caches[:1]


class ViaTheSide:
    def route(self, item, path):
        assert path == ["user", "hub", "origin"]
        return ["side"]

    def store(self, item, caches):
        return caches


@pytest.mark.parametrize("clock", ["instant", "timed"])
@pytest.mark.parametrize(
    ("scenario", "ours", "theirs"),
    [("example:abilene", "lcd", LeaveCopyDown), (DETOUR, "hash-symmetric", ViaTheSide)],
)
def test_a_python_class_is_a_strategy_like_any_other(scenario, ours, theirs, clock):
    a, b = (cachenet.simulate(scenario, strategy=x, requests=2000, clock=clock) for x in (ours, theirs))
    assert a.hit_ratio > 0
    assert a.caches.equals(b.caches)
    assert a.links.equals(b.links)


def test_a_failed_link_is_routed_around_until_it_returns():
    scenario = network([("origin", "user", 1), ("origin", "far", 2), ("far", "user", 2)], {})
    failures = [{"time": 2, "until": 5, "source": "user", "target": "origin"}]
    found = cachenet.simulate(scenario, trace=trace([0] * 10), failures=failures)
    assert carried(found) == {("origin", "user"): 7, ("origin", "far"): 3, ("far", "user"): 3}


def test_a_cut_off_cache_serves_what_it_has():
    failures = [{"time": 1, "source": "origin", "target": "c0"}]
    found = cachenet.simulate(
        line([1]), trace=trace([0, 0, 1, 0]), failures=failures, strategy="nrr-lce"
    ).summary
    assert (found["origin_hits"], found["cache_hits"], found["unserved"]) == (1, {"c0": 2}, 1)


def test_a_failed_cache_comes_back_empty():
    found = cachenet.simulate(
        line([1]), trace=trace([0] * 10), failures=[{"time": 2, "until": 5, "cache": "c0"}], period=1
    )
    assert found.series["hit_ratio"].to_list() == [0, 1, 0, 0, 0, 0, 1, 1, 1]


def test_a_controller_sees_arrivals_and_flows_and_its_changes_hold():
    scenario = network(
        [("origin", "hub", 10), ("hub", "user", 1), ("user", "side", 2), ("origin", "side", 12)], {"side": 1}
    )
    seen = []

    def control(period):
        seen.append((period.arrivals.sort("node").rows(), period.flows.filter(pl.col("flow") > 0).height))
        if period.index == 0:
            period.forward([{"node": "user", "item": "i0", "next": "side"}])
        if period.index == 1:
            period.resize({"side": 2})
            period.place([{"node": "side", "item": "i0"}])

    found = cachenet.simulate(
        scenario, trace=trace([0] * 16), strategy="no-cache", controller=control, period=4
    )
    assert seen[0] == ([("hub", "i0", 1, 0), ("origin", "i0", 1, 0), ("user", "i0", 1, 1)], 2)
    assert seen[2] == ([("side", "i0", 1, 0), ("user", "i0", 1, 1)], 1)
    assert found.series["cost"].to_list()[:3] == [11, 2 + 12, 2]


@pytest.mark.parametrize("policy", POLICIES[:-1])
def test_a_controller_can_shrink_a_cache(policy):
    scenario = line([40], [1] * 200)
    found = cachenet.simulate(
        scenario,
        policy=policy,
        requests=40_000,
        period=10_000,
        controller=lambda period: period.resize({"c0": 10}),
    )
    before, _, after = found.series["hit_ratio"][:3]
    assert 0.1 < after < zipf(200)[:10].sum() + 0.01 < before


def test_forwarding_in_a_loop_still_ends():
    loop = [{"node": "user", "item": "i0", "next": "c0"}, {"node": "c0", "item": "i0", "next": "user"}]
    found = cachenet.simulate(
        line([0]), trace=trace([0] * 9), period=2, controller=lambda period: period.forward(loop)
    )
    assert found.summary["origin_hits"] == 9


def test_a_controller_cannot_overfill_a_cache():
    with pytest.raises(cachenet.InputError, match="do not fit"):
        copies = {"node": ["c0", "c0"], "item": ["i0", "i1"]}
        cachenet.simulate(line([1]), requests=50, period=5, controller=lambda period: period.place(copies))
