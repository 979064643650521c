"""The charts of a plan, other than its map."""

import functools
import math
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from cachenet._algorithms.storage import leaving_to_lru
from cachenet._base.arrays import sum_by
from cachenet._base.number_formats import small_percent
from cachenet._pages.chart_style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    WIDTH,
    finished,
    named_rows,
    number_axis,
    series,
    share_axis,
    stacked,
    tips,
    with_unit,
)
from cachenet._pages.cost_scale import CostScale
from cachenet._planning.report.facts import Facts
from cachenet._planning.summary import recomputed_bound

_MOST_CACHES, _MOST_BARS = 25, 10
_BAND_COLOURS = ["#0a2f63", "#2171b5", "#6baed6", "#b5d4ea"]


_rows = functools.partial(named_rows, width=150)


def cost_chart(facts: Facts) -> Any:
    plans = {"No caches": facts.uncached, "Popular items": facts.popular, "This plan": facts.evaluation}
    rows, totals, scale = [], [], facts.scale
    for name, plan in plans.items():
        parts = {
            "Routing": plan.routing_cost,
            "Storage": 0.0 if plan is facts.uncached else plan.storage_cost,
        }
        total = sum(parts.values())
        drawn = parts if total < math.inf else {"Routing": 0.0}
        rows += [
            {"plan": name, "part": part, "cost": x * scale.factor, "text": scale.show(x)}
            for part, x in drawn.items()
        ]
        remark = ", overloads" if plan.max_link_utilisation > 1 + 1e-6 else ""
        totals.append(
            {"plan": name, "cost": sum(drawn.values()) * scale.factor, "text": scale.show(total) + remark}
        )
    frame = pl.DataFrame(rows).filter((pl.col("part") == "Routing") | (pl.col("cost") > 0))
    top = 1.3 * pl.DataFrame(totals)["cost"].to_numpy().max() or 1.0
    x = alt.X(
        "cost:Q", title=scale.title, axis=number_axis([top]), scale=alt.Scale(domain=[0, top], nice=False)
    )
    colour, _ = series("part", frame["part"].unique(maintain_order=True).to_list())
    colour = colour if frame["part"].n_unique() > 1 else colour.legend(None)
    layers = [
        alt.Chart(frame)
        .mark_bar(size=36)
        .encode(
            x, _rows("plan"), colour, order="part:O", tooltip=tips(plan="Plan", part="Part", text=scale.title)
        ),
        alt.Chart(pl.DataFrame(totals)).mark_text(align="left", dx=6).encode(x, _rows("plan"), text="text:N"),
    ]
    bound, meaning = recomputed_bound(facts.summary), "No plan can pass the dashed line"
    if bound is None:
        bound, meaning = facts.summary["lower_bound"], "Dashed: a lower bound, on the planner's word"
    if bound is not None:
        rule = alt.Chart(pl.DataFrame({"cost": [float(bound) * scale.factor], "text": [scale.show(bound)]}))
        layers.append(
            rule.mark_rule(color=INK, strokeDash=[4, 3]).encode(x, tooltip=tips(text="Lower bound"))
        )
    chart = alt.layer(*layers).properties(width=WIDTH, height=210)
    return finished(chart, "Beside the alternatives", "" if bound is None else meaning)


def costly_links_chart(facts: Facts) -> Any:
    top = facts.links.filter(pl.col("cost").is_finite(), pl.col("cost") > 0).head(_MOST_BARS)
    frame = top.select(
        pl.col("cost") * facts.scale.factor,
        link=pl.format("{} → {}", "source", "target"),
        text=pl.Series(map(facts.scale.in_words, top["cost"]), dtype=pl.String),
    )
    title = f"Adds to the {facts.scale.title.lower()}" if facts.scale.is_mean else facts.scale.title
    x = alt.X("cost:Q", title=title, axis=number_axis(frame["cost"]))
    bars = (
        alt.Chart(frame).mark_bar(color=BLUE).encode(x, _rows("link"), tooltip=tips(link="Link", text="Cost"))
    )
    return finished(bars.properties(width=WIDTH - 70, height=alt.Step(21)), "The costliest links")


def contents_chart(facts: Facts) -> Any:
    """Each cache's space by how popular its items are across the network."""
    scenario, copies, caches = facts.scenario, facts.plan.placement, facts.caches.head(_MOST_CACHES)
    power = max(math.ceil(math.log10(max(scenario.items.count.sum(), 2))) - 1, 0)
    ends = [10**step for step in range(max(power - 2, 0), power + 1)]
    names = [f"Top {ends[0]:,}", *(f"Up to {end:,}" for end in ends[1:]), "The rest"]
    key = copies.node.astype(np.int64) * len(names) + np.searchsorted(ends, facts.rank[copies.item], "right")
    stored = sum_by(key, copies.share * scenario.items.bulk[copies.item], len(scenario.nodes) * len(names))
    factor, unit = scenario.units.readable(float(facts.evaluation.cache_used.max(initial=0.0)))
    most, rows = 1.5 * facts.evaluation.cache_used.max(initial=0.0), []
    planned = leaving_to_lru(scenario, facts.summary["lru_share"]).nodes.cache_capacity
    spare = {"Left to LRU": ORANGE} if facts.summary["lru_share"] else {}
    spare["Free"], most = PALE, most / max(1 - facts.summary["lru_share"], 0.1)
    for cache in caches.to_dicts():
        node = scenario.nodes.name.index_of(cache["node"])
        sizes = dict(zip(names, stored.reshape(-1, len(names))[node], strict=True))
        if cache["capacity"] <= most:
            sizes["Free"] = max(planned[node] - cache["used"], 0.0)
        if facts.summary["lru_share"] and cache["capacity"] < math.inf:
            sizes["Left to LRU"] = cache["capacity"] - max(planned[node], cache["used"])
        rows += [
            {"node": cache["node"], "band": band, "size": size * factor}
            | {"text": scenario.units.show_size(size)}
            for band, size in sizes.items()
        ]
    scale = alt.Scale(domain=[*names, *spare], range=[*_BAND_COLOURS[-len(names) :], *spare.values()])
    bars = (
        alt.Chart(stacked(pl.DataFrame(rows), "node", "size"))
        .mark_bar()
        .encode(
            alt.X("start:Q", title=with_unit("Stored", unit), axis=alt.Axis(tickCount=6)),
            _rows("node"),
            alt.Color(
                "band:N",
                scale=scale,
                legend=alt.Legend(title="Items, by their rank across the network", columns=3),
            ),
            x2="end:Q",
            tooltip=tips(node="Cache", band="Items", text="Size"),
        )
    )
    part = (
        f"The {caches.height} busiest of {facts.caches.height:,}"
        if facts.caches.height > _MOST_CACHES
        else ""
    )
    return finished(bars.properties(width=WIDTH, height=alt.Step(17)), "What is stored", part)


def served_chart(facts: Facts) -> Any:
    frame = facts.caches.head(_MOST_CACHES).select("node", "serves")
    bars = (
        alt.Chart(frame)
        .mark_bar(color=GREEN)
        .encode(
            alt.X("serves:Q", stack=None, title="Share of all requests", axis=share_axis()),
            _rows("node"),
            tooltip=[*tips(node="Cache"), alt.Tooltip("serves:Q", title="Serves", format=".2%")],
        )
    )
    part = "The same caches" if facts.caches.height > _MOST_CACHES else ""
    return finished(bars.properties(width=WIDTH - 70, height=alt.Step(17)), "What it serves", part)


def upgrades_chart(purchases: pl.DataFrame, title: str, scale: CostScale) -> Any:
    top = purchases.head(_MOST_BARS)
    frame = top.with_columns(
        text=pl.Series([f"{scale.in_words(x)} ({small_percent(s)})" for x, s in top["saves", "share"].rows()])
    )
    bars = (
        alt.Chart(frame)
        .mark_bar(color=BLUE if top["kind"][0] == "link" else ORANGE)
        .encode(
            alt.X("share:Q", stack=None, title="Saves up to, of the cost", axis=share_axis()),
            _rows("where"),
            tooltip=tips(where="Where", text="Saves up to"),
        )
    )
    return finished(bars.properties(width=WIDTH - 50, height=alt.Step(21)), title)


def convergence_charts(facts: Facts) -> dict[str, Any]:
    steps = facts.convergence.with_columns(pl.col("cost", "bound") * facts.scale.factor)
    names = {"cost": "Best plan so far", "bound": "Lower bound"}
    frame = steps.rename(names).unpivot(list(names.values()), index=["step", "stage"]).drop_nulls()
    x, (colour, _) = (
        alt.X("step:Q", title="Step", axis=alt.Axis(tickMinStep=1)),
        series("variable", [*names.values()]),
    )
    line = alt.MarkDef("line", interpolate="step-after", point=alt.OverlayMarkDef(size=22))
    title = facts.scale.title
    both: Any = alt.Chart(frame, mark=line).encode(
        x,
        alt.Y("value:Q", title=title, axis=number_axis(frame["value"]), scale=alt.Scale(zero=False)),
        colour,
        tooltip=[*tips(stage="Stage", variable="Of"), alt.Tooltip("value:Q", title="Value", format=",.6~g")],
    )
    final = alt.Chart(pl.DataFrame({"value": steps["cost"].drop_nulls().tail(1)}))
    rule = final.mark_rule(color=BLUE, strokeDash=[4, 3]).encode(y="value:Q")
    both = alt.layer(both, *[rule] * final.data.height).properties(width=WIDTH, height=220)
    charts = {"convergence": finished(both, "Cost and bound", "Dashed: this plan" * final.data.height)}
    bounded = (1 - pl.col("bound") / pl.col("cost")).alias("By its bound")
    gaps = steps.select("step", "stage", bounded, pl.col("estimated_gap").alias("Estimated, while pricing"))
    gaps, kinds = gaps.unpivot(index=["step", "stage"]).filter(pl.col("value") > 1e-7), gaps.columns[2:]
    if gaps.height > 1:
        gap = alt.Chart(gaps, mark=line).encode(
            x,
            alt.Y("value:Q", title="Gap", scale=alt.Scale(type="log"), axis=share_axis(3)),
            alt.Color("variable:N", scale=alt.Scale(domain=kinds, range=[GREEN, GREY]), title=None),
            tooltip=[*tips(stage="Stage"), alt.Tooltip("value:Q", title="Gap", format=".3%")],
        )
        charts["gap"] = finished(
            gap.properties(width=WIDTH, height=220), "The gap between them", "1 - bound / cost"
        )
    return charts
