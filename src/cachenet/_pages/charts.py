"""Charts of runs: a measure against a setting for each method, with confidence intervals over seeds."""

from typing import Any

import altair as alt
import polars as pl

from cachenet._base.confidence_intervals import mean_interval
from cachenet._pages.chart_style import (
    INK,
    VERMILION,
    WIDTH,
    finished,
    named_rows,
    number_axis,
    series,
    share_axis,
    tips,
)

BOUND = "Lower bound"
_DECADES = [float(f"{digit}e{power}") for power in range(-9, 13) for digit in (1, 3)]
_CROSS = "M-1,-1L1,1M-1,1L1,-1"


def averaged(runs: pl.DataFrame, by: list[str], measure: str) -> pl.DataFrame:
    """For each group: the `mean`, its 95% interval from `low` to `high`, and whether all were `feasible`."""
    runs = runs.filter(pl.col(measure).is_finite())
    feasible = pl.col("feasible").all() if "feasible" in runs.columns else pl.lit(True).alias("feasible")
    groups = runs.group_by(by, maintain_order=True).agg(
        pl.col(measure).alias("values"), feasible, runs=pl.len()
    )
    spread = pl.DataFrame(
        [mean_interval(values) for values in groups["values"].to_list()],
        dict.fromkeys(("mean", "low", "high"), pl.Float64),
        orient="row",
    )
    return groups.drop("values").hstack(spread.fill_nan(None))


def _tooltip(label: str, form: str) -> list[alt.Tooltip]:
    fields = {"mean": label, "low": "95% interval from", "high": "to"}
    numbers = [alt.Tooltip(f"{field}:Q", title=title, format=form) for field, title in fields.items()]
    return [*tips(method="Method"), *numbers]


def _key(means: pl.DataFrame, bound: bool, interval: str) -> str:
    parts = {
        "Dashed: the reported lower bound.": bound,
        f"{interval}: 95% intervals.": (means["high"] - means["low"] > 1e-9 * means["mean"].abs()).any(),
        "Crosses: over a limit.": not means["feasible"].all(),
    }
    return " ".join(text for text, applies in parts.items() if applies)


def _layered(layers: list[tuple[pl.DataFrame, Any]]) -> Any:
    """Each layer with its rows. One with none would upset the scales."""
    drawn = [layer.properties(data=rows) for rows, layer in layers if rows.height]
    return alt.layer(
        *drawn or [alt.Chart(pl.DataFrame({"note": ["No figures"]})).mark_text().encode(text="note:N")]
    )


def curves(
    runs: pl.DataFrame,
    x: tuple[str, str],
    y: tuple[str, str],
    title: str,
    *,
    log: str = "",
    share: str = "",
    points: bool = True,
    bands: bool = True,
    dashes: str = "",
) -> Any:
    """`x` and `y` are each a column and its label. `log` and `share` name the axes that are such.

    There is a line for each `method`, and the one called BOUND is dashed. If `dashes` says what they are, the
    rows that are `dashed` make a dotted line beside each method's own.
    """
    runs = runs.with_columns(x=pl.col(x[0]), dashed=pl.col("dashed") if dashes else pl.lit(False))
    means = averaged(runs, ["method", "dashed", "x"], y[0])
    means, dotted = means.filter(dashed=False), means.filter("dashed")
    means = means if bands else means.with_columns(low=None, high=None).cast(means.schema)
    bound, own = means.filter(method=BOUND), means.filter(pl.col("method") != BOUND)
    colour, shape = series("method", own["method"].unique(maintain_order=True).to_list())

    def axis(which: str, values: pl.Series) -> dict[str, Any]:
        ticks = share_axis() if which in share else number_axis(values)
        if which == "x" and values.n_unique() <= 10 and (which in log or values.n_unique() <= 6):
            ticks.values = values.unique().sort().to_list()
        elif which in log:
            ticks.values = _DECADES
        kind = alt.Scale(type="log", nice=False, padding=12) if which in log else alt.Scale(zero=which == "y")
        return {"axis": ticks, "scale": kind}

    up = {"title": y[1], **axis("y", means["mean"])}
    tooltip = [
        *_tooltip(y[1], ".2%" if "y" in share else ",.5~g"),
        alt.Tooltip("x:Q", title=x[1], format="~g"),
    ]
    base = alt.Chart().encode(
        alt.X("x:Q", title=x[1], **axis("x", means["x"])), alt.Y("mean:Q", **up), tooltip=tooltip
    )
    dots = base.mark_point(filled=True, opacity=1, size=45).encode(colour, shape)
    layers = [
        (
            own.drop_nulls("low"),
            base.mark_area(opacity=0.18).encode(colour, alt.Y("low:Q", **up), y2="high:Q"),
        ),
        (own, base.mark_line(strokeWidth=1.8).encode(colour)),
        (dotted, base.mark_line(strokeWidth=1.4, strokeDash=[2, 2]).encode(colour)),
        (own.filter("feasible", pl.lit(points)), dots),
        (own.filter(feasible=False), base.mark_point(shape=_CROSS, size=50, opacity=1).encode(colour)),
        (bound, base.mark_line(color=INK, strokeDash=[5, 4], strokeWidth=1.5)),
    ]
    chart = _layered(layers).properties(width=WIDTH + 30, height=290)
    key = f"Dotted: {dashes}." if dotted.height else ""
    return finished(chart, title, f"{_key(means, bound.height > 0, 'Bands')} {key}".strip())


def bars(
    runs: pl.DataFrame, measure: tuple[str, str], title: str, *, share: bool = False, log: bool = False
) -> Any:
    """A bar for each `method`, in the order given, and a dashed line for the one called BOUND."""
    means = averaged(runs, ["method"], measure[0])
    bound, own = means.filter(method=BOUND), means.filter(pl.col("method") != BOUND)
    ticks = share_axis() if share else number_axis(means["mean"])
    scale = alt.Scale(type="log", padding=12) if log else alt.Scale()
    ticks.values = _DECADES if log else alt.Undefined
    x = alt.X("mean:Q", title=measure[1], axis=ticks, scale=scale, stack=None)
    rows = named_rows("method")
    base = alt.Chart().encode(x, tooltip=_tooltip(measure[1], ".1%" if share else ",.5~r"))
    fill = alt.when(alt.datum.feasible).then(alt.value("#3a8ac4")).otherwise(alt.value("#f3cdb0"))
    cross = base.mark_point(shape=_CROSS, color=VERMILION, size=50, opacity=1).encode(rows)
    layers = [
        (own, (base.mark_circle(size=90, opacity=1) if log else base.mark_bar()).encode(rows, color=fill)),
        (
            own.drop_nulls("low"),
            base.mark_rule(color=INK).encode(rows, alt.X("low:Q", title=measure[1]), x2="high:Q"),
        ),
        (own.filter(feasible=False), cross),
        (bound, base.mark_rule(color=INK, strokeDash=[5, 4])),
    ]
    chart = _layered(layers).properties(width=WIDTH - 30, height=22 * max(own.height, 1))
    return finished(chart, title, _key(means, bound.height > 0, "Whiskers"))


def heatmap(runs: pl.DataFrame, across: str, down: str, measure: str, title: str, form: str = ".2f") -> Any:
    """Each cell's mean, written in it and shaded on a log scale."""
    means = averaged(runs, [across, down], measure).select(
        x=across, method=down, mean="mean", low="low", high="high"
    )
    labels = alt.Axis(orient="top", labelAngle=0, ticks=False, domain=False, labelLimit=96)
    base = alt.Chart(means).encode(
        alt.X("x:N", sort=None, title=None, axis=labels),
        named_rows("method"),
        tooltip=[*tips(x=across.capitalize()), *_tooltip("Mean", ".4~r")],
    )
    shade = alt.Color("mean:Q", scale=alt.Scale(type="log", range=["#f4f9fd", "#6fb0de"]), legend=None)
    cells = base.mark_rect(stroke="white").encode(shade) + base.mark_text().encode(
        alt.Text("mean:Q", format=form)
    )
    return finished(cells.properties(width=alt.Step(100), height=alt.Step(24)), title)
