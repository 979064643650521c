"""Designs side by side, on a case that can be priced by hand."""

import polars as pl
import pytest
from two_sites import two_sites

import cachenet
from cachenet._experiments.what_if.changes import changed, setting_of

# Two servers at one site: 200, the site, and 15 at its price of transit.
EAST, WEST = 200 + 50 + 15, 200 + 80 + 45


@pytest.fixture
def scenario(tmp_path):
    cachenet.write_scenario(two_sites(within=50, within_share=1), tmp_path / "scenario")
    return tmp_path / "scenario"


@pytest.mark.usefixtures("no_pictures")
def test_compare_prices_each_latency_target_against_the_scenarios_own(cli, scenario, tmp_path, in_process):
    run = cli("compare", scenario, "--vary", "within=30,50 ms,5,none", "-o", tmp_path / "out")
    assert run.out.splitlines()[:4] == [
        f"The baseline, within 50 ms: {EAST} EUR/month, with 2 servers at 1 site.",
        f"Within 30 ms: {WEST - EAST} EUR/month more ({WEST / EAST - 1:+.1%}).",
        "Within 5 ms: no design exists.",
        "No latency target: the same design.",
    ]
    table = pl.read_csv(tmp_path / "out" / "comparison.csv")
    assert table["purchases"].to_list() == ["2 box at east", "2 box at west", None, "2 box at east"]
    assert "Latency target, round trip (ms)" in (tmp_path / "out" / "comparison.html").read_text()


def test_a_sweep_of_designs_draws_cost_against_a_price_and_resumes(scenario, tmp_path, in_process):
    vary = {"transit_price": ["-50%", "100%", "300%"], "survive": ["none", "sites"]}
    grid = {"scenarios": [str(scenario)], "planners": ["design"], "vary": vary}
    found = cachenet.sweep(grid, tmp_path / "out")
    costs = [fixed + 15 * price for price in (0.5, 1, 3) for fixed in (250, 530)]
    assert found.table["cost"].to_list() == pytest.approx(costs)
    assert found.table["extra_cost"].to_list() == pytest.approx([cost - EAST for cost in costs])
    assert found.table["worst_loss"].to_list() == [1, 0] * 3
    assert (tmp_path / "out" / "cost.png").exists()
    assert cachenet.sweep(grid, tmp_path / "out").summary["resumed"] == 6


@pytest.mark.parametrize(
    ("change", "setting", "cost"),
    [
        ("close", "east", WEST),
        ("open", "west", WEST),
        ("open", "east+west", 200 + 130 + 10 + 3 * 5),
        ("max_sites", 1, EAST),
        ("max_utilisation", "50%", EAST + 100),
        ("demand_scale", "+40%", 350 + 21),
        ("demand_scale", 2, 350 + 30),
        ("server_price", "80%", EAST - 40),
        ("site_cost", "0%", EAST - 50),
        ("transit_price", "250/kbps", 250 + 15 * 2),
        ("server", "box", EAST),
    ],
)
def test_each_change_costs_what_it_should(change, setting, cost):
    scenario, options = changed(two_sites(), {}, {change: setting_of(two_sites(), change, setting)})
    assert cachenet.design(scenario, **options).cost == pytest.approx(cost)


def test_a_site_is_known_by_the_name_in_its_sheet():
    scenario, _ = changed(two_sites(east="town site"), {}, {"close": "town"})
    assert cachenet.design(scenario).cost == WEST


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--vary", "witin=30"], "Did you mean 'within'?"),
        (["--vary", "within=soon"], "within cannot be 'soon'"),
        (["--vary", "within="], "needs one list"),
        (["--vary", "transit_price=0.05"], "0.05/Mbps"),
        (["--vary", "open=town"], "no candidate site 'town'"),
        (["--vary", "server=boxx"], "Did you mean 'box'?"),
        (["--vary", "within=30", "--planner", "greedy"], "cannot be ranked with plans"),
        (["--routing", "split"], "no option 'routing'"),
        (["--owned", "nowhere.csv"], "no such file"),
    ],
)
def test_a_bad_question_is_refused_before_any_design(cli, scenario, flags, words):
    run = cli("compare", scenario, *flags)
    assert run.code == 2
    assert words in run.err
