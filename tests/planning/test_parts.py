"""A plan made in parts is judged by the checks that read a scenario whole."""

import gzip
import json
import logging
import os
import signal

import numpy as np
import polars as pl
import pytest
from networks import backbone

import cachenet
from cachenet._base import progress
from cachenet._files import dealing
from cachenet._model import build
from cachenet._planning.certified import routing
from cachenet._planning.certified.routing import requests
from cachenet._planning.parts import reading

FIGURES = ("cost", "cost_without_caches", "certified_bound", "hit_ratio", "byte_hit_ratio", "gap")


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    cachenet.write_scenario(
        backbone(2000, headroom=0.9), path := tmp_path_factory.mktemp("parts") / "scenario"
    )
    return path


@pytest.fixture(scope="module")
def planned(scenario):
    return cachenet.plan_in_parts(scenario, scenario.parent / "plan", parts=3), scenario.parent / "plan"


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(dealing, "_BYTES", 20_000)
    monkeypatch.setattr(dealing, "_ROWS", 2_000)


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(build, "MAX_DEMAND_ROWS", 4_000)
    monkeypatch.setattr(reading, "_ROWS_A_PART", 2_500)


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def test_the_summary_is_what_the_whole_plan_gives(scenario, planned):
    summary, folder = planned
    checked = cachenet.check(scenario, folder)
    assert checked["faults"] == []
    assert {key: summary[key] for key in FIGURES} == pytest.approx({key: checked[key] for key in FIGURES})
    whole = cachenet.plan(scenario, gap=0.02)
    assert summary.keys() == whole.summary.keys()
    assert summary["certified_bound"] <= whole.cost
    assert summary["gap"] < 0.03
    assert bool(summary["notes"]) == (summary["gap"] > 0.005)
    assert summary["max_link_utilisation"] > 0.99


@pytest.mark.shared
def test_the_outside_checker_agrees(scenario, planned, outside_check):
    found = outside_check(scenario, planned[1])
    assert found["faults"] == []
    assert found["bound"] == pytest.approx(planned[0]["certified_bound"], rel=1e-4)


@pytest.mark.parametrize("kind", ["cubic", "mm1", "detours", "rents", "pins and a budget"])
def test_every_kind_of_cost_and_limit_is_kept(tmp_path, monkeypatch, kind):
    tables, budget = (
        backbone(2000, headroom=0.9, cost={"cubic": 5e-5, "mm1": 2e-4}.get(kind, 1)).tables(),
        None,
    )
    if kind in ("cubic", "mm1"):
        tables["links"] = tables["links"].with_columns(model=pl.lit(kind))
    elif kind == "detours":
        monkeypatch.setattr(routing, "_MOST_LIMITS", (0, 0))
        monkeypatch.setattr(requests, "_MOST_SPLIT", 0)
    elif kind == "rents":
        rented = {"cache_capacity": np.inf, "cache_price": 0.01, "cache_exponent": 2.0}
        tables["nodes"] = tables["nodes"].with_columns(**rented)
        tables["links"] = tables["links"].drop("capacity")
    else:
        cache = tables["nodes"].filter(pl.col("cache_capacity") > 0)["node"][-1]
        away = tables["items"].filter(pl.col("origin") != cache)["item"]
        rules = ["never"] * 10 + ["must"] * 10
        tables["pins"] = pl.DataFrame({"node": cache, "item": [*away[:10], *away[-10:]], "rule": rules})
        tables["links"], budget = tables["links"].drop("capacity"), "20%"
    cachenet.write_scenario(cachenet.Scenario.from_tables(**tables), tmp_path / "scenario")
    summary = cachenet.plan_in_parts(tmp_path / "scenario", tmp_path / "plan", parts=3, budget=budget)
    checked = cachenet.check(tmp_path / "scenario", tmp_path / "plan")
    assert checked["faults"] == []
    assert checked["gap"] == pytest.approx(summary["gap"])
    assert checked["gap"] < 0.03


@pytest.mark.parametrize("form", ["csv", "csv.gz", "parquet", "tsv"])
def test_neither_the_file_nor_its_order_changes_the_plan(scenario, planned, tmp_path, short_stretches, form):
    cachenet.write_scenario(cachenet.read_scenario(scenario), other := tmp_path / "scenario")
    demand = pl.read_csv(other / "demand.csv").sample(fraction=1, shuffle=True, seed=0)
    (other / "demand.csv").unlink()
    text = b"\xef\xbb\xbfDemand in May\r\n" + demand.write_csv(quote_style="always").encode()
    if form == "parquet":
        demand.write_parquet(other / "demand.parquet")
    else:
        data = {"csv": text, "csv.gz": gzip.compress(text), "tsv": text.replace(b",", b"\t")}[form]
        (other / f"demand.{form}").write_bytes(data)
    cachenet.plan_in_parts(other, tmp_path / "plan", parts=3)
    assert tables_in(tmp_path / "plan") == tables_in(planned[1])


def test_names_with_line_ends_and_accents_survive_the_cuts(folder, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(dealing, "_BYTES", 64)
    names = [f"a\n{k}" for k in range(10)] + ["café"]
    items = pl.DataFrame({"item": names, "origin": "origin"})
    demand = pl.DataFrame({"node": "user", "item": names, "rate": range(1, 12), "remark": "x"})
    path = folder(items=items.write_csv(), demand=demand.write_csv().encode("cp1252"))
    summary = cachenet.plan_in_parts(path, tmp_path / "plan", parts=12)
    assert (caplog.text.count("Windows-1252"), caplog.text.count("'remark' is not read")) == (1, 1)
    assert summary["cost_without_caches"] == pytest.approx(11 * sum(range(1, 12)))
    assert cachenet.check(path, tmp_path / "plan")["faults"] == []


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("user,warm,1", "row 302: unknown item 'warm'"),
        ("user,hot,-1", "row 302: rate is -1"),
        ("user,,1", "row 302: item is blank"),
        ('user,"hot,1', "row 302: a quote is not closed"),
    ],
)
def test_a_fault_names_its_row_in_the_file(cli, folder, tmp_path, monkeypatch, row, words):
    monkeypatch.setattr(dealing, "_BYTES", 500)
    path = folder(demand="node,item,rate\n" + "user,hot,1\nuser,cold,1\n" * 150 + row + "\n")
    run = cli("plan", path, "--parts", 2, "-o", tmp_path / "plan")
    assert (run.code, words in run.err) == (2, True), run.err
    assert [x.name for x in tmp_path.iterdir()] == ["scenario"]


@pytest.mark.parametrize(
    ("tables", "flags", "words"),
    [
        ({}, ["--report"], "--report needs the whole scenario"),
        ({}, ["--planner", "greedy"], "--planner needs the whole scenario"),
        ({}, ["--routing", "single-path"], "cannot keep to single paths"),
        ({"items": "item,origin,count\nhot,origin,5\ncold,origin,1\n"}, [], "classes of items"),
        ({"demand": "node,thing,rate\nuser,hot,1\n"}, [], "column item is missing"),
        ({"pins": "node,item,rule\ncache,hot,must\ncache,cold,must\n"}, [], "do not fit in its cache"),
    ],
)
def test_what_parts_cannot_do_is_refused(cli, folder, tables, flags, words):
    run = cli("plan", folder(**tables), "--parts", 5, *flags)
    assert (run.code, words in run.err) == (2, True), run.err


def test_links_that_cannot_carry_the_demand_are_named(cli, folder):
    run = cli(
        "plan", folder(links="source,target,capacity\norigin,cache,9\ncache,user,3\n"), "--parts", 2, "--json"
    )
    assert run.code == 3
    assert [(x["target"], x["needs"]) for x in run.json["infeasibility"]["links"]] == [
        ("user", pytest.approx(1))
    ]


def test_past_the_limit_on_rows_plan_and_check_use_parts(cli, scenario, tmp_path, low_limit, monkeypatch):
    with pytest.raises(cachenet.InputError, match="plan_in_parts"):
        cachenet.plan(scenario)
    run = cli("plan", scenario, "-o", tmp_path / "plan")
    assert (run.code, "proved to be within" in run.out, "No caches" in run.out) == (0, True, True)
    in_parts = cachenet.check(scenario, tmp_path / "plan")
    monkeypatch.undo()
    whole = cachenet.check(scenario, tmp_path / "plan")
    assert (in_parts["faults"], in_parts.keys()) == ([], whole.keys())
    assert {key: in_parts[key] for key in FIGURES} == pytest.approx({key: whole[key] for key in FIGURES})


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("placement", "draws more from"),
        ("routes", "shares that sum to 0"),
        ("request_values", "the summary says certified_bound"),
        ("summary", "the summary says cost"),
    ],
)
def test_a_check_in_parts_finds_what_was_tampered_with(scenario, planned, tmp_path, low_limit, table, words):
    for name, data in tables_in(planned[1]).items():
        (tmp_path / name).write_bytes(
            b"".join(data.splitlines(True)[: -500 if name == f"{table}.csv" else None])
        )
    (tmp_path / "summary.json").write_text(
        json.dumps(planned[0] | ({"cost": 1.0} if table == "summary" else {}))
    )
    assert words in " ".join(cachenet.check(scenario, tmp_path)["faults"])


@pytest.mark.parametrize("overtime", [0, 1e9])
def test_ctrl_c_leaves_a_true_summary_and_with_overtime_a_feasible_plan(
    scenario, tmp_path, monkeypatch, overtime
):
    monkeypatch.setattr(progress, "_OVERTIME", overtime)

    def interrupt(now):
        if now.stage == "pricing samples, 70%":
            signal.raise_signal(signal.SIGINT)

    summary = cachenet.plan_in_parts(scenario, tmp_path / "plan", parts=3, progress=interrupt)
    checked = cachenet.check(scenario, tmp_path / "plan")
    assert (summary["interrupted"], summary["feasible"]) == (True, bool(overtime))
    assert checked["faults"] == summary["faults"]


def test_workers_give_the_local_plan_even_if_one_is_killed(scenario, planned, tmp_path, folder):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims, address = [min(client.run(os.getpid).values())], cluster.scheduler_address

        def kill(now):
            if now.stage == "filling the caches, 100%":
                assert all(client.has_what().values())
                os.kill(victims.pop(), signal.SIGKILL)

        cachenet.plan_in_parts(scenario, tmp_path / "plan", parts=3, cluster=address, progress=kill)
        with pytest.raises(cachenet.InputError, match="row 2: unknown item"):
            cachenet.plan_in_parts(folder(demand="node,item,rate\nuser,warm,1\n"), parts=2, cluster=address)
    assert not victims
    assert tables_in(tmp_path / "plan") == tables_in(planned[1])
