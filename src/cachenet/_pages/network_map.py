"""The network drawn under several loads, all on the same scales."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import polars as pl

from cachenet._base.arrays import Floats, Ints, sum_by
from cachenet._base.number_formats import percent
from cachenet._model.evaluate import overloaded, utilisation
from cachenet._model.scenario import Scenario, traffic
from cachenet._pages.chart_style import INK, ORANGE, VERMILION, finished, tips
from cachenet._pages.flow_map import MOST_LABELS, MOST_LINES, axes, on_map, point_layer
from cachenet._pages.map_layout import label_places, layout_of

_LOAD_COLOURS = ["#b3c0cc", "#7db6de", "#3a8ac4", "#124b8a", "#0a1a3c"]  # ordered by lightness alone
_LABELS_IF_CROWDED = 14


class Load(NamedTuple):
    link_flow: Floats
    cache_used: Floats


class NetworkMap:
    """A line stands for both directions of a link, and shows the busier."""

    def __init__(self, scenario: Scenario, loads: Sequence[Load]) -> None:
        self._scenario, self._layout, links = scenario, layout_of(scenario), scenario.links
        flows = np.array([load.link_flow for load in loads])
        self._most_flow = flows.max(initial=0.0) or 1.0
        self._fullest = min(max(utilisation(scenario, flow).max(initial=0.0) for flow in flows), 1.0)
        self._by_capacity = self._fullest >= 0.05 and 2 * np.isfinite(links.capacity).sum() > len(links)
        used = np.max([load.cache_used for load in loads], axis=0)
        self._most_used = used.max(initial=0.0) or 1.0
        self._origin = np.isin(np.arange(len(used)), scenario.items.origin)
        self._origin &= 4 * self._origin.sum() <= max(len(used), 16)  # a mark on most nodes says nothing
        self._asked = sum_by(scenario.demand.node, traffic(scenario), len(used))
        order = np.lexsort((-sum_by(links.source, flows.max(axis=0), len(used)), -used, ~self._origin))
        named = order[: MOST_LABELS if len(order) <= MOST_LABELS else _LABELS_IF_CROWDED].tolist()
        radius = np.where(self._origin, np.maximum(self._radius(used), self._side / 2), self._radius(used))
        self._labels = label_places(self._layout, radius, {node: scenario.nodes.name[node] for node in named})

    @property
    def _side(self) -> float:
        return max(0.36 * self._layout.spacing, 7)

    @property
    def key(self) -> str:
        """How to read it."""
        parts = [
            "Nodes stand at their coordinates." if self._layout.geographic else "Nodes are laid out by hops.",
            "Thicker links carry more, and darker ones are fuller."
            if self._by_capacity
            else "Thicker, darker links carry more.",
            "Orange circles are caches, by what they store.",
            "Black squares are origins." if self._origin.any() else "",
        ]
        return " ".join(filter(None, parts))

    def chart(self, load: Load, title: str, subtitle: str = "") -> Any:
        layout = self._layout
        frame = self._links(load.link_flow)
        lines = alt.Chart(frame).encode(
            *axes(layout),
            x2="x2:Q",
            y2="y2:Q",
            tooltip=tips(link="Link", flow="Flow", full="Of its capacity"),
        )
        width, over = alt.StrokeWidth("width:Q", scale=None), alt.datum.over
        layers = on_map(
            layout,
            self._labels,
            lines.mark_rule(strokeCap="round").encode(width, self._colour()).transform_filter(~over),
            lines.mark_rule(color=VERMILION, strokeDash=[7, 3]).encode(width).transform_filter(over),
            point_layer(
                layout, self._nodes(load.cache_used), tips(node="Node", used="Stores", asks="Asks for")
            ),
        )
        if count := frame["over"].sum():
            subtitle = f"{subtitle} Dashed red: {count} overloaded.".strip()
        return finished(layers, title, subtitle)

    def _colour(self) -> alt.Color:
        if self._by_capacity:
            top, legend = (
                self._fullest or 1.0,
                alt.Legend(title="Share of capacity", format="~p", tickCount=5),
            )
        else:
            factor, unit = self._scenario.units.readable_flow(self._most_flow)
            top, legend = (
                self._most_flow * factor,
                alt.Legend(title=f"Flow ({unit})", tickCount=4),
            )
        scale = alt.Scale(domain=[0, top], range=_LOAD_COLOURS, interpolate="lab", clamp=True)
        scale.type = "linear" if self._by_capacity else "sqrt"
        return alt.Color("load:Q", scale=scale, legend=legend)

    def _radius(self, used: Floats) -> Floats:
        spacing = self._layout.spacing
        return np.maximum(0.33 * spacing * np.sqrt(used / self._most_used), min(0.13 * spacing, 2.5))

    def _links(self, flow: Floats) -> pl.DataFrame:
        scenario, position = self._scenario, self._layout.position.round(1)
        links, names, units = scenario.links, scenario.nodes.name, scenario.units
        full, over = utilisation(scenario, flow), overloaded(scenario, flow)
        load = np.minimum(full, 1e6) if self._by_capacity else flow * units.readable_flow(self._most_flow)[0]
        order: Ints = np.lexsort((-flow, -load, ~over))
        ends = np.sort(np.column_stack([links.source, links.target])[order], axis=1)
        shown = order[np.sort(np.unique(ends, axis=0, return_index=True)[1])][:MOST_LINES][::-1]
        source, target = links.source[shown], links.target[shown]
        widest = np.clip(self._layout.spacing / 4, 2, 6)
        return pl.DataFrame(
            dict(zip(("x", "y", "x2", "y2"), [*position[source].T, *position[target].T], strict=True))
            | {
                "load": load[shown],
                "over": over[shown],
                "width": (widest * (0.15 + 0.85 * np.sqrt(flow[shown] / self._most_flow))).round(2),
                "link": names.gather(source) + " → " + names.gather(target),
                "flow": [units.show_flow(value) for value in flow[shown]],
                "full": [percent(full[i]) if links.capacity[i] < np.inf else "unlimited" for i in shown],
            }
        )

    def _nodes(self, used: Floats) -> pl.DataFrame:
        """An origin that also caches is a square on top of its circle."""
        units, side = self._scenario.units, self._side
        x, y = self._layout.position.round(1).T
        circles = pl.DataFrame(
            {
                "x": x,
                "y": y,
                "area": ((2 * self._radius(used)) ** 2).round(1),
                "fill": np.where(used > 0, ORANGE, "white"),
                "shape": "circle",
                "node": self._scenario.nodes.name,
                "used": [units.show_size(value) for value in used],
                "asks": [units.show_flow(value) for value in self._asked],
            }
        )
        squares = circles.filter(self._origin).with_columns(
            area=pl.lit(float(side) ** 2), fill=pl.lit(INK), shape=pl.lit("square")
        )
        return pl.concat([circles, squares])
