"""A result in words, for a capacity planner to act on."""

from collections.abc import Callable
from typing import Any

import polars as pl

from cachenet._algorithms.storage import leaving_to_lru
from cachenet._base.kernels import side_by_side
from cachenet._base.number_formats import number
from cachenet._base.units import Units
from cachenet._cli.output import aligned, sheet_lines
from cachenet._model.evaluate import Evaluation, evaluate, overloaded
from cachenet._pages.cost_scale import cost_scale
from cachenet._planning.baselines import plan_none, plan_popular
from cachenet._planning.parts.result import PartsResult
from cachenet._planning.report.answer import claims_more, deployment, is_about_delay, quality, why_infeasible
from cachenet._planning.result import Result
from cachenet._planning.summary import recomputed_bound

SHOWN = 5
_UNCACHED = "No caches"


def summary_lines(result: Result) -> list[str]:
    if not result.feasible:
        return _infeasible(result)
    links = busiest_links(result.link_loads, result.scenario.units)
    return joined(
        _headline(result),
        _costs(result),
        _caches(result),
        busiest_nodes(result.node_loads, result.scenario.units),
        links,
        _upgrades(result),
        details(result.plan.details),
    )


def failure_lines(result: Result) -> list[str]:
    if (table := result.failures) is None:
        return []
    from cachenet._planning.report.failures import survival_answer, survival_sheet  # loads the charts

    return [
        "",
        survival_answer(table),
        *sheet_lines(survival_sheet(table.head(2 * SHOWN), cost_scale(result.scenario))),
    ]


def joined(*sections: list[str]) -> list[str]:
    return [line for section in sections if section for line in ("", *section)][1:]


def details(figures: dict[str, Any], title: str = "Details") -> list[str]:
    """A planner's or a controller's own figures. Lists are left to the JSON."""
    flat = figures | {
        f"{key}: {x}": y for key, part in figures.items() if isinstance(part, dict) for x, y in part.items()
    }
    rows = [
        (key.replace("_", " "), number(value) if isinstance(value, float) else str(value).lower())
        for key, value in flat.items()
        if not isinstance(value, dict | list)
    ]
    return [title, *aligned(rows)] if rows else []


def _link(row: dict[str, Any]) -> str:
    return f"{row['source']} -> {row['target']}"


def _headline(result: Result) -> list[str]:
    summary = result.summary
    cut = ", interrupted" if summary["interrupted"] else ", stopped at the time limit" * summary["timed_out"]
    how = f"{summary['planner']}, {summary['seconds']:.1f} s{cut}"
    return [f"This plan is {quality(summary)} ({how}).", *deployment(summary, result.scenario)]


def _costs(result: Result) -> list[str]:
    scenario, own, scale = result.scenario, result.evaluation, cost_scale(result.scenario)
    parts = (
        f"{scale.show(own.routing_cost)} routing + {scale.show(own.storage_cost)} storage"
        if own.storage_cost
        else ""
    )
    rows = [("This plan", scale.show(result.cost), parts)]
    if (certified := recomputed_bound(result.summary)) is not None:
        rows.append(("Lower bound", scale.show(certified), "no plan can cost less"))
    if claims_more(result.summary):
        rows.append(
            ("Planner's bound", scale.show(result.lower_bound), "not in a certificate, so taken on trust")
        )
    for label, other in _rivals(result).items():
        cost = other.routing_cost if label == _UNCACHED else other.cost
        remarks = []
        if 0 < cost < float("inf"):
            saving = 1 - result.cost / cost
            remarks.append(f"this plan {'saves' if saving > -1e-9 else 'adds'} {abs(saving):.1%}")
        if not other.feasible:
            remarks.append(
                "overloads links" if overloaded(scenario, other.link_flow).any() else "breaks a limit"
            )
        rows.append((label, scale.show(cost), "; ".join(reversed(remarks))))
    if result.summary["average_delay"] and is_about_delay(scenario, result.summary["planner"]):
        rows.append(
            ("Average delay", number(result.summary["average_delay"]), "for each request, under this plan")
        )
    return [scale.title, *aligned(rows)]


def _rivals(result: Result) -> dict[str, Evaluation]:
    if isinstance(result, PartsResult):
        return {_UNCACHED: result.uncached}
    scenario, smaller = result.scenario, leaving_to_lru(result.scenario, result.summary["lru_share"])
    popular, uncached = side_by_side(
        lambda: evaluate(scenario, plan_popular(smaller)), lambda: evaluate(scenario, plan_none(smaller))
    )
    return {"Popular items": popular, _UNCACHED: uncached}


def _caches(result: Result) -> list[str]:
    own, units = result.evaluation, result.scenario.units
    loads = result.cache_loads.filter(pl.col("used") > 0).sort("used", descending=True, maintain_order=True)
    lines = [
        f"Caches serve {own.hit_ratio:.1%} of requests and {own.byte_hit_ratio:.1%} of bytes, "
        f"from {units.show_size(own.cache_used.sum())} at {loads.height} node(s)."
    ]
    if (result.scenario.nodes.cache_capacity == float("inf")).any() and loads.height:
        rows = [(row["node"], units.show_size(row["used"])) for row in loads.head(SHOWN).to_dicts()]
        lines += ["The largest:", *aligned(rows)]
    return lines


def busiest_links(loads: pl.DataFrame, units: Units) -> list[str]:
    loads = loads.filter(pl.col("flow") > 0)
    full = loads.filter(pl.col("utilisation") >= 0.999).height
    loads = loads.sort(pl.col("utilisation").round(3), "flow", descending=True, maintain_order=True)
    rows = [
        (_link(row), units.show_flow(row["flow"]), _share_of_capacity(row["utilisation"]))
        for row in loads.head(SHOWN).to_dicts()
    ]
    return [f"Busiest links{f' ({full} full)' if full else ''}", *aligned(rows)] if rows else []


def busiest_nodes(loads: pl.DataFrame, units: Units) -> list[str]:
    loads = loads.filter(pl.col("load") > 0, pl.col("throughput").is_finite())
    loads = loads.sort(pl.col("utilisation").round(3), "load", descending=True, maintain_order=True)
    rows = [
        (row["node"], units.show_flow(row["load"]), f"of {units.show_flow(row['throughput'])}")
        for row in loads.head(SHOWN).to_dicts()
    ]
    return ["Nearest to their throughput", *aligned(rows)] if rows else []


def _share_of_capacity(utilisation: float) -> str:
    if utilisation == 0:
        return "unlimited"
    return f"{utilisation:.1%} of capacity" if utilisation >= 0.001 else "under 0.1% of capacity"


def _upgrades(result: Result) -> list[str]:
    if result.plan.certificate is None:
        return []
    units, upgrades, rows, scale = result.scenario.units, result.upgrades, [], cost_scale(result.scenario)
    for row in upgrades.group_by("kind", maintain_order=True).head(3).to_dicts():
        if row["kind"] in ("link", "throughput"):
            what = f"bandwidth on {_link(row)}" if row["kind"] == "link" else f"throughput at {row['node']}"
            factor, unit = units.readable_flow(result.evaluation.link_flow.max(initial=0.0))
        else:
            what = f"cache at {row['node']}" if row["kind"] == "cache" else "storage budget"
            factor, unit = units.readable(result.evaluation.cache_used.max(initial=0.0))
        saving = f"{row['saving'] * scale.factor / factor:.3g} {scale.unit}".rstrip()
        rows.append((what, f"saves {saving} per {unit.replace('items', 'item')}"))
    if not rows:
        return ["No limit on a cache or a link is holding the cost up."]
    no_link = [] if "link" in upgrades["kind"] else ["  More bandwidth would save nothing."]
    return ["Where one more unit is worth most", *aligned(rows), *no_link]


def _infeasible(result: Result) -> list[str]:
    units, found = result.scenario.units, result.summary["infeasibility"]
    lines = why_infeasible(result.summary, units)
    if result.summary["timed_out"] and not found["proved"]:
        lines.append("The search stopped at the time limit.")
    rows = [(_link(row), *_lack(row, units.show_flow)) for row in found["links"][: 2 * SHOWN]]
    rows += [(f"cache {row['node']}", *_lack(row, units.show_size)) for row in found["caches"][: 2 * SHOWN]]
    rows += [(f"node {row['node']}", *_lack(row, units.show_flow)) for row in found["nodes"][: 2 * SHOWN]]
    if not rows:
        return [*lines, *(f"  {fault}" for fault in result.summary["faults"])]
    what = " and ".join(
        f"{len(found[kind])} {kind[:-1]}(s)" for kind in ("links", "caches", "nodes") if found[kind]
    )
    rest = len(found["links"]) + len(found["caches"]) + len(found["nodes"]) - len(rows)
    lines += [
        "",
        f"This plan, at a cost of {cost_scale(result.scenario).in_words(result.cost)}, overloads {what}:",
        *aligned(rows),
    ]
    return lines + ([f"  and {rest} more, which summary.json lists"] if rest else [])


def _lack(row: dict[str, Any], show: Callable[[float], str]) -> tuple[str, str]:
    return f"has {show(row['capacity'])}", f"needs {show(row['needs'])} more"
