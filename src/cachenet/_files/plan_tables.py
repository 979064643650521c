"""A plan as the named tables of its folder."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from cachenet._base.arrays import Ints, owners
from cachenet._model.costs import link_costs, storage_costs
from cachenet._model.evaluate import Evaluation, utilisation
from cachenet._model.plan import Certificate, Plan
from cachenet._model.scenario import Scenario, cache_sites, named_links, named_pairs

_MOST_STEPS = 1_000


def placement_table(scenario: Scenario, plan: Plan) -> pl.DataFrame:
    placement = plan.placement
    offset = {} if placement.offset is None else {"offset": placement.offset}
    return named_pairs(scenario, placement.node, placement.item, share=placement.share, **offset)


def paths_table(scenario: Scenario, plan: Plan) -> pl.DataFrame:
    path = owners(plan.paths.start)
    hop = np.arange(len(path)) - plan.paths.start[path]
    return pl.DataFrame({"path": path, "hop": hop, "node": scenario.nodes.name.gather(plan.paths.node)})


def routes_table(scenario: Scenario, plan: Plan) -> pl.DataFrame:
    demand, routes = scenario.demand, plan.routes
    return named_pairs(
        scenario,
        demand.node[routes.request],
        demand.item[routes.request],
        path=routes.path,
        share=routes.share,
    )


def link_loads_table(scenario: Scenario, evaluation: Evaluation) -> pl.DataFrame:
    flow = evaluation.link_flow
    return named_links(
        scenario, flow=flow, utilisation=utilisation(scenario, flow), cost=link_costs(scenario.links, flow)
    )


def copy_counts(scenario: Scenario, plan: Plan) -> Ints:
    return np.bincount(plan.placement.node[plan.placement.share > 0], minlength=len(scenario.nodes))


def cache_loads_table(scenario: Scenario, items: Ints, evaluation: Evaluation) -> pl.DataFrame:
    nodes, used = scenario.nodes, evaluation.cache_used
    frame = pl.DataFrame(
        {"node": nodes.name, "used": used, "items": items, "cost": storage_costs(nodes, used)}
    )
    return frame.filter((nodes.cache_capacity > 0) | (used > 0))


def node_loads_table(scenario: Scenario, evaluation: Evaluation) -> pl.DataFrame:
    nodes, load = scenario.nodes, evaluation.node_load
    with np.errstate(divide="ignore"):
        share = np.divide(load, nodes.throughput, out=np.zeros(len(load)), where=load != 0)
    frame = pl.DataFrame(
        {"node": nodes.name, "load": load, "throughput": nodes.throughput, "utilisation": share}
    )
    return frame.filter(np.isfinite(nodes.throughput))


def convergence_table(changes: Sequence[tuple[Any, ...]]) -> pl.DataFrame:
    frame = pl.DataFrame(
        changes,
        {"stage": pl.String, "cost": pl.Float64, "bound": pl.Float64, "estimated_gap": pl.Float64},
        orient="row",
    )
    kept = np.unique(np.geomspace(1, max(len(changes), 1), _MOST_STEPS).round())
    return frame.with_row_index("step", 1)[kept[: len(changes)].astype(np.int64) - 1]


def certificate_tables(scenario: Scenario, certificate: Certificate) -> dict[str, pl.DataFrame]:
    sites, demand = cache_sites(scenario), scenario.demand
    tables = {
        "link_prices": named_links(scenario, price=certificate.link_price),
        "cache_prices": pl.DataFrame(
            {"node": scenario.nodes.name.gather(sites), "price": certificate.cache_price[sites]}
        ),
        "request_values": named_pairs(scenario, demand.node, demand.item, value=certificate.request_value),
    }
    if certificate.throughput_price is not None:
        prices = pl.DataFrame({"node": scenario.nodes.name, "price": certificate.throughput_price})
        tables["throughput_prices"] = prices.filter(np.isfinite(scenario.nodes.throughput))
    if np.isfinite(scenario.budget):
        tables["budget_price"] = pl.DataFrame({"price": [certificate.budget_price]})
    return tables
