"""The page about a plan: what it says, that it draws offline, and that names stay text."""

import csv
import json
import re

import numpy as np
import polars as pl
import pytest

import cachenet
from cachenet._pages.map_layout import WIDTH, layout_of

pytestmark = pytest.mark.usefixtures("brief_search")

HOSTILE = "</script><img src=x onerror=alert(1)>"


def named(folder, name):
    return folder(
        nodes=f"node,cache_capacity\norigin,\n{name},1\nuser,\n",
        links=f"source,target,cost\norigin,{name},10\n{name},user,1\n",
        items=f"item,origin\n{name},origin\ncold,origin\n",
        demand=f"node,item,rate\nuser,{name},3\nuser,cold,1\n",
        toml="name = {0}\n[units]\ncost = {0}\nsize = {0}\n".format(json.dumps(name)),
    )


def test_the_page_draws_its_charts_shows_tooltips_and_sorts(cli, visit, tmp_path):
    assert cli("plan", "example:geant", "-o", tmp_path / "plan", "--report").code == 0
    page = visit(tmp_path / "plan" / "report.html")
    assert page.locator("figure").count() == page.locator("figure svg.marks").count() == 10
    nodes = page.locator('[data-chart="map-after"] .mark-symbol.role-mark path[stroke]')
    assert nodes.count() == 22 + 2
    nodes.nth(7).hover()
    assert "Stores" in page.locator("#vg-tooltip-element.visible").inner_text()
    page.locator('[data-table="caches"] th', has_text=re.compile("^Items$")).click()
    items = [int(text) for text in page.locator('[data-table="caches"] td:nth-child(4)').all_inner_texts()]
    assert items == sorted(pl.read_csv(tmp_path / "plan" / "cache_loads.csv")["items"])


@pytest.mark.usefixtures("in_process")
def test_a_hostile_name_shows_as_that_text(cli, visit, folder, tmp_path):
    scenario = named(folder, HOSTILE)
    cli("plan", scenario, "--report", tmp_path / "plan.html")
    cli("compare", scenario, "--planner", "greedy", "--no-reactive", "-o", tmp_path / "compare.html")
    assert visit(tmp_path / "compare.html").locator("h1").inner_text() == HOSTILE
    page = visit(tmp_path / "plan.html")
    assert page.locator('[data-table="caches"] td').first.inner_text() == HOSTILE
    page.locator('[data-chart="map-after"] .mark-symbol.role-mark path').nth(1).hover()
    assert HOSTILE in page.locator("#vg-tooltip-element.visible").inner_text()
    assert page.locator("img").count() == 0
    assert "<img" not in cachenet.plan(scenario)._repr_html_()


@pytest.mark.parametrize(("name", "shown"), [("constructor", "constructor"), ("a\x01b", "a\\x01b")])
def test_every_name_draws(visit, folder, tmp_path, name, shown):
    cachenet.plan(named(folder, name)).report().write(tmp_path / "plan.html")
    tables = {
        "caches": {"cache": [name, "toString"], "capacity": [5, 5]},
        "providers": {"provider": [name, "valueOf"], "files": [20, 20], "zipf": [1, 1], "rate": [1, 1]},
        "access": {"provider": [name, "valueOf"], "cache": ["toString", name]},
    }
    cachenet.partition(tables).report().write(tmp_path / "partition.html")
    for file, charts in (
        ("plan", ("contents", "served", "cache-upgrades")),
        ("partition", ("slices", "hit-rates")),
    ):
        page = visit(tmp_path / f"{file}.html")
        for chart in charts:
            assert shown in page.locator(f'[data-chart="{chart}"] svg.marks text').all_text_contents()
            assert page.locator(f'[data-chart="{chart}"] .mark-rect.role-mark path').count() > 0


def test_a_name_is_no_formula_in_a_spreadsheet_and_is_exact_in_a_plan(cli, folder, tmp_path):
    scenario = named(folder, "=1+1")
    cli("plan", scenario, "-o", tmp_path / "plan")
    cli("simulate", scenario, "--requests", 100, "-o", tmp_path / "run")
    assert pl.read_csv(tmp_path / "plan" / "placement.csv").row(0) == ("=1+1", "=1+1", 1.0)
    cells = [x for path in (tmp_path / "run").glob("*.csv") for row in csv.reader(path.open()) for x in row]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def test_the_answer_gives_the_saving_the_gap_and_what_to_buy(folder):
    # Uncached, 4 requests cross links that cost 11. With the hot item cached, 3 of them pay only 1.
    result = cachenet.plan(folder(nodes="node,cache_capacity,cache_price\norigin,,\ncache,inf,12\nuser,,\n"))
    first, second, *_ = result.report().answer
    assert f"costs 26: {1 - 26 / 44:.1%} less than with no caches" in first
    assert "proved to be the best possible" in first
    assert second == "Buy 1 item of cache at 1 node: 1 item at cache."
    assert "<table>" in result._repr_html_()


def test_a_folder_gives_the_report_of_its_result_unless_it_lies(tmp_path):
    result = cachenet.plan("example:abilene")
    result.write(tmp_path / "plan")
    direct, read = result.report(), cachenet.report("example:abilene", tmp_path / "plan")
    assert (read.answer, list(read.charts)) == (direct.answer, list(direct.charts))
    assert result.convergence.row(-1)[2:4] == (result.cost, result.lower_bound)
    lie = result.summary | {"lower_bound": result.cost, "gap": 0, "cost": 1}
    (tmp_path / "plan" / "summary.json").write_text(json.dumps(lie))
    warning, *rest = cachenet.report("example:abilene", tmp_path / "plan").answer
    assert "fails its check" in warning
    assert rest == direct.answer


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"links": "source,target,capacity\norigin,cache,9\ncache,user,2\n"}, "No feasible plan exists"),
        ({"links": "source,target,capacity,model\norigin,cache,2,mm1\ncache,user,,\n"}, "would overload"),
        ({"links": "source,target,cost\norigin,cache,0\ncache,user,0\n"}, "costs 0"),
        ({"demand": "node,item,rate\n"}, "costs 0"),
        ({"nodes": "node\norigin\ncache\nuser\nisland\n"}, "the same as with no caches"),
    ],
)
def test_odd_scenarios_draw_too(cli, visit, folder, tmp_path, tables, words):
    cli("plan", folder(**tables), "--report", tmp_path / "report.html")
    assert words in visit(tmp_path / "report.html").locator("header").inner_text()


def test_every_chart_saves_as_a_picture(tmp_path):
    charts = cachenet.plan("example:abilene").report().charts
    for name, chart in charts.items():
        chart.save(tmp_path / f"{name}.svg")
    assert all("<path" in path.read_text() for path in tmp_path.glob("*.svg"))
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        charts["map-after"].save(tmp_path / f"map.{suffix}")
        assert (tmp_path / f"map.{suffix}").read_bytes().startswith(start)


def test_a_report_in_a_plan_folder_does_not_block_the_next_plan(cli, folder, tmp_path):
    cli("plan", folder(), "-o", tmp_path / "plan")
    assert cli("report", folder(), tmp_path / "plan", "-o", tmp_path / "plan" / "page.html").code == 0
    assert cli("report", folder(), tmp_path / "plan", "-o", folder() / "nodes.csv").code == 2
    assert cli("plan", folder(), "-o", tmp_path / "plan").code == 0


def test_a_map_is_not_cut_at_the_date_line_and_places_the_unplaced(folder):
    nodes = "node,longitude,latitude\norigin,170,0\ncache,,\nuser,-170,0\n"
    x = layout_of(cachenet.read_scenario(folder(nodes=nodes))).position[:, 0]
    assert np.allclose(x, [30, WIDTH / 2, WIDTH - 30], atol=0.1)


def test_a_cost_in_flow_times_ms_is_shown_as_the_mean_latency(cli, folder, in_process):
    scenario = folder(toml='name = ""\n[units]\ncost = "B/s x ms"\n')
    # Three requests go 1 ms, and one goes 11.
    assert cachenet.plan(scenario).report().answer[0].startswith("This plan has a mean latency of 3.5 ms")
    comparison = cachenet.compare(scenario, ["greedy"], reactive=False)
    assert "at a mean latency of 3.5 ms" in comparison.report().answer[0]
    assert "'scenario'" in repr(comparison.report())
    assert "1 item" in comparison._repr_html_()
    assert cli("plan", scenario, "--json").json["cost"] == 14


def test_rent_is_not_passed_off_as_latency(folder):
    scenario = folder(
        nodes="node,cache_capacity,cache_price\norigin,,\ncache,1,2\nuser,,\n",
        toml='show_flows_in = "Gbps"\n[units]\nsize = "GB"\ncost = "GB/s x ms"\n',
    )
    assert f"costs {(14 + 2) * 8} Gbps x ms" in cachenet.plan(scenario).report().answer[0]


def test_the_share_left_to_lru_is_not_drawn_as_free(folder):
    report = cachenet.plan(
        folder(nodes="node,cache_capacity\norigin,\ncache,3\nuser,\n"), lru_share=0.5
    ).report()
    drawn = dict(report.charts["contents"].data["band", "size"].rows())
    assert (drawn["Free"], drawn["Left to LRU"]) == (0.5, 1.5)
    assert "pin" not in " ".join(report.answer)


def test_a_class_is_ranked_by_its_members_and_what_is_left_out_comes_first(folder):
    scenario = folder(
        nodes="node,cache_capacity,peak_price\norigin,,\ncache,1,5\nuser,,\n",
        items="item,origin,count\nhot,origin,1\ncold,origin,999\n",
        demand="node,item,rate\nuser,hot,3\nuser,cold,50\n",
    )
    report = cachenet.plan(scenario).report()
    assert report.charts["contents"].data.filter(pl.col("size") > 0)["band"].to_list() == ["Top 1"]
    assert "does not model this scenario's peak prices" in report.answer[0]
