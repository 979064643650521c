"""The charts of a design's page."""

from typing import Any

import altair as alt
import polars as pl

from cachenet._base.number_formats import percent
from cachenet._base.units import Units
from cachenet._design.answer import COST_KINDS, money
from cachenet._model.requirements import Requirements
from cachenet._pages.chart_style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    SKY,
    VERMILION,
    finished,
    named_rows,
    number_axis,
    share_axis,
    stacked,
    tips,
    with_unit,
)

WIDTH = 330  # with its labels, a chart is still legible when a phone shrinks it
MOST_BARS = 40
_KIND_COLOURS = dict(zip(COST_KINDS.values(), (BLUE, SKY, PINK, ORANGE, GREEN), strict=True))


def cost_bars(costs: dict[str, dict[str, float]], unit: str, title: str, subtitle: str = "") -> Any:
    """A bar for each name, in parts by the kind of cost, with its sum at the end."""
    parts = pl.DataFrame(
        [
            (name, COST_KINDS[kind], float(cost), money(cost))
            for name, kinds in costs.items()
            for kind, cost in kinds.items()
            if cost
        ],
        {"name": pl.String, "kind": pl.String, "cost": pl.Float64, "text": pl.String},
        orient="row",
    )
    ends = [float(sum(kinds.values())) for kinds in costs.values()]
    sums = pl.DataFrame({"name": list(costs), "start": ends, "text": list(map(money, ends))})
    kinds = [kind for kind in _KIND_COLOURS if kind in parts["kind"]]
    scale = alt.Scale(domain=[0, 1.2 * max(ends) or 1], nice=False)
    x = alt.X("start:Q", title=with_unit("Cost", unit), axis=number_axis(ends), scale=scale, stack=None)
    colour = alt.Color(
        "kind:N",
        scale=alt.Scale(domain=kinds, range=[_KIND_COLOURS[kind] for kind in kinds]),
        legend=None
        if set(costs) <= set(_KIND_COLOURS)
        else alt.Legend(title=None, columns=2 if len(kinds) == 4 else 3),
    )
    labels = (
        alt.Chart(sums).mark_text(align="left", dx=4, color=INK).encode(x, named_rows("name"), text="text:N")
    )
    bars = (
        alt.Chart(stacked(parts, "name", "cost"))
        .mark_bar(size=19)
        .encode(
            x, named_rows("name"), colour, x2="end:Q", tooltip=tips(name="Name", kind="Kind", text="Cost")
        )
    )
    return finished((labels + bars).properties(width=WIDTH, height=alt.Step(24)), title, subtitle)


def load_bars(sites: pl.DataFrame, units: Units, ceiling: float) -> Any:
    """Each site's loads, against a mark for its throughput."""
    sites = sites.sort("peak_load", descending=True, maintain_order=True).head(MOST_BARS)
    factor, unit = units.readable_flow(float(sites["failure_load"].to_numpy().max()))
    frame = sites.select(
        "node",
        (pl.col("peak_load", "failure_load", "throughput") * factor).replace(float("inf"), None),
        up=pl.Series(map(units.show_flow, sites["peak_load"])),
        down=pl.Series(map(units.show_flow, sites["failure_load"])),
        worst=pl.col("worst_failure").fill_null("none adds to it"),
    ).with_columns(ceiling=pl.col("throughput") * ceiling)
    states = {"peak_load": "All up", "failure_load": "In its worst failure"}
    colours = alt.Scale(domain=list(states.values()), range=[BLUE, ORANGE])
    tooltip = tips(node="Site", up="All up", down="In its worst failure", worst="That failure")
    base = alt.Chart(frame).encode(named_rows("node"), tooltip=tooltip)

    def along(field: str) -> alt.X:
        axis = number_axis(frame["failure_load"])
        return alt.X(f"{field}:Q", title=with_unit("Peak load", unit), axis=axis, stack=None)

    layers = [
        base.mark_bar(size=14).encode(
            along(field), color=alt.ColorDatum(states[field], scale=colours, legend=alt.Legend(title=None))
        )
        for field in reversed(states)
    ]
    key = ""
    if frame["throughput"].count():
        layers.append(
            base.mark_tick(color=INK, thickness=2.5, size=22, opacity=1).encode(along("throughput"))
        )
        key = "Black: its throughput."
        if ceiling < 1:
            layers.append(base.mark_tick(color=GREY, thickness=1.5, size=22).encode(along("ceiling")))
            key += f" Grey: the ceiling of {ceiling * 100:g}% when all is up."
    return finished(alt.layer(*layers).properties(width=WIDTH, height=alt.Step(28)), "Load at peak", key)


def latency_curve(hops: pl.DataFrame, rules: Requirements) -> Any:
    """The share of traffic whose round trip is at most each time."""
    steps = (
        hops.group_by("round_trip")
        .agg(pl.col("traffic").sum())
        .sort("round_trip")
        .select(time="round_trip", share=pl.col("traffic").cum_sum() / pl.col("traffic").sum())
    )
    steps = steps.with_columns(
        ms=pl.Series(f"{time:.3g} ms" for time in steps["time"]), text=pl.Series(map(percent, steps["share"]))
    )
    end = 1.05 * max(steps["time"][-1], rules.within or 0) or 1.0
    line = pl.DataFrame({"time": [0.0, *steps["time"], end], "share": [0.0, *steps["share"], 1.0]})
    axes = (
        alt.X("time:Q", title="Round trip (ms)", scale=alt.Scale(domain=[0, end], nice=False)),
        alt.Y("share:Q", title="Traffic within it", axis=share_axis(), scale=alt.Scale(domain=[0, 1])),
    )
    layers = [
        alt.Chart(line).mark_line(interpolate="step-after", color=BLUE).encode(*axes),
        alt.Chart(steps)
        .mark_circle(color=BLUE, size=18, opacity=1)
        .encode(*axes, tooltip=tips(ms="Round trip", text="Traffic within it")),
    ]
    key = ""
    if rules.within is not None:
        target = alt.Chart(pl.DataFrame({"time": [rules.within], "share": [rules.within_share]}))
        layers.append(target.mark_point(color=VERMILION, size=130, opacity=1).encode(*axes))
        key = f"Ring: the target of {rules.within_share * 100:g}% within {rules.within:g} ms."
    return finished(alt.layer(*layers).properties(width=WIDTH + 60, height=220), "Latency", key)
