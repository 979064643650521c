"""Any points and weighted lines on a map, and the layers that all maps share."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import altair as alt
import numpy as np
import polars as pl

from cachenet._base.arrays import Ints
from cachenet._pages.chart_style import BLUE, GREY, INK, ORANGE, finished, tips
from cachenet._pages.map_layout import WIDTH, Label, Layout, label_places, layout_at
from cachenet._pages.tables import shortened

_LAND, _SEA = "#e9e6dc", "#fafcfe"
MOST_LABELS, MOST_LINES, _MOST_CLOSE_UPS = 70, 3_000, 3
_CROWD, _CLOSE_UP = 8, 0.14  # so many points within this share of the width get a map of their own


class Point(NamedTuple):
    """A circle's area follows its `weight`. Dots and rings are small. A position may be NaN."""

    name: str
    latitude: float
    longitude: float
    mark: Literal["circle", "square", "dot", "ring"] = "dot"
    weight: float = 0.0
    tip: str = ""
    colour: str = ""


class Line(NamedTuple):
    """Between two positions in the list of points. It has its source's colour, if that has one."""

    source: int
    target: int
    weight: float
    tip: str = ""


def flow_maps(
    points: Sequence[Point], lines: Sequence[Line], title: str, subtitle: str = ""
) -> dict[str, Any]:
    """Charts by name: `map`, and `map-2` and so on for close-ups of where it is crowded."""
    place = np.array([(x.longitude, x.latitude) for x in points], np.float64)
    ends = np.array([x[:2] for x in lines], np.int64).reshape(-1, 2)
    layout = layout_at(place, ends[:, 0], ends[:, 1])
    scales = max(x.weight for x in points) or 1.0, max((x.weight for x in lines), default=0.0) or 1.0
    crowds = _crowds(layout)
    named_later = {i for crowd in crowds for i in crowd.tolist() if points[i].mark in ("dot", "ring")}
    charts = {"map": finished(_drawn(layout, points, lines, *scales, named_later), title, subtitle)}
    for number, members in enumerate(crowds, 2):
        position = {int(old): new for new, old in enumerate(members)}
        inside = [
            x._replace(source=position[x.source], target=position[x.target])
            for x in lines
            if x.source in position and x.target in position
        ]
        own = [points[i] for i in members]
        ends = np.array([x[:2] for x in inside], np.int64).reshape(-1, 2)
        chart = _drawn(layout_at(place[members], ends[:, 0], ends[:, 1], 380), own, inside, *scales, set())
        centre = shortened(max(own, key=lambda x: x.weight).name, 30)
        charts[f"map-{number}"] = finished(chart, f"Closer, around {centre}", "Only lines within this area")
    return charts


def _crowds(layout: Layout) -> list[Ints]:
    if not layout.land or not _CROWD < len(layout.position) <= 1_000:
        return []
    near = np.linalg.norm(layout.position[:, None] - layout.position, axis=2) < _CLOSE_UP * WIDTH
    near[:, layout.off_map], crowds = False, list[Ints]()
    while len(crowds) < _MOST_CLOSE_UPS and (size := near.sum(axis=1)).max() >= _CROWD:
        crowds.append(np.flatnonzero(near[size.argmax()]))
        near[:, crowds[-1]] = False
    return crowds if layout.crowded else []


def _drawn(
    layout: Layout,
    points: Sequence[Point],
    lines: Sequence[Line],
    heaviest: float,
    widest: float,
    unnamed: set[int],
) -> Any:
    position, largest = layout.position.round(1), float(np.clip(0.5 * layout.spacing, 4, 11))
    small = {"square": 4.0, "dot": 2.2, "ring": 2.8}
    radius = np.array([small.get(x.mark) or max(largest * (x.weight / heaviest) ** 0.5, 3.2) for x in points])
    fills = {"circle": ORANGE, "square": INK, "dot": INK, "ring": "white"}
    marks = pl.DataFrame(
        {
            "x": position[:, 0],
            "y": position[:, 1],
            "area": ((2 * radius) ** 2).round(1),
            "fill": [x.colour or fills[x.mark] for x in points],
            "shape": ["square" if x.mark == "square" else "circle" for x in points],
            "name": [x.name for x in points],
            "tip": [x.tip for x in points],
        }
    ).sort("area", descending=True, maintain_order=True)
    shown = sorted(lines, key=lambda line: -line.weight)[:MOST_LINES]
    rules = pl.DataFrame(
        [
            (
                *position[line.source].tolist(),
                *position[line.target].tolist(),
                round(0.5 + 4 * (line.weight / widest) ** 0.5, 2),
                points[line.source].colour or BLUE,
                f"{points[line.source].name} → {points[line.target].name}",
                line.tip,
            )
            for line in shown
        ],
        dict.fromkeys(("x", "y", "x2", "y2", "width"), pl.Float64)
        | dict.fromkeys(("colour", "name", "tip"), pl.String),
        orient="row",
    )
    rank = {"square": 0, "circle": 1, "dot": 2, "ring": 3}
    order = sorted(
        set(range(len(points))) - unnamed, key=lambda i: (rank[points[i].mark], -points[i].weight, i)
    )
    labels = label_places(layout, radius, {i: points[i].name for i in order[:MOST_LABELS]})
    tooltip = tips(name="Name", tip="Details")
    return on_map(
        layout,
        labels,
        alt.Chart(rules)
        .mark_rule(strokeCap="round", opacity=0.65)
        .encode(
            *axes(layout),
            alt.StrokeWidth("width:Q", scale=None),
            alt.Color("colour:N", scale=None),
            x2="x2:Q",
            y2="y2:Q",
            tooltip=tooltip,
        ),
        point_layer(layout, marks, tooltip),
    )


def axes(layout: Layout) -> tuple[alt.X, alt.Y]:
    """For fields `x` and `y` in pixels."""
    return (
        alt.X("x:Q", scale=alt.Scale(domain=[0, WIDTH], nice=False), axis=None),
        alt.Y("y:Q", scale=alt.Scale(domain=[layout.height, 0], nice=False), axis=None),
    )


def point_layer(layout: Layout, marks: pl.DataFrame, tooltip: list[alt.Tooltip]) -> Any:
    """`marks` has x, y, area, fill and shape."""
    return (
        alt.Chart(marks)
        .mark_point(opacity=1, strokeWidth=0.8, stroke=INK)
        .encode(
            *axes(layout),
            size=alt.Size("area:Q", scale=None),
            fill=alt.Fill("fill:N", scale=None),
            shape=alt.Shape("shape:N", scale=None),
            tooltip=tooltip,
        )
    )


def on_map(layout: Layout, labels: list[Label], *layers: Any) -> Any:
    """The layers, over the land and under the labels."""
    schema = dict.fromkeys(Label._fields[:4], pl.Float64) | {"text": pl.String, "led": pl.Boolean}
    frame = pl.DataFrame(labels, schema, orient="row")
    text = alt.Chart(frame).encode(*axes(layout), text="text:N")
    leaders = alt.Chart(frame.filter("led")).mark_rule(color=GREY, strokeWidth=0.6)
    # A shape of size 4 is drawn in pixels, from where its point is.
    corner = alt.Chart(pl.DataFrame({"x": [0.0], "y": [0.0]})).encode(*axes(layout))
    ground = [
        corner.mark_point(shape=path, size=4, fill=colour, stroke=None, opacity=1, aria=False)
        for path, colour in ((f"M0 0H{WIDTH}V{layout.height}H0z", _SEA), (layout.land, _LAND))
        if layout.land
    ]
    return alt.layer(
        *ground,
        leaders.encode(*axes(layout), x2="x2:Q", y2="y2:Q"),
        *layers,
        text.mark_text(fontSize=10, stroke="white", strokeWidth=3, strokeJoin="round", opacity=0.85),
        text.mark_text(fontSize=10, color=INK),
    ).properties(width=WIDTH, height=layout.height)
