"""Replaying plans, the timed clock, workloads and results."""

import dataclasses
import gzip
import struct
import tracemalloc

import numpy as np
import polars as pl
import pytest
from networks import line, network, trace

import cachenet
from cachenet._files import parquet, streams
from cachenet._files.streams import zstd
from cachenet._simulation.workloads.request_batch import BATCH


@pytest.mark.parametrize("caching", ["whole", "fractional"])
@pytest.mark.parametrize("name", ["abilene", "geant", "germany-elastic"])
def test_replaying_a_plan_gives_its_cost(name, caching):
    result = cachenet.plan(f"example:{name}", caching=caching)
    found = cachenet.simulate(result.scenario, plan=result, requests=2_000_000)
    assert found.summary["planned_cost"] == result.cost
    assert found.cost == pytest.approx(result.cost, rel=0.01)
    assert found.hit_ratio == pytest.approx(result.summary["hit_ratio"], rel=0.01)


def fractional_plan(fractions, route_shares):
    """Half of i0 at each of c0 and c1, with routes from c1, c0 and the origin. Nodes are numbered in line."""
    scenario = line([1, 1], [1], [1.0])
    placement = cachenet.Placement(np.zeros(2, np.int32), np.array([1, 2], np.int32), np.full(2, 0.5))
    paths = cachenet.Paths(np.array([0, 2, 5, 9]), np.array([2, 3, 1, 2, 3, 0, 1, 2, 3], np.int32))
    routes = cachenet.Routes(np.zeros(3, np.int32), np.arange(3), np.array(route_shares))
    return scenario, cachenet.Plan(placement, paths, routes, fractions)


@pytest.mark.parametrize(
    ("fractions", "shares"),
    [("coded", [0.5, 0.5, 0]), ("block", [0.5, 0.1, 0.4]), ("random", [0.5, 0.25, 0.25])],
)
def test_fractions_serve_their_shares(fractions, shares):
    scenario, plan = fractional_plan(fractions, shares)
    found = cachenet.simulate(scenario, plan=plan, requests=200_000, slot=3).summary
    served = np.array([found["cache_hits"]["c1"], found["cache_hits"]["c0"], found["origin_hits"]]) / 200_000
    assert served == pytest.approx(shares, abs=0.007)


def test_a_random_copy_stays_for_its_whole_slot():
    scenario, plan = fractional_plan("random", [0.5, 0.25, 0.25])
    found = cachenet.simulate(scenario, plan=plan, trace=trace([0] * 400), slot=10, period=10)
    assert set(found.series["mean_hops"]) == {1, 2, 3}


def test_an_lru_share_serves_what_the_plan_does_not_know():
    scenario = line([2], [1, 1, 1], [2.0, 1.0, 0.0])
    result, requests = cachenet.plan(scenario), trace([0, 1, 2, 2, 2, 0, 9, 9])
    without = cachenet.simulate(scenario, plan=result, trace=requests, origin="origin")
    shared = cachenet.simulate(scenario, plan=result, trace=requests, origin="origin", lru_share=0.5)
    assert (without.summary["cache_hits"], shared.summary["cache_hits"]) == ({"c0": 3}, {"c0": 5})
    assert "1 of the plan's least used copies" in " ".join(shared.summary["notes"])


def test_a_plans_requests_fall_back_to_the_nearest_surviving_copy():
    links = [("origin", "user", 10), ("a", "user", 1), ("b", "user", 2)]
    scenario = network(links, {"a": 1, "b": 1})
    plan = cachenet.plan(scenario).plan
    plan = dataclasses.replace(plan, placement=cachenet.Placement.whole(np.zeros(2, int), np.arange(2)))
    failures = [{"time": 3, "cache": "a"}, {"time": 5, "source": "b", "target": "user"}]
    found = cachenet.simulate(scenario, plan=plan, trace=trace([0] * 9), failures=failures).summary
    assert (found["cache_hits"], found["origin_hits"]) == ({"a": 3, "b": 2}, 4)


def test_a_controller_can_replan():
    scenario = line([1])
    plan = cachenet.plan(scenario).plan
    found = cachenet.simulate(
        scenario, trace=trace([0, 1] * 8), period=8, controller=lambda period: period.follow(plan)
    )
    assert found.series["hit_ratio"].to_list() == [0, 0.5]


@pytest.mark.parametrize("sizes", [[1.0], [0.2, 1.0, 3.0]])
def test_a_timed_link_matches_the_pollaczek_khinchine_formula(sizes):
    rate, service = np.full(len(sizes), 7 / sum(sizes)), np.array(sizes) / 10
    scenario = line([], sizes, rate, capacity=10, latency=25)
    wait = rate @ service**2 / (2 * (1 - rate @ service))
    found = cachenet.simulate(scenario, clock="timed", requests=500_000, warmup=1000).summary
    assert found["latency"]["mean"] - 50 == pytest.approx(1000 * (wait + service.mean()), rel=0.03)
    assert found["max_link_utilisation"] == pytest.approx(0.7, rel=0.01)


@pytest.mark.parametrize(("merge", "origin_hits"), [(False, 3), (True, 1)])
def test_concurrent_misses_merge_on_request(merge, origin_hits):
    requests = trace([0] * 4, times=[0, 0.005, 0.01, 1])
    found = cachenet.simulate(line([1], latency=10), trace=requests, clock="timed", merge=merge).summary
    assert (found["origin_hits"], found["merged"], found["cache_hits"]) == (
        origin_hits,
        3 - origin_hits,
        {"c0": 1},
    )
    assert found["latency"]["mean"] == pytest.approx((40 + 35 + 30 + 20) / 4 if merge else (3 * 40 + 20) / 4)
    assert found["latency"]["p99"] == pytest.approx(40)


@pytest.mark.parametrize("strategy", ["lce", "nrr-lcd", "hash-symmetric"])
def test_merging_loses_no_request_under_load_and_failures(strategy):
    tables = cachenet.example("abilene").tables()
    tables["demand"] = tables["demand"].with_columns(pl.col("rate") * 5)
    failures = [{"time": 0.5, "until": 1, "cache": "Denver"}]
    failures += [
        {"time": 0.7, "until": 0.8, "source": "New York", "target": to} for to in ("Chicago", "Washington DC")
    ]
    options = {"strategy": strategy, "failures": failures, "requests": 40_000, "warmup": 5000}
    found = cachenet.simulate(
        cachenet.Scenario.from_tables(**tables), clock="timed", merge=True, **options
    ).summary
    assert min(found["merged"], found["unserved"]) > 50
    assert (
        found["origin_hits"] + sum(found["cache_hits"].values()) + found["merged"] + found["unserved"]
        == 40_000
    )


def test_the_result_does_not_depend_on_the_number_of_threads(monkeypatch):
    tables = []
    for threads in ("1", "4"):
        monkeypatch.setenv("CACHENET_THREADS", threads)
        options = {"strategy": "random", "policy": "random", "shift": 0.2, "sample": 0.5}
        tables.append(
            cachenet.simulate("example:abilene", requests=300_000, replications=2, **options).series
        )
    assert tables[0].equals(tables[1])


def test_intervals_cover_the_true_cost_about_as_often_as_they_claim():
    scenario = line([0], [1, 2, 3], [1.0, 1.0, 1.0])
    intervals = [
        cachenet.simulate(scenario, requests=500, replications=5, seed=seed).summary["intervals"]["cost"]
        for seed in range(40)
    ]
    assert 35 <= sum(low < 12 < high for low, high in intervals) < 40


def test_shifting_popularity_wears_a_plan_out():
    result = cachenet.plan("example:abilene")
    series = cachenet.simulate(result.scenario, plan=result, shift=0.5, requests=200_000).series["hit_ratio"]
    assert series[0] == pytest.approx(result.summary["hit_ratio"], abs=0.02)
    assert series[-1] < series[0] - 0.15


def test_a_sample_is_corrected_for_hot_items():
    scenario = line([20_000], [1] * 200_000, np.arange(1, 200_001) ** -1.0)
    whole = cachenet.simulate(scenario, requests=500_000)
    parts = cachenet.simulate(scenario, requests=500_000, sample=0.02, replications=6).replications
    assert parts["requests"].max() > 1.3 * parts["requests"].min()
    for ratio in ("hit_ratio", "byte_hit_ratio", "best_hit_ratio"):
        assert parts[ratio].to_list() == pytest.approx([whole.summary[ratio]] * 6, abs=0.03)
    assert cachenet.simulate(scenario, strategy="no-cache", requests=50_000, sample=0.02).hit_ratio == 0


def test_a_sample_of_the_items_estimates_the_whole():
    scenario = line([2000], [1] * 20_000, np.arange(1, 20_001) ** -0.5)
    whole, part = (
        cachenet.simulate(scenario, requests=500_000, sample=share, replications=4) for share in (1, 0.1)
    )
    assert part.summary["requests"] == pytest.approx(0.1 * whole.summary["requests"], rel=0.05)
    assert part.hit_ratio == pytest.approx(whole.hit_ratio, abs=0.015)
    assert part.cost == pytest.approx(whole.cost, rel=0.03)


def test_memory_follows_neither_the_requests_nor_nodes_times_catalog():
    scenario, peaks = line([5] * 200, [1] * 100_000), []
    cachenet.simulate(scenario, strategy="edge", requests=1)
    for requests in (2 * BATCH, 6 * BATCH):
        tracemalloc.start()
        cachenet.simulate(scenario, strategy="edge", requests=requests)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.25 * peaks[0] < 200 * 100_000 * 2


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "csv.zst", "parquet", "xlsx", "dates.csv"])
def test_a_trace_reads_alike_from_every_file_type_in_small_batches(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(streams, "_BLOCK", 100)
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 17)
    frame, path = (
        pl.DataFrame(trace(np.random.default_rng(0).integers(3, size=100))),
        tmp_path / f"trace.{suffix}",
    )
    if suffix in ("parquet", "xlsx"):
        (frame.write_parquet if suffix == "parquet" else frame.write_excel)(path)
    else:
        dated = (
            frame.with_columns(pl.from_epoch(pl.col("time").cast(pl.Int64))) if "dates" in suffix else frame
        )
        text = dated.write_csv(separator="\t" if suffix == "tsv" else ",").encode()
        path.write_bytes({"gz": gzip.compress, "zst": zstd.compress}.get(path.suffix[1:], bytes)(text))
    a, b = (cachenet.simulate(line([1]), trace=source, warmup=30) for source in (frame, path))
    assert (b.summary["requests"], b.cost) == (70, a.cost)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zstd.compress])
def test_an_oracle_general_trace_brings_its_own_objects(tmp_path, pack):
    records = [(100, 2**63 + 5, 30, 3), (101, 7, 0, -1), (102, 2**63 + 5, 30, -1), (104, 8, 50, -1)]
    (tmp_path / "trace").write_bytes(pack(b"".join(struct.pack("<IQIq", *record) for record in records)))
    found = cachenet.simulate(line([40]), trace=tmp_path / "trace").summary
    assert (found["requests"], found["cache_hits"], found["origin_bytes"], found["duration"]) == (
        3,
        {"c0": 1},
        80,
        4,
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,node,item\n" + "1,user,hot\n" * 50 + "2,user,warm\n", "row 52: unknown item 'warm'"),
        ("time,node,item\n" + "1,user,hot\n" * 50 + "0,user,hot\n", "row 52: time goes backward"),
        ("time,node,item\n" + "1,user,hot\n" * 50 + "2,user,hot,x\n", "row 52: there are 4 cells"),
        ("time,node,item\n1,usr,hot\n", "'user'?"),
        ("time,node\n1,user\n", "column item is missing"),
        ("time,node,item\n", "no requests"),
        ("", "no requests"),
    ],
)
def test_a_bad_trace_is_refused_by_row(cli, folder, tmp_path, monkeypatch, text, words):
    monkeypatch.setattr(streams, "_BLOCK", 100)
    (tmp_path / "trace.csv").write_text(text)
    run = cli("simulate", folder(), "--trace", tmp_path / "trace.csv")
    assert (run.code, run.err.count("\n")) == (2, 1)
    assert words in run.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--strategy lcee", "'lce'?"),
        ("--policy lur", "Choose from"),
        ("--requests 0", "requests cannot be"),
        ("--merge", "--clock timed"),
        ("--lru-share 0.1", "--plan"),
        ("--period soon", "10min"),
        ("--trace absent.csv", "cannot be read"),
        ("--policy belady --strategy nrr-lce", "one cache"),
    ],
)
def test_bad_settings_are_refused(cli, folder, flags, words):
    run = cli("simulate", folder(), *flags.split())
    assert run.code == 2
    assert words in run.err


def test_the_command_replays_a_plan_folder_and_writes_tables(cli, folder, tmp_path):
    scenario, plan, out = folder(), tmp_path / "plan", tmp_path / "out"
    cli("plan", scenario, "-o", plan)
    found = cli("simulate", scenario, "--plan", plan, "--requests", 200_000, "-o", out, "--json").json
    assert {"requests", "origin_hits", "cache_hits", "hit_ratio", "byte_hit_ratio", "cost", "seconds"} <= set(
        found
    )
    assert found["cost"] == pytest.approx(14, rel=0.01)
    assert pl.read_csv(out / "caches.csv")["hits"].item() == found["cache_hits"]["cache"]
    assert 20 <= pl.read_csv(out / "series.csv").height <= 40
    assert "the plan predicts 14" in cli("simulate", scenario, "--plan", plan, "--replications", 2).out
