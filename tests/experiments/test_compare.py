import dataclasses
import os
import time

import polars as pl
import pytest

import cachenet

# The nearest replica of the cold item is behind a link that cannot carry it; the detour costs more.
NARROW = "source,target,cost,capacity\norigin,cache,10,0.5\ncache,user,1,\norigin,user,20,\n"


@pytest.mark.usefixtures("one_worker", "no_pictures")
def test_an_infeasible_plan_never_wins_however_cheap(cli, folder, tmp_path):
    run = cli("compare", folder(links=NARROW), "-o", tmp_path / "out", "--json")
    rows = {row["name"]: row for row in run.json["rows"]}
    assert (run.code, run.json["winner"]) == (0, "certified")
    assert (rows["certified"]["cost"], rows["certified"]["gap"]) == pytest.approx((18.5, 0), abs=1e-5)
    assert (rows["greedy"]["cost"], rows["greedy"]["feasible"], rows["greedy"]["rank"]) == (14, False, None)
    # A cache of one holds what was last asked for, so it hits with the sum of the squared shares.
    assert rows["lce + lru"]["hit_ratio"] == pytest.approx(0.75**2 + 0.25**2, abs=0.01)
    assert rows["hash routing + lru"]["feasible"] is False
    assert pl.read_csv(tmp_path / "out" / "comparison.csv")["name"].to_list() == list(rows)
    assert "The winner is certified" in (tmp_path / "out" / "comparison.html").read_text()


@pytest.mark.usefixtures("in_process")
def test_with_nothing_feasible_there_is_no_winner(cli, folder):
    run = cli("compare", folder(links=NARROW), "--planner", "none", "--no-reactive")
    assert (run.code, run.out.splitlines()[0]) == (3, "No method gave a feasible plan.")
    assert cli("compare", folder(), "--planner", "gredy").code == 2


def test_a_planner_that_raises_crashes_hangs_or_lies_loses_no_other(folder, monkeypatch):
    monkeypatch.setattr("cachenet._experiments.compare.run.patience", lambda limit: next(limits))
    limits = iter([None, None, 2, None, None])

    def liar(scenario, *_):
        return dataclasses.replace(cachenet.plan(scenario, "none").plan, lower_bound=44.0)

    solvers = {
        "raises": lambda *_: 1 / 0,
        "crashes": lambda *_: os._exit(9),
        "hangs": lambda *_: time.sleep(99),
    }
    planners = [
        cachenet.Planner(name=name, solve=solve, summary="")
        for name, solve in (solvers | {"lies": liar}).items()
    ]
    misfit = dataclasses.replace(planners[0], name="misfit", misfit=lambda *_: "it is Tuesday")
    found = cachenet.compare(folder(), [*planners, misfit, "greedy"], reactive=False)
    notes = dict(found.table["name", "note"].rows())
    assert (found.winner, found.summary["lower_bound"]) == ("greedy", None)
    assert "ZeroDivisionError" in notes["raises"]
    assert "died" in notes["crashes"]
    assert "out of time" in notes["hangs"]
    assert "does not fit: it is Tuesday" in found._repr_html_()


@pytest.mark.usefixtures("in_process")
def test_reactive_caching_gets_the_best_plans_sizes_where_they_are_open(folder):
    scenario = folder(nodes="node,cache_capacity,cache_price\norigin,,\ncache,inf,12\nuser,,\n")
    table = cachenet.compare(scenario, ["certified"]).table
    assert table["storage_used"].to_list() == pytest.approx([1, 1, 1])
