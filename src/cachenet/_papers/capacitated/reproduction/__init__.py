"""Xie et al.'s Figures 4 to 8, 11 to 13 and 15, and Tables 2 to 4."""

import importlib.util
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from cachenet._experiments.reproduce.study import Findings, Study, StudyRunner
from cachenet._pages.charts import BOUND, curves, heatmap
from cachenet._pages.page import Section
from cachenet._pages.tables import Sheet
from cachenet._papers.capacitated.planners import SOURCE
from cachenet._papers.capacitated.reproduction import runs
from cachenet._papers.capacitated.reproduction.claims import claims, summary
from cachenet._papers.capacitated.reproduction.panels import PANELS, STAND_INS, Panel

_LABELS = {
    "cost": "Routing cost",
    "congestion": "Load over capacity, worst link",
    "occupancy": "Stored over capacity, worst cache",
}


def _run(runner: StudyRunner) -> Findings:
    forecaster = "gaussian-process" if importlib.util.find_spec("sklearn") else "seasonal"
    hours = [0] if runner.quick else range(0, runs.HOURS, 5)
    forecasts = runner.rows(runs.predicted, [{"forecaster": forecaster, "hour": hour} for hour in hours])
    panels = (
        [x for x in PANELS if x.figure <= 7 and x.name.endswith(("cache", "-k", "cheapest-paths"))]
        if runner.quick
        else PANELS
    )
    trials = runner.rows(
        runs.trial, [x for panel in panels for x in _trials(runner, panel, forecasts)], labels=_LABELLED
    )
    sections = [_forecast_section(forecasts), *_figures(panels, trials)]
    table = summary(trials)
    sections.append(
        Section(
            "Tables 2 to 4",
            "Means at the default settings, on true demand.",
            sheets={"summary": Sheet(table)},
        )
    )
    sections.append(Section("Every run", sheets={"trials": Sheet(trials)}))
    notes = [
        "The hourly views are synthetic, with Table 1's totals. "
        f"They are forecast by the method {forecaster}.",
        *(
            f"The network {name} is a stand-in, {known}."
            for name, known in STAND_INS.items()
            if name not in runner.inputs
        ),
    ]
    return Findings(list(claims(trials, table)), sections, notes)


_LABELLED = ("figure", "panel", "x", "default", "demand")
_JUDGED = ("true", "chunks-cache", True)  # the runs of certified that a claim needs


def _trials(runner: StudyRunner, panel: Panel, forecasts: pl.DataFrame) -> Iterator[dict[str, Any]]:
    values = panel.values[:2] if runner.quick else panel.values
    for value, seed in itertools.product(values, range(1 if runner.quick else 4)):
        network = value if panel.varies == "network" else "abvt"
        setting = panel.setting | {"topology": runner.inputs.get(network, f"topohub:{STAND_INS[network]}")}
        setting |= {"link_capacity": f"{value} Gbps"} if panel.varies == "gbps" else {panel.varies: value}
        hour = forecasts.filter(hour=2 + 26 * seed)
        truth, beliefs = hour["true"].to_numpy(), {"true": hour["true"], "predicted": hour["predicted"]}
        if panel.varies == "error":
            noise = value * truth.mean() * np.random.default_rng(seed).normal(size=len(truth))
            beliefs = {"true": pl.Series(np.maximum(truth + noise, 1.0) if value else truth)}
        place = {
            "figure": panel.figure,
            "panel": panel.name,
            "x": str(value),
            "default": value == panel.values[1],
        }
        for (demand, belief), method in itertools.product(beliefs.items(), panel.methods):
            slow = method == "certified" and (demand, panel.name, place["default"]) != _JUDGED
            if not (runner.quick and slow):
                arguments = {"setting": setting, "method": method, "seed": seed, "truth": truth.tolist()}
                yield place | arguments | {"belief": belief.to_list(), "demand": demand}


def _forecast_section(forecasts: pl.DataFrame) -> Section:
    lines = forecasts.filter(pl.col("video") < 4).unpivot(["true", "predicted"], index=["hour", "video"])
    lines = lines.with_columns(
        method=pl.format("video {}", pl.col("video") + 1), dashed=pl.col("variable") == "predicted"
    )
    chart = curves(
        lines,
        ("hour", "Hour"),
        ("value", "Views"),
        "Figure 4: views of four videos",
        points=False,
        dashes="predicted",
    )
    return Section("Forecasts", "", {"figure-4": chart}, {"views": Sheet(forecasts)})


def _figures(panels: list[Panel], trials: pl.DataFrame) -> Iterator[Section]:
    for figure, members in itertools.groupby(panels, lambda panel: panel.figure):
        charts = {}
        for panel in members:
            own = trials.filter(figure=figure, panel=panel.name).with_columns(
                dashed=pl.col("demand") == "predicted"
            )
            for measure in panel.measures:
                title = f"Figure {figure}, {panel.name.replace('-', ', ')}: {measure}"
                charts[f"figure-{figure}-{panel.name}-{measure}"] = _chart(own, panel, measure, title)
        yield Section(f"Figure {figure}", charts=charts)


def _chart(own: pl.DataFrame, panel: Panel, measure: str, title: str) -> Any:
    if measure == "cost":
        own = pl.concat([own, own.drop_nulls("bound").with_columns(method=pl.lit(BOUND), cost="bound")])
    if panel.varies == "network":
        named = own.with_columns(x=pl.format("{}, {}", "x", "demand"))
        return heatmap(named, "x", "method", measure, title, form=".3~s" if measure == "cost" else ".2f")
    log = "x" * (panel.label == "K") + "y" * (measure == "congestion")
    own = own.cast({"x": pl.Float64})
    return curves(
        own,
        ("x", panel.label),
        (measure, _LABELS[measure]),
        title,
        log=log,
        dashes="planned on the forecast",
        bands=False,
    )


STUDY = Study(
    title="Caching and routing under link capacities",
    source=SOURCE,
    run=_run,
    inputs={name: f"a topology file of the paper's {name} network" for name in STAND_INS},
)
