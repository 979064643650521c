"""A backtest in words and charts."""

from typing import Any

import altair as alt
import polars as pl

from cachenet._backtest.wording import (
    PLANNED,
    PLANS,
    label,
    meaning,
    parts_of,
    policy_name,
    recommendation,
    strategy_meaning,
)
from cachenet._base.number_formats import percent
from cachenet._model.scenario import Scenario
from cachenet._pages.chart_style import (
    BLUE,
    ORANGE,
    WIDTH,
    finished,
    named_rows,
    number_axis,
    series,
    share_axis,
    with_unit,
)
from cachenet._pages.cost_scale import CostScale, cost_scale
from cachenet._pages.page import Page, Report, Section, title_of
from cachenet._pages.tables import Sheet

_RUN_AS = {"priced": "Plan, and room by worth", "controller": "Your controller"}


def scale_of(scenario: Scenario, windows: pl.DataFrame, summary: dict[str, Any]) -> CostScale:
    """Over the mean traffic of the trace, which is not the scenario's."""
    return cost_scale(scenario, float(windows["size"].to_numpy().mean()) / summary["options"]["window"])


def _leading(table: pl.DataFrame, summary: dict[str, Any]) -> pl.DataFrame:
    """The plans, the best rivals, and what most networks run."""
    shown = dict.fromkeys([*PLANS, summary["best_reactive"], summary["best_lru"], "lce"])
    return pl.concat(table.filter(method=method) for method in shown)


def _dearer(saving: float) -> str:
    return f"{0 - round(saving, 3):+.1%}"


def totals_sheet(table: pl.DataFrame, summary: dict[str, Any], scale: CostScale) -> Sheet:
    table = _leading(table, summary)
    headings = {
        "method": "Method",
        "delivery": with_unit("Delivery", scale.unit),
        "fills": "Fills",
        "total": "Total",
        "saving_on_best_reactive": "Against best reactive",
        "byte_hit_ratio": "Bytes from caches",
        "max_link_utilisation": "Worst link",
    }
    if not table["max_link_utilisation"].max():
        del headings["max_link_utilisation"]
    words: dict[str, Any] = {"method": label, "saving_on_best_reactive": _dearer}
    words |= dict.fromkeys(("delivery", "fills", "total"), scale.show)
    return Sheet(table, headings, words | dict.fromkeys(("byte_hit_ratio", "max_link_utilisation"), percent))


def backtest_report(
    scenario: Scenario, table: pl.DataFrame, windows: pl.DataFrame, summary: dict[str, Any]
) -> Report:
    scale = scale_of(scenario, windows, summary)
    leading = _leading(table, summary)
    charts = {
        "costs": _costs_chart(
            leading.with_columns(pl.col("delivery", "fills", "total") * scale.factor),
            with_unit("Cost", scale.unit),
        ),
        "savings": _savings_chart(windows, summary["best_reactive"]),
    }
    text = (
        "Costs are means over the windows. Delivery is the cost of serving requests, and fills that of "
        "fetching planned copies ahead of them. The first window only warms the caches, and is not counted."
    )
    if controller := summary["options"].get("controller"):
        text += (
            f" Here “{label(PLANNED)}” is your controller, {controller}, with LRU in the room that it leaves."
        )
    if scale.is_mean:
        text += (
            f" Costs are divided by the traffic, so delivery is the {scale.label.lower()}, one way "
            "from the copy to the user."
        )
    headings = {
        "window": "Window",
        "time": "From (UTC)",
        "requests": "Requests",
        "delivery": with_unit("Delivery", scale.unit),
        "fills": "Fills",
        "follows": "Run as",
        "lru_share": "Left unplanned",
        "byte_hit_ratio": "Bytes from caches",
    }
    words: dict[str, Any] = {
        "delivery": scale.show,
        "fills": scale.show,
        "follows": lambda name: _RUN_AS.get(name) or label(name),
        "lru_share": percent,
        "byte_hit_ratio": percent,
    }
    planned = windows.filter(method=PLANNED)
    if planned["time"].has_nulls():
        del headings["time"]
    if scale.is_mean:  # of each window's own traffic
        planned = planned.with_columns(pl.col("delivery", "fills") * pl.col("size").mean() / pl.col("size"))
    slight = pl.col("fills") < 1e-4 * pl.col("delivery")  # below delivery's last digit
    planned = planned.with_columns(fills=pl.when(slight).then(0.0).otherwise("fills"))
    own = Sheet(planned, headings, words)
    sections = [
        Section("Side by side", text, charts, {"backtest": totals_sheet(table, summary, scale)}),
        Section("What the rows mean", sheets={"meanings": _meanings_sheet(leading)}),
        Section(
            "Every reactive set-up",
            "Each one's cost against the best of them. A row says where responses are stored, and a column "
            "what a full cache evicts. The best is chosen with hindsight, which favours it over planning.",
            sheets={"reactive": _rivals_sheet(table)},
        ),
        Section("The plans, window by window", sheets={"windows": own}),
    ]
    return Report(Page("Backtest", title_of(scenario), recommendation(summary), sections))


def _labels(table: pl.DataFrame) -> pl.Expr:
    return pl.col("method").replace_strict({method: label(method) for method in table["method"]})


def _costs_chart(table: pl.DataFrame, cost: str) -> Any:
    rows = table.select(_labels(table), Delivery="delivery", Fills="fills").unpivot(index="method")
    parts = alt.Scale(domain=["Delivery", "Fills"], range=[BLUE, ORANGE])
    chart = (
        alt.Chart(rows.filter(pl.col("value").is_finite()))
        .mark_bar()
        .encode(
            alt.X("value:Q", title=cost, axis=number_axis(table["total"])),
            named_rows("method"),
            alt.Color("variable:N", scale=parts, title=None),
            alt.Order("variable:O"),
            tooltip=[
                alt.Tooltip("variable:N", title="Part"),
                alt.Tooltip("value:Q", title=cost, format=",.5~r"),
            ],
        )
    )
    return finished(chart.properties(width=WIDTH - 110, height=30 * table.height), "Delivery and fills")


def _meanings_sheet(table: pl.DataFrame) -> Sheet:
    rows = table.select("method", meaning="method")
    headings = {"method": "Method", "meaning": "How the caches are run"}
    return Sheet(rows, headings, {"method": label, "meaning": meaning})


def _rivals_sheet(table: pl.DataFrame) -> Sheet:
    rows: dict[str, dict[str, Any]] = {}
    for method, saving in table["method", "saving_on_best_reactive"].rows():
        if method not in PLANS:
            strategy, policy = parts_of(method)
            rows.setdefault(strategy, {"strategy": strategy})[policy] = saving
    frame = pl.DataFrame(list(rows.values()))
    policies = frame.columns[1:]
    words: dict[str, Any] = {"strategy": lambda name: f"{name}: {strategy_meaning(name)}"}
    headings = {"strategy": "Strategy"} | {policy: policy_name(policy) for policy in policies}
    return Sheet(frame, headings, words | dict.fromkeys(policies, _dearer))


def _savings_chart(windows: pl.DataFrame, rival: str) -> Any:
    theirs = windows.filter(method=rival).select("window", rival=pl.col("total").cum_sum())
    rows = windows.filter(pl.col("method").is_in([*PLANS, rival])).join(
        theirs, "window", maintain_order="left"
    )
    rows = rows.select(
        "window",
        _labels(rows),
        time=pl.col("time").str.replace(" ", "T") + "Z",
        saved=1 - pl.col("total").cum_sum().over("method") / pl.col("rival"),
    )
    x = alt.X("window:Q", title="Window", axis=alt.Axis(tickMinStep=1, format="d"))
    if not rows["time"].has_nulls():
        clock = "utcFormat(datum.value, utchours(datum.value) + utcminutes(datum.value) ? '%H:%M' : '%-d %b')"
        axis = alt.Axis(labelExpr=clock, tickCount=8)
        x = alt.X("time:T", title="Window's start (UTC)", scale=alt.Scale(type="utc"), axis=axis)
    title = "Saving on the best reactive set-up so far"
    chart = (
        alt.Chart(rows.filter(pl.col("saved").is_finite()))
        .mark_line(strokeWidth=1.8, point=theirs.height < 60)
        .encode(
            x,
            alt.Y("saved:Q", title=title, axis=share_axis()),
            series("method", rows["method"].unique(maintain_order=True).to_list())[0],
            tooltip=[
                alt.Tooltip("window:Q", title="Window"),
                alt.Tooltip("saved:Q", title=title, format=".1%"),
            ],
        )
    )
    return finished(chart.properties(width=WIDTH + 30, height=290), "The saving, fills included")
