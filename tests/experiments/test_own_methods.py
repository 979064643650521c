"""Users' own planners, strategies, policies and controllers in comparisons, sweeps and backtests."""

import sys

import numpy as np
import polars as pl
import pytest
from networks import line, trace

import cachenet
from cachenet._experiments.own_code import packed, unpacked

MINE = """
def first(scenario):
    return [("c0", "i0")]

def too_many(scenario):
    return [("c0", "i0"), ("c0", "i1")]

class Oldest:
    def __init__(self, capacity):
        self.items = []
    def hit(self, item):
        pass
    def insert(self, item, size):
        self.items.append(item)
    def evict(self):
        return self.items.pop(0)

class Nowhere:
    def store(self, item, caches):
        return []

def idle(period):
    pass
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    cachenet.write_scenario(line([1], rates=[4, 2, 1]), tmp_path / "line")
    (tmp_path / "grid.toml").write_text(
        'scenarios = ["line"]\nplanners = ["none"]\n[simulate]\nrequests = 2000\nwarmup = 100\n'
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [x for x in sys.path if x])
    yield tmp_path
    sys.modules.pop("mine", None)


@pytest.mark.usefixtures("one_worker", "no_pictures")
def test_a_sweep_takes_every_kind_by_module_and_name(cli, home):
    own = [
        "--planner",
        "mine:first",
        "--strategy",
        "mine:Nowhere",
        "--strategy",
        "lce",
        "--policy",
        "mine:Oldest",
    ]
    run = cli(
        "sweep", "grid.toml", "-o", "out", *own, "--policy", "fifo", "--controller", "mine:idle", "--json"
    )
    cost = {row["method"]: row["cost"] for row in run.json["rows"]}
    assert (run.json["failed"], cost["none"], cost["first"]) == (0, 14, 10)
    assert cost["lce + Oldest"] == cost["lce + fifo"] < cost["Nowhere + fifo"] == pytest.approx(14, rel=0.1)
    assert cost["idle, online"] == pytest.approx(cost["lce + fifo"], rel=0.05)  # one slot evicts alike


def test_a_method_travels_with_its_code_and_an_edit_changes_it(home):
    def sent(text):
        (home / "mine.py").write_text(text)
        sys.path.append(str(home))
        code = packed(__import__("mine").first)
        del sys.modules["mine"], sys.path[-1]
        return code

    before, after = sent(MINE), sent(MINE.replace('"i0")]', '"i2"), ]', 1))
    assert before != after
    assert [unpacked(x)(None) for x in (before, after)] == [[("c0", "i0")], [("c0", "i2")]]
    assert "mine" not in sys.modules


def test_a_grid_runs_no_code_and_a_wrong_name_is_explained(cli, home):
    (home / "bad.toml").write_text('scenarios = ["line"]\nplanners = ["mine:first"]\n')
    assert "Give --planner mine:first" in cli("sweep", "bad.toml", "-o", "out").err
    assert "mine" not in sys.modules
    assert "Did you mean 'first'" in cli("compare", "line", "--planner", "mine:frist").err
    assert "cannot import absent" in cli("compare", "line", "--policy", "absent:x").err


@pytest.mark.usefixtures("one_worker")
def test_a_comparison_ranks_all_kinds_with_the_papers(cli, home):
    kinds = ["--planner", "mine:first", "--policy", "sieve", "--controller", "rco", "--no-reactive"]
    rows = {row["name"]: row for row in cli("compare", "line", "--papers", *kinds, "--json").json["rows"]}
    assert {row["status"] for row in rows.values()} == {"done"}
    assert {rows[name]["cost"] for name in ("first", "certified", "gp", "hybrid-greedy")} == {10}
    assert rows["lce + sieve"]["cost"] > 10
    assert rows["rco, online"]["kind"] == "simulation"
    assert rows["rco"]["note"] == "it stores parts of items"


@pytest.mark.usefixtures("no_pictures")
def test_a_backtest_takes_a_planner_a_strategy_and_a_policy(cli, home):
    pl.DataFrame(trace(np.random.default_rng(0).integers(3, size=301))).write_csv("trace.csv")
    asked = ("backtest", "line", "--trace", "trace.csv", "--window", 100, "--lru-share", 0, "--json")
    rivals = ("--strategy", "lce", "--strategy", "mine:Nowhere", "--policy", "mine:Oldest")
    found = cli(*asked, *rivals, "--planner", "mine:first", "-o", "out").json
    cost = {row["method"]: row["delivery"] for row in found["methods"]}
    assert cost["planned"] < cost["Nowhere"] == pytest.approx(2)
    assert cost["lce+Oldest"] == cost["lce"]
    assert found["options"]["planner"] == "first"
    assert "cannot be run: cache 'c0' stores 2" in cli(*asked, "--planner", "mine:too_many").err


def test_a_backtest_takes_a_controller_and_charges_for_its_copies():
    seen = []

    def the_top_item(period):
        seen.append((period.index, period.end))
        period.place(period.arrivals.filter(node="c0").sort("rate").tail(1)["node", "item"])

    # LRU ends the first window with i1, so i0 is fetched: 2 units over a link that costs 3.
    scenario, requests = line([2], [2, 2], cost=3), trace([0, 0, 0, 1] * 3 + [0])
    found = cachenet.backtest(scenario, requests, 4, controller=the_top_item, policies=["lru"])
    own = found.windows.filter(method="planned")
    assert (own["fills"] * 4).to_list() == [6, 0]
    assert (own["delivery"] * 4).to_list() == [3 * 6 + 12] * 2
    assert seen == [(0, 4), (1, 8)]
    assert found.summary["options"]["controller"] == "the_top_item"
    with pytest.raises(cachenet.InputError, match="backtest their planners"):
        cachenet.backtest(scenario, requests, 4, controller="gp")
