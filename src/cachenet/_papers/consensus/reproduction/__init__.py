"""Kvaternik et al.'s Figures 6, 7, 9 and 10."""

import itertools
from typing import Any

import altair as alt
import polars as pl

from cachenet._experiments.reproduce.study import Claim, Findings, Mark, Study, StudyRunner, gathered
from cachenet._pages.chart_style import BLUE, finished
from cachenet._pages.charts import curves
from cachenet._pages.page import Section
from cachenet._pages.tables import Sheet
from cachenet._papers.consensus.metrics import LABELS
from cachenet._papers.consensus.planners import SOURCE
from cachenet._papers.consensus.reproduction import runs

_METHODS = ("RCO", "RCO, derived weights", "LFU", "certified")
_METRICS = {
    9: LABELS,
    10: {
        f"achr-{most}": f"Hit ratio within {most} hops".replace("inf", "any number of")
        for most in ("0", "1", "2", "inf")
    },
}


def _run(runner: StudyRunner) -> Findings:
    notes = [
        "COST239 has 26 links here, and its segments and clusters are assigned by our own rule. "
        "RCO has the published weights. The four nodes' demands are our guess."
    ]
    return gathered([_star(runner), _backbone(runner)], notes)


def _blocks(decisions: pl.DataFrame, step: int) -> Any:
    rows = (
        decisions.filter(step=step)
        .with_columns(label=pl.format("piece {}, node {}", "piece", "of"))
        .sort("piece", "of")
    )
    x = alt.X("start:Q", title="Part of the piece", scale=alt.Scale(domain=[0, 1]))
    bars = (
        alt.Chart(rows)
        .mark_bar(color=BLUE)
        .encode(x, alt.Y("label:N", title=None), x2="end:Q", tooltip=["start:Q", "end:Q"])
    )
    return finished(bars.properties(width=430), f"Figure 6: the blocks at step {step}")


def _star(runner: StudyRunner) -> Findings:
    course = runner.rows(runs.star_course, [{}])
    decisions = course.filter(pl.col("by") == pl.col("of"))
    charts = {f"figure-6-{step}": _blocks(decisions, step) for step in (75, 150)}
    lines = course.unpivot(["start", "end"], index=["step", "by", "of", "piece"])
    lines = lines.with_columns(
        method=pl.format("by node {}", "by"), dashed=pl.col("variable") == "start"
    ).sort("by", maintain_order=True)
    for node, piece in itertools.product([1] if runner.quick else range(1, 5), (1, 2)):
        title = f"Figure 7: estimates of node {node}'s block of piece {piece}"
        chart = curves(
            lines.filter(of=node, piece=piece),
            ("step", "Step"),
            ("value", "Where it ends"),
            title,
            points=False,
            dashes="where it starts",
        )
        charts[f"figure-7-{node}-{piece}"] = chart
    share = {
        key: own["end"][0] - own["start"][0]
        for key, own in decisions.filter(pl.col("step").is_in([75, 150])).group_by("step", "of", "piece")
    }
    first, fourth = (share[150, node, piece] - share[75, node, piece] for node, piece in ((1, 1), (4, 2)))
    ends = decisions.filter(step=75, piece=1).sort("of")
    apart = max(abs(ends["start"][later] - ends["end"][earlier]) for earlier, later in ((0, 1), (1, 3)))
    counts = runner.rows(runs.counts, [{}])
    reduced, full, wide, wide_full = (
        counts.filter(network=network, method=method).row(0, named=True)
        for network in ("star", "COST239")
        for method in ("RCO", "CO")
    )
    last = course.filter(step=150).unpivot(["start", "end"], index=["by", "of", "piece"])
    spread = last.group_by("of", "piece", "variable").agg(pl.col("value").max() - pl.col("value").min())
    disagreement = spread["value"].to_numpy().max()
    measured = (
        f"{reduced['updated']} and {reduced['exchanged']} numbers, "
        f"against {full['updated']} and {full['exchanged']}"
    )
    claims = [
        Claim(
            "RCO updates and exchanges fewer numbers than CO",
            measured,
            *(Mark(f"numbers {x}", reduced[x], "below", full[x]) for x in ("updated", "exchanged")),
        ),
        Claim(
            "On COST239, RCO updates 1,760 numbers and exchanges 2,640",
            f"{wide['updated']:,} and {wide['exchanged']:,}. CO has {wide_full['updated']:,} and "
            f"{wide_full['exchanged']:,}, against the published 4,840 and 20,240, on other links",
            Mark(
                "RCO's difference", abs(wide["updated"] - 1760) + abs(wide["exchanged"] - 2640), "at most", 0
            ),
        ),
        Claim(
            "The nodes' estimates reach consensus",
            f"At step 150, those of one block differ by up to {disagreement:.2%} of a piece",
            Mark("that difference", disagreement, "below", 0.05, ".2%"),
        ),
        Claim(
            "A node keeps more of the piece whose demand rises",
            f"Nodes 1 and 4 add {first:.0%} and {fourth:.0%} of it",
            Mark("the smaller addition", min(first, fourth), "above", 0, ".1%"),
        ),
        Claim(
            "The blocks line up end to end by step 75",
            f"Their ends are up to {apart:.0%} of a piece apart",
            Mark("that distance", apart, "below", 0.05, ".1%"),
        ),
    ]
    return Findings(
        claims, [Section("Four nodes", "Demands change after step 75.", charts, {"estimates": Sheet(course)})]
    )


def _backbone(runner: StudyRunner) -> Findings:
    course = runner.rows(
        runs.backbone_course, [{"method": method, "every": 50 if runner.quick else 10} for method in _METHODS]
    )
    rco, lfu, best = (
        course.filter(method=method).row(-1, named=True) for method in ("RCO", "LFU", "certified")
    )

    def against_lfu(key: str) -> str:
        return f"{rco[key]:.1%} against {lfu[key]:.1%}"

    shocked = course.filter(method="RCO", step=runs.SHOCK)["ntc"][0]
    claims = [
        Claim(
            "RCO has a lower transport cost than LFU",
            f"{1 - rco['ntc'] / lfu['ntc']:.1%} lower; "
            f"certified's is {1 - best['ntc'] / lfu['ntc']:.1%} lower",
            Mark("its cost over LFU's", rco["ntc"] / lfu["ntc"], "below", 1),
        ),
        Claim(
            "LFU hits more at the node itself",
            f"RCO has {against_lfu('achr-0')}",
            Mark("RCO's hit ratio", rco["achr-0"], "below", lfu["achr-0"], ".1%"),
        ),
        Claim(
            "RCO hits more within one hop or more",
            f"{against_lfu('achr-1')} within one, and {against_lfu('achr-inf')} in all",
            *(
                Mark(f"within {x}", rco[f"achr-{x}"], "above", lfu[f"achr-{x}"], ".1%")
                for x in ("1", "2", "inf")
            ),
        ),
        Claim(
            "RCO recovers from the shock",
            f"Its transport cost falls from {shocked:,.0f} to {rco['ntc']:,.0f}",
            Mark("its last cost", rco["ntc"], "below", shocked, ",.0f"),
            Mark("and over LFU's", rco["ntc"] / lfu["ntc"], "below", 1),
        ),
    ]
    charts = {
        f"figure-{figure}-{key}": curves(
            course,
            ("step", "Step"),
            (key, label),
            f"Figure {figure}: {label}",
            points=False,
            share="y" * (figure == 10),
        )
        for figure, metrics in _METRICS.items()
        for key, label in metrics.items()
    }
    text = (
        f"Popularities are shuffled, and demand rises by 30%, at step {runs.SHOCK:,}. "
        "LFU and certified adapt at once."
    )
    return Findings(claims, [Section("COST239", text, charts, {"metrics": Sheet(course)})])


STUDY = Study(title="Self-optimizing caches by reduced consensus", source=SOURCE, run=_run)
