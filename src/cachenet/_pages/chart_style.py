"""How all charts look. Categories take Okabe and Ito's colours, which the colour-blind can tell apart."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import polars as pl

BLUE, ORANGE, GREEN, VERMILION, PINK, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#1c2733", "#7a8794", "#e3e8ed"
WIDTH = 460

_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PINK, SKY, "#000000", "#999999")
_SHAPES = ("circle", "square", "triangle-up", "diamond", "triangle-down")
_NOT_IN_SVG = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def finished(chart: Any, title: str, subtitle: str = "") -> Any:
    """Each chart carries its own style, so that it looks the same when saved and no global theme is set."""
    chart = _drawable(chart)
    chart.title = _drawable(alt.Title(title, subtitle=subtitle or alt.Undefined))
    chart.config = _drawable(_style())
    return chart


@functools.cache
def _style() -> alt.Config:
    """Set in one piece, because each of Altair's `configure_` methods copies every layer twice."""
    return alt.Config(
        font="Helvetica, Arial, sans-serif",
        background="white",
        title=alt.TitleConfig(anchor="start", fontSize=14, color=INK, subtitleColor=GREY, offset=10),
        axis=alt.AxisConfig(
            gridColor=PALE, domainColor=GREY, tickColor=GREY, labelFontSize=11, titleFontWeight="normal"
        ),
        legend=alt.LegendConfig(
            orient="bottom",
            labelFontSize=11,
            titleFontWeight="normal",
            labelLimit=260,
            titleLimit=400,
            gradientLength=260,
        ),
        view=alt.ViewConfig(stroke=None),
    )


def named_rows(field: str, width: int = 190) -> alt.Y:
    """A row for each name, in the data's order."""
    return alt.Y(
        f"{field}:N", sort=None, title=None, axis=alt.Axis(labelLimit=width, ticks=False, domain=False)
    )


def side_by_side(charts: dict[str, Any]) -> Any:
    """Finished charts as the panels of one, each under its name, with one vertical scale."""
    panels, keys = [], []
    for name, chart in charts.items():
        panel = chart.properties(title=alt.Title(name, fontSize=12), width=chart.width * 0.6)
        panel.config = alt.Undefined
        panels.append(panel)
        keys.append(chart.title.subtitle if chart.title.subtitle is not alt.Undefined else "")
    title = next(iter(charts.values())).title.text
    return finished(alt.concat(*panels, columns=2).resolve_scale(y="shared"), title, max(keys, key=len))


def _drawable(part: Any) -> Any:
    """A copy of a chart, or of a part of one, with escapes for the characters that no picture can hold."""
    if isinstance(part, str):
        return _NOT_IN_SVG.sub(lambda match: repr(match[0])[1:-1], part)
    if isinstance(part, pl.DataFrame):
        texts = (cells for cells in part.iter_columns() if cells.dtype == pl.String)
        odd = (cells for cells in texts if cells.str.contains(_NOT_IN_SVG.pattern).any())
        return part.with_columns(pl.Series(cells.name, list(map(_drawable, cells))) for cells in odd)
    if isinstance(part, list):
        return list(map(_drawable, part))
    if isinstance(part, dict):
        return {key: _drawable(value) for key, value in part.items()}
    if isinstance(part, alt.SchemaBase):
        twin = object.__new__(type(part))  # its own `copy` would build all that is below it again
        vars(twin).update(vars(part), _kwds=_drawable(part._kwds))
        return twin
    return part


def stacked(frame: pl.DataFrame, row: str, measure: str) -> pl.DataFrame:
    """With each part's `start` and `end` along its row's bar.

    Vega's own stacking, which a bar has unless it is turned off, fails on a row named as a property of
    every JavaScript object, such as `constructor`.
    """
    end = pl.col(measure).cum_sum().over(row)
    return frame.with_columns(start=end - pl.col(measure), end=end)


def series(field: str, names: Sequence[str]) -> tuple[alt.Color, alt.Shape]:
    """A colour and a shape for each name. Together they tell forty apart."""
    colours, shapes = ([marks[i % len(marks)] for i in range(len(names))] for marks in (_COLOURS, _SHAPES))
    legend = alt.Legend(title=None, columns=3, symbolOpacity=1)
    return (
        alt.Color(f"{field}:N", scale=alt.Scale(domain=list(names), range=colours), legend=legend),
        alt.Shape(f"{field}:N", scale=alt.Scale(domain=list(names), range=shapes), legend=legend),
    )


def number_axis(values: Any) -> alt.Axis:
    """Ticks that stay short whatever the scenario's units."""
    magnitudes = np.abs(np.asarray(values, dtype=np.float64))
    top = magnitudes[np.isfinite(magnitudes)].max(initial=0.0)
    form = ".6~s" if 1e5 <= top < 1e24 else ",.6~r" if 1e-3 <= top < 1e5 else ".6~g"
    return alt.Axis(labelExpr=f"format(datum.value, '{form}')", tickCount=6)


def share_axis(ticks: int = 6) -> alt.Axis:
    return alt.Axis(labelExpr="format(datum.value, '.4~p')", tickCount=ticks)


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def tips(**titles: str) -> list[alt.Tooltip]:
    """Tooltips from fields that hold ready text."""
    return [alt.Tooltip(f"{field}:N", title=title) for field, title in titles.items()]
