"""The certified planner's behaviour: edge cases, limits, units, stopping and repeatability."""

import importlib
import logging
import math
import os
import signal

import networkx as nx
import numpy as np
import polars as pl
import pytest
from networks import backbone

import cachenet
from cachenet._algorithms import greedy
from cachenet._base import checksums
from cachenet._model.certificate import certified_bound
from cachenet._planning import other_demand
from cachenet._planning.certified import blocks, routing, sampled_prices
from cachenet._planning.certified.relaxation import Relaxation
from cachenet._planning.certified.routing import requests, router

search = importlib.import_module("cachenet._planning.certified.search")


def same_plan(a, b):
    return all(getattr(a, table).equals(getattr(b, table)) for table in ("placement", "paths", "routes"))


@pytest.mark.parametrize(
    ("tables", "cost"),
    [
        ({"links": "source,target,cost\norigin,cache,0\ncache,user,0\n"}, 0),
        ({"links": "source,target,cost,capacity\norigin,cache,0,1\ncache,user,0,\n"}, 0),
        ({"links": "source,target,cost,capacity\norigin,cache,10,\ncache,user,1,\norigin,user,0,0\n"}, 14),
        ({"demand": "node,item,rate\n"}, 0),
        ({"demand": "node,item,rate\nuser,hot,0\n"}, 0),
        ({"nodes": "node\norigin\ncache\nuser\n"}, 44),
        ({"items": "item,origin,size\nhot,origin,2\ncold,origin,2\n"}, 88),
        ({"demand": "node,item,rate\norigin,hot,9\nuser,cold,1\n"}, 1),
        ({"links": "source,target\n", "demand": "node,item,rate\norigin,hot,9\n"}, 0),
        ({"pins": "node,item,rule\ncache,cold,must\n"}, 34),
        ({"pins": "node,item,rule\ncache,hot,never\n"}, 34),
        ({"toml": "budget = 0.5\n"}, 44),
    ],
)
@pytest.mark.parametrize("planner", ["certified", "exact"])
@pytest.mark.parametrize("routing", ["split", "single-path"])
def test_edge_cases_reach_the_optimum(folder, tmp_path, tables, cost, planner, routing):
    scenario = folder(**tables)
    result = cachenet.plan(scenario, planner, routing=routing)
    assert (result.feasible, result.cost) == (True, pytest.approx(cost))
    assert result.gap <= 0.005
    result.write(tmp_path / "plan")
    assert cachenet.check(scenario, tmp_path / "plan")["faults"] == []


@pytest.fixture(scope="module")
def reference():
    return cachenet.plan(backbone())


@pytest.mark.usefixtures("brief_search")
def test_it_beats_the_baselines_with_links_that_bind(reference):
    assert reference.gap < 0.01
    assert reference.summary["max_link_utilisation"] == pytest.approx(1)
    assert not cachenet.plan(backbone(), "greedy").feasible
    roomy = backbone(headroom=100)
    costs = [cachenet.plan(roomy, name).cost for name in ("certified", "greedy", "popular", "none")]
    assert costs == sorted(set(costs))


@pytest.mark.parametrize(("what", "factor"), [("size", 1e9), ("rate", 1e-9), ("cost", 1e-9), ("cost", 1e9)])
@pytest.mark.usefixtures("brief_search")
def test_units_do_not_matter(reference, what, factor):
    result = cachenet.plan(backbone(**{what: factor}))
    assert result.feasible
    assert result.cost / factor == pytest.approx(reference.cost, rel=0.005)
    assert result.summary["certified_bound"] / factor == pytest.approx(
        reference.summary["certified_bound"], rel=0.005
    )


@pytest.mark.parametrize("items", [150, 4000])
@pytest.mark.usefixtures("brief_search")
def test_the_plan_does_not_depend_on_the_number_of_threads(monkeypatch, items):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("CACHENET_THREADS", threads)
        results.append(cachenet.plan(backbone(items), seed=5))
    assert same_plan(*results)
    assert results[0].lower_bound == results[1].lower_bound


@pytest.mark.parametrize("caching", ["whole", "fractional"])
def test_a_budget_and_pins_are_kept_and_raise_the_bound(tmp_path, caching):
    pins = [
        {"node": 5, "item": 999, "rule": "must"},
        *({"node": v, "item": 0, "rule": "never"} for v in (3, 4)),
    ]
    scenario = backbone(1000, headroom=2, pins=pins)
    free = cachenet.plan(backbone(1000, headroom=2), caching=caching)
    result = cachenet.plan(scenario, budget="20%", caching=caching)
    held = set(result.placement.select("node", "item").rows())
    assert ("5", "999") in held
    assert not held & {("3", "0"), ("4", "0")}
    assert result.cache_loads["used"].sum() <= 0.2 * scenario.items.size.sum() * (1 + 1e-6)
    assert free.cost < result.summary["certified_bound"] <= result.cost
    assert result.gap < 0.01
    result.write(tmp_path / "bound")
    free.write(tmp_path / "free")
    checked = cachenet.check(scenario, tmp_path / "bound")
    assert checked["ok"]
    assert checked["certified_bound"] == pytest.approx(result.summary["certified_bound"])
    faults = " ".join(cachenet.check(scenario, tmp_path / "free", budget="20%")["faults"])
    assert "pin" in faults
    assert "budget" in faults


def test_the_price_of_a_cache_predicts_what_enlarging_it_saves():
    scenario = backbone(1000)
    before = cachenet.plan(scenario, caching="fractional", gap=1e-4)
    best = before.upgrades.filter(kind="cache").row(0, named=True)
    tables, extra = scenario.tables(), 0.1 * scenario.nodes.cache_capacity[0]
    grown = pl.col("cache_capacity") + (pl.col("node") == best["node"]) * float(extra)
    tables["nodes"] = tables["nodes"].with_columns(grown)
    after = cachenet.plan(cachenet.Scenario.from_tables(**tables), caching="fractional", gap=1e-4)
    assert before.cost - after.cost == pytest.approx(best["saving"] * extra, rel=0.15)


def test_prices_settle_among_hundreds_of_like_caches():
    random, nodes, items = np.random.default_rng(0), 300, 12_000
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.1, seed=1)
    nx.set_node_attributes(graph, 0.5 * items / nodes, "cache_capacity")
    asked = np.repeat(np.arange(items), 4)
    scenario = cachenet.Scenario.from_networkx(
        graph,
        items={"item": range(items), "origin": [0] * items},
        demand={"node": random.integers(nodes, size=len(asked)), "item": asked, "rate": np.ones(len(asked))},
    )
    reports = []
    assert cachenet.plan(scenario, gap=0.05, progress=reports.append).gap <= 0.05
    estimates = [report.estimated_gap for report in reports if report.estimated_gap is not None]
    assert max(estimates) < 2 * estimates[0]


@pytest.fixture
def as_if_large(monkeypatch):
    """Prices from samples, detours for a linear program, and requests dealt out whole."""
    monkeypatch.setattr(sampled_prices, "_LARGE", (0, 0))
    monkeypatch.setattr(routing, "_MOST_LIMITS", (0, 0))
    monkeypatch.setattr(requests, "_MOST_SPLIT", 0)
    monkeypatch.setattr(search, "_MOST_CACHES", 0)
    monkeypatch.setattr(search, "_MOST_COPIES", 0)


@pytest.mark.parametrize("model", ["linear", "cubic", "mm1"])
def test_prices_from_samples_prove_a_plan_that_keeps_the_links(as_if_large, monkeypatch, tmp_path, model):
    tables = backbone(4000, headroom=0.9, cost={"linear": 1, "cubic": 5e-5, "mm1": 2e-4}[model]).tables()
    tables["links"] = tables["links"].with_columns(model=pl.lit(model))
    scenario, results = cachenet.Scenario.from_tables(**tables), []
    for threads in ("1", "3"):
        monkeypatch.setenv("CACHENET_THREADS", threads)
        results.append(cachenet.plan(scenario, gap=0.02))
    assert same_plan(*results)
    results[0].write(tmp_path / "plan")
    checked = cachenet.check(scenario, tmp_path / "plan")
    assert checked["ok"]
    assert checked["gap"] < 0.02
    assert model != "linear" or checked["max_link_utilisation"] > 0.99


def test_a_region_that_its_links_cannot_feed_is_named_with_its_shortfall(as_if_large, monkeypatch):
    """Two nodes ask for 40 items at 1 each. Their caches hold 10 in all, and 55 of the other 60 can enter."""
    monkeypatch.setattr(search, "_HOPELESS", math.inf)
    items = [f"i{k}" for k in range(40)]
    scenario = cachenet.Scenario.from_tables(
        nodes={"node": ["origin", "a", "b"], "cache_capacity": [0, 5, 5]},
        links={"source": ["origin", "origin", "a"], "target": ["a", "b", "b"], "capacity": [30, 25, 99]},
        items={"item": items, "origin": ["origin"] * 40},
        demand={"node": ["a"] * 40 + ["b"] * 40, "item": items * 2, "rate": [1] * 80},
    )
    found = cachenet.plan(scenario).summary["infeasibility"]
    assert found["certified"]
    assert {row["target"] for row in found["bottleneck"]} == {"a", "b"}
    assert found["shortfall"] == pytest.approx(5)


@pytest.mark.parametrize("stage", ["pricing samples", "solving items", "filling", "routing"])
def test_ctrl_c_in_any_stage_of_a_large_catalog_leaves_a_true_plan(as_if_large, monkeypatch, tmp_path, stage):
    for module, name in ((blocks, "_LONG_PASS"), (greedy, "_WORK_TO_REPORT"), (router, "MANY")):
        monkeypatch.setattr(module, name, 0)
    scenario, sent = backbone(2000), []

    def interrupt(progress):
        if progress.stage.startswith(stage) and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    monkeypatch.setenv("CACHENET_THREADS", "1")
    result = cachenet.plan(scenario, progress=interrupt)
    assert result.summary["interrupted"]
    result.write(tmp_path / "plan")
    assert cachenet.check(scenario, tmp_path / "plan")["faults"] == []


def test_past_the_overtime_a_large_catalog_ends_without_a_feasible_plan(as_if_large, monkeypatch, tmp_path):
    monkeypatch.setattr(blocks, "_LONG_PASS", 0)
    scenario = backbone(2000)
    assert cachenet.plan(scenario, time_limit=1e-9).feasible
    monkeypatch.setattr("cachenet._base.progress._OVERTIME", 0)
    result = cachenet.plan(scenario, time_limit=1e-9)
    assert (result.summary["timed_out"], result.feasible, result.lower_bound) == (True, False, 0)
    result.write(tmp_path / "plan")
    assert cachenet.check(scenario, tmp_path / "plan")["faults"] == result.summary["faults"]


def test_polish_among_many_caches_proves_what_the_certificate_does():
    """With more caches than the steps look at, the planner's bound must still hold at every one."""
    random, graph = np.random.default_rng(0), nx.barabasi_albert_graph(200, 2, seed=0)
    nx.set_node_attributes(graph, math.inf, "cache_capacity")
    nx.set_node_attributes(graph, 30.0, "cache_price")
    nx.set_edge_attributes(graph, {link: random.uniform(1, 9) for link in graph.edges}, "cost")
    asked = {"node": random.integers(200, size=900), "item": np.arange(900) % 20, "rate": np.ones(900)}
    scenario = cachenet.Scenario.from_networkx(
        graph, items={"item": range(20), "origin": [199] * 20}, demand=asked
    )
    relaxation = Relaxation(scenario)
    (_, plain), (certificate, polished) = (
        relaxation.certificate(relaxation.best, steps) for steps in (0, 60)
    )
    assert polished > plain * 1.001
    assert polished == pytest.approx(certified_bound(scenario, certificate), rel=1e-9)


def test_the_checksum_of_many_names_is_that_of_few(monkeypatch):
    scenario = cachenet.example("abilene")
    few = other_demand.demand_record(scenario)
    monkeypatch.setattr(checksums, "_MANY", 0)
    assert other_demand.demand_record(scenario) == few


@pytest.mark.usefixtures("brief_search")
def test_single_paths_keep_the_capacities(reference):
    result = cachenet.plan(backbone(), routing="single-path")
    assert result.feasible
    assert result.routes["share"].to_list() == [1.0] * len(result.scenario.demand)
    assert result.cost <= 1.05 * reference.cost


def test_an_impossible_scenario_names_the_link_and_its_shortfall(cli, folder, tmp_path):
    scenario = folder(links="source,target,cost,capacity\norigin,cache,10,0.25\ncache,user,1,\n")
    run = cli("plan", scenario, "-o", tmp_path / "plan", "--json")
    found = run.json["infeasibility"]
    assert (run.code, run.json["feasible"], found["proved"]) == (3, False, True)
    assert [(row["source"], row["target"]) for row in found["links"]] == [("origin", "cache")]
    assert found["links"][0]["needs"] == pytest.approx(0.75)
    assert found["shortfall"] == pytest.approx(0.75, rel=0.01)
    assert "proved" in cli("plan", scenario).out
    assert cli("check", scenario, tmp_path / "plan").code == 3


def test_a_baselines_overload_is_no_proof(cli, folder):
    scenario = folder(links="source,target,cost,capacity\norigin,cache,10,1\ncache,user,1,\n")
    run = cli("plan", scenario, "--planner", "none", "--json")
    assert (run.code, run.json["infeasibility"]["proved"]) == (3, False)


@pytest.mark.parametrize("stage", ["pricing", "rounding", "annealing"])
@pytest.mark.usefixtures("brief_search")
def test_ctrl_c_returns_the_best_plan_so_far_with_a_true_gap(reference, stage):
    sent = []

    def interrupt(progress):
        if progress.stage == stage and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    result = cachenet.plan(backbone(), gap=0, progress=interrupt)
    assert result.summary["interrupted"]
    assert result.feasible
    assert result.lower_bound <= reference.cost
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_time_limit_that_has_passed_still_gives_a_feasible_plan(reference):
    result = cachenet.plan(backbone(), time_limit=1e-9)
    assert result.feasible
    assert result.lower_bound <= reference.cost < math.inf
    assert (result.summary["timed_out"], reference.summary["timed_out"]) == (True, False)


@pytest.mark.usefixtures("brief_search")
def test_a_cluster_gives_the_local_plan_even_if_a_worker_is_killed(caplog):
    distributed = pytest.importorskip("distributed")
    scenario, rounds = backbone(4000), []
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())

        def kill(progress):
            rounds.append(progress.stage)
            if rounds.count("pricing") == 3 and progress.stage == "pricing":
                assert all(client.has_what().values())
                os.kill(victim, signal.SIGKILL)

        shared = cachenet.plan(scenario, cluster=cluster.scheduler_address, gap=0.001, progress=kill)
    assert rounds.count("pricing") > 3
    assert "going on without it" not in caplog.text
    assert same_plan(shared, cachenet.plan(scenario, gap=0.001))
