"""Sweeps."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import time
import types

import polars as pl
import pytest

import cachenet
from cachenet._experiments import workers
from cachenet._model.editing.changes import changed

GRID = """
scenarios = "scenario"
planners = ["certified", { planner = "greedy", label = "=greedy" }]
strategies = ["lce"]
seeds = [0, 1]

[vary]
cache_size = [0, "50%", 2]
demand_scale = [1, 2]

[simulate]
requests = 1_000_000
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    home = tmp_path_factory.mktemp("sweep")
    scenario = cachenet.Scenario.from_tables(
        nodes={"node": ["origin", "user"], "cache_capacity": [0, 1]},
        links={"source": ["origin"], "target": ["user"], "cost": [10]},
        items={"item": ["hot", "cold"], "origin": ["origin"] * 2},
        demand={"node": ["user"] * 2, "item": ["hot", "cold"], "rate": [3, 1]},
    )
    cachenet.write_scenario(scenario, home / "scenario")
    (home / "grid.toml").write_text(GRID)
    return home, cachenet.sweep(home / "grid.toml", home / "whole")


def test_the_table_has_a_row_for_each_run_with_the_right_cost(unbroken):
    home, found = unbroken
    table = found.table
    assert table.height == table.n_unique(["cache_size", "demand_scale", "method", "seed"]) == 36
    costs = table.filter(method="certified", seed=1)["cost"].to_list()
    assert costs == [40, 80, 10, 20, 0, 0]
    misses = table.filter(method="lce + lru", cache_size="50%", demand_scale="1")["cost"]
    assert misses.to_list() == pytest.approx([40 * (1 - 0.75**2 - 0.25**2)] * 2, rel=0.01)
    means = found.report().tables["means"].filter(method="lce + lru", cache_size="50%", demand_scale="1")
    # With two runs, Student's interval reaches 12.706 times half their difference each way.
    assert means["high"][0] - means["mean"][0] == pytest.approx(
        12.706 * abs(misses[0] - misses[1]) / 2, rel=1e-3
    )
    assert ",'=greedy," in (home / "whole" / "results.csv").read_text()
    assert "Dashed: the reported lower bound" in (home / "whole" / "cost-1.svg").read_text()


@pytest.mark.parametrize("where", ["local", "cluster"])
@pytest.mark.usefixtures("no_pictures", "one_worker")
def test_a_sweep_that_is_killed_resumes_to_the_same_table(unbroken, cli, where, in_process):
    (home, _), runs = unbroken, unbroken[0] / where / "runs"
    command = ["sweep", str(home / "grid.toml"), "-o", str(home / where)]
    with contextlib.ExitStack() as stack:
        if where == "cluster":
            options = {
                "n_workers": 2,
                "processes": False,
                "protocol": "tcp",
                "threads_per_worker": 1,
                "dashboard_address": None,
                "host": "127.0.0.1",
            }
            cluster = stack.enter_context(pytest.importorskip("distributed").LocalCluster(**options))
            command += ["--cluster", cluster.scheduler_address]
        with subprocess.Popen([sys.executable, "-m", "cachenet", *command]) as process:
            while len(list(runs.glob("*.json"))) < 8 and process.poll() is None:
                time.sleep(0.005)
            process.kill()
        assert not (home / where / "results.csv").exists()
        assert cli(*command, "--json").json["resumed"] >= 8
    assert (home / where / "results.csv").read_bytes() == (home / "whole" / "results.csv").read_bytes()


@pytest.mark.usefixtures("no_pictures")
def test_a_failed_run_is_recorded_and_a_changed_scenario_is_run_again(folder, tmp_path, caplog, in_process):
    grid = {"planners": "greedy", "vary": {"cache_size": [0.5, 1]}}
    pins = "node,item,rule\ncache,cold,must\n"
    first = cachenet.sweep(grid | {"scenarios": folder(pins=pins)}, tmp_path / "out")
    assert first.table["cost"].to_list() == [None, 34]
    assert "pinned copies do not fit" in pl.read_csv(tmp_path / "out" / "results.csv")["error"][0]
    assert "1 of 2 runs failed" in first.report().answer[0]
    assert "1 of 2 runs failed" in caplog.text
    second = cachenet.sweep(grid | {"scenarios": folder(pins=pins.replace("cold", "hot"))}, tmp_path / "out")
    assert (second.summary["resumed"], second.table["cost"][1]) == (0, 14)


def test_each_change_does_what_it_says():
    before = cachenet.example("geant")
    after = changed(
        before, {"cache_size": "1 TB", "cache_price": 2, "link_capacity": "50%", "demand_scale": 3}
    )
    assert {*after.nodes.cache_capacity, *after.nodes.cache_price, *after.links.capacity} == {1000, 2, 2250}
    assert (after.demand.rate == 3 * before.demand.rate).all()
    assert set(changed(before, {"link_capacity": "8 Gbps"}).links.capacity) == {3600}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('planers = ["greedy"]', "Did you mean 'planners'?"),
        ('planners = ["gredy"]', "Did you mean 'greedy'?"),
        ('planners = ["none", "none"]', "two methods are called 'none'"),
        ('planners = [{ planner = "none", gap = 7 }]', "the option gap cannot be 7"),
        ('strategies = [{ strategy = "lce", policy = "lur" }]', "there is no policy 'lur'"),
        ('strategies = [{ strategy = "lce", trace = "absent.csv" }]', "there is no file"),
        ('planners = "none"\n[vary]\ncache_sizes = [1]', "Did you mean 'cache_size'?"),
        ('planners = "none"\n[vary]\ncache_size = ["big"]', "cache_size = 'big' is not a number"),
        ('planners = "none"\n[vary]\ndemand_scale = [-1]', "out of range"),
        ('planners = "none"\n[vary]\nlink_capacity = ["50%"]', "has no link capacity"),
        ("planners = [", "not valid TOML"),
        ("", "nothing to run"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(cli, folder, tmp_path, line, words):
    (tmp_path / "grid.toml").write_text(f'scenarios = "{folder().name}"\n{line}\n')
    run = cli("sweep", tmp_path / "grid.toml", "-o", tmp_path / "out")
    assert (run.code, (tmp_path / "out").exists()) == (2, False)
    assert words in run.err
    assert "grid.toml" in run.err


def test_a_sweep_leaves_other_folders_alone(cli, folder):
    assert "not a sweep that cachenet wrote" in cli("sweep", "example:cache-size", "-o", folder()).err


def test_a_worker_notices_its_parents_death_where_the_parents_id_stays(monkeypatch):
    parent = types.SimpleNamespace(sentinel=3, is_alive=lambda: False)
    assert workers._is_alive(os.getppid())
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: parent)
    assert not workers._is_alive(os.getppid())
