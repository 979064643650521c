"""When no design exists, the limit that binds and the least that mends it."""

import pytest
from design_oracle import tiny_design
from networks import two_sites

import cachenet


def remedies(found):
    assert (found.feasible, found.cost, found.summary["infeasibility"]["proved"]) == (False, None, True)
    return {x["limit"]: x["value"] for x in found.summary["infeasibility"]["remedies"]}


def test_a_peak_that_does_not_fit_with_a_site_down_names_the_region_the_site_and_the_servers():
    found = cachenet.design(two_sites(30), survive="sites")
    assert remedies(found) == {"capacity": ["3 more servers at near", "3 more servers at far"]}
    assert "the peak of u does not fit with near down" in found.summary["faults"][0]


@pytest.mark.parametrize(
    ("rate", "rules", "expected"),
    [
        (22, {"max_sites": 1}, {"max_sites": 2}),
        (30, {"max_utilisation": 0.5}, {"max_utilisation": 0.75}),
        (10, {"within": 1}, {"within": 4}),
        (25, {"within": 10}, {"within": 40, "within_share": 0.8, "capacity": ["1 more server at near"]}),
        (10, {"within": 1, "max_sites": 1, "survive": "sites"}, {"requirements": ["max_sites", "within"]}),
    ],
)
def test_each_remedy_is_the_least(rate, rules, expected):
    assert remedies(cachenet.design(two_sites(rate), **rules)).items() >= expected.items()


@pytest.mark.parametrize("seed", range(12))
def test_a_remedy_that_names_a_requirement_works(seed):
    scenario = cachenet.Scenario.from_tables(**tiny_design(seed))
    found = cachenet.design(scenario, gap=0.5)
    if not found.feasible:
        assert remedies(found)
        for limit, value in remedies(found).items():
            if limit not in ("capacity", "requirements"):
                assert cachenet.design(scenario, gap=0.5, **{limit: value}).feasible


def test_owned_servers_of_too_small_a_kind_are_named_as_the_cause():
    scenario = cachenet.Scenario.from_tables(
        nodes=[{"node": "o"}, {"node": "site", "proxy": True, "max_servers": 2}, {"node": "u"}],
        links=[{"source": "o", "target": "site"}, {"source": "site", "target": "u"}],
        items=[{"item": "k", "origin": "o"}],
        demand=[{"node": "u", "item": "k", "rate": 10}],
        servers=[
            {"server": name, "storage": 1, "throughput": x, "price": 1}
            for name, x in (("Disk 2U", 4), ("Flash 1U", 9))
        ],
    )
    owned = [{"Site": "site", "Model": "Disk 2U", "Qty": 1}]
    more = {"capacity": ["1 more server at site"]}
    assert remedies(cachenet.design(scenario, owned=owned)) == {"owned": None} | more
    assert remedies(cachenet.design(scenario, servers="disk")) == {"servers": None} | more
    with pytest.raises(cachenet.InputError, match=r"two kinds of server\. A site has one kind"):
        cachenet.design(scenario, owned=[*owned, owned[0] | {"Model": "Flash 1U"}])
    with pytest.raises(cachenet.InputError, match=r"max_servers\. Correct the list"):
        cachenet.design(scenario, owned=owned * 3)
