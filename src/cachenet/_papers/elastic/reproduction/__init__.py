"""Zhang and Yeh's Figures 3 to 8."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cachenet._base.number_formats import percent
from cachenet._experiments.reproduce.study import Claim, Findings, Mark, Study, StudyRunner, gathered
from cachenet._files.examples import example
from cachenet._model.scenario import Scenario
from cachenet._pages.charts import BOUND, bars, curves, heatmap
from cachenet._pages.network_map import Load, NetworkMap
from cachenet._pages.page import Section
from cachenet._pages.tables import Sheet
from cachenet._papers.elastic.example import STAND_INS, TABLE
from cachenet._papers.elastic.planners import SOURCE
from cachenet._papers.elastic.reproduction import runs


def _run(runner: StudyRunner) -> Findings:
    grid = example("elastic-grid-25")
    parts = [
        _costs(runner),
        _effort(runner, grid),
        _courses(runner, grid),
        _trade_off(runner, grid),
        _maps(runner, grid),
    ]
    notes = [
        "Scenarios are drawn afresh from Table II. GP is the published step of 0.01 for 100 periods.",
        *(
            f"{name} uses a stand-in network: give --input {name}=FILE."
            for name in STAND_INS
            if name not in runner.inputs and not runner.quick
        ),
    ]
    return gathered(parts, notes)


def _costs(runner: StudyRunner) -> Findings:
    names, seeds = (["geant", "grid-25"], [0]) if runner.quick else (list(TABLE), [0, 1, 2])
    scenarios = [
        (example(f"elastic-{name}", seed=seed, topology=runner.inputs.get(name)), seed)
        for name in names
        for seed in seeds
    ]
    costs = runner.rows(
        runs.method_cost,
        [{"scenario": x, "method": method, "seed": seed} for x, seed in scenarios for method in runs.METHODS],
    )
    costs = costs.with_columns(bound=pl.col("bound").max().over("scenario", "seed"))
    costs = costs.with_columns(
        relative=pl.col("cost") / pl.col("bound"), before=pl.col("unrounded") / pl.col("bound")
    )
    means, before = (
        costs.pivot("method", index="scenario", values=x, aggregate_function="mean")
        for x in ("relative", "before")
    )
    chart = heatmap(costs, "scenario", "method", "relative", "Figure 3: total cost, over the lower bound")
    text = "1.00 is the certified bound. The paper's methods are simulated, with copies redrawn in each slot."
    return Findings(
        list(_cost_claims(means, before)),
        [Section("Cost", text, {"figure-3": chart}, {"costs": Sheet(costs)})],
    )


def _cost_claims(means: pl.DataFrame, before: pl.DataFrame) -> Iterator[Claim]:
    def least(names: list[str], table: pl.DataFrame = means) -> np.ndarray:
        return table.select(pl.min_horizontal(names)).to_series().to_numpy()

    def everywhere(what: str, wins: np.ndarray) -> Mark:
        return Mark(f"scenarios in which {what}", int(wins.sum()), "at least", len(wins))

    count, gp, adaptive = means.height, least(["GP"]), least(["GP, adaptive step"])
    others, baseline = least([*runs.BASELINES, "GCFW+SP"]), least(list(runs.BASELINES))
    measured = (
        f"Best in {(gp < others).sum()} of {count}; with the adaptive step, in {(adaptive < others).sum()}"
    )
    yield Claim("GP is best in every scenario", measured, everywhere("it is", gp < others))
    model = [
        1 - least([x], before) / least(list(runs.BASELINES), before) for x in ("GP", "GP, adaptive step")
    ]
    cut, further = 1 - gp / baseline, 1 - adaptive / baseline
    measured = (
        f"Against the best baseline, {cut.mean():.1%} on average and up to {cut.max():.1%}; "
        f"with the adaptive step, {further.mean():.1%} and {further.max():.1%}. "
        f"Before rounding, {model[0].mean():.1%} and {model[0].max():.1%}; "
        f"and {model[1].mean():.1%} and {model[1].max():.1%}"
    )
    yield Claim(
        "GP cuts the cost by 29.3% on average, and by up to 44.8%",
        measured,
        Mark("the mean cut", cut.mean(), "at least", 0.293, ".1%"),
        Mark("the largest", cut.max(), "at least", 0.448, ".1%"),
    )
    uniform, min_cost = (
        least([x for x in runs.BASELINES if x.startswith(rule)]) for rule in ("Uniform", "MinCost")
    )
    measured = f"Its best method is cheaper in {(min_cost < uniform).sum()} of {count}"
    yield Claim("MinCost sizing beats Uniform", measured, everywhere("it does", min_cost < uniform))
    second = np.minimum(min_cost, least(["CostGreedy+SP"]))
    third = least(["AC-N+SP", "GCFW+SP", "GP"])
    yield Claim(
        "Each of the three groups of methods beats the one before",
        f"Over the bound, the best Uniform method costs {uniform.mean():.2f}, the best of MinCost and "
        f"CostGreedy {second.mean():.2f}, and the best of AC-N, GCFW and GP {third.mean():.2f}. "
        "The groups are our reading of the text",
        everywhere("they are in that order", (third < second) & (second < uniform)),
    )
    gain = 1 - least(["certified"]) / np.minimum(adaptive, others)
    measured = f"By {gain.min():.1%} to {gain.max():.1%}, with whole copies"
    yield Claim("Ours: certified beats every method of the paper", measured, everywhere("it does", gain > 0))


def _effort(runner: StudyRunner, grid: Scenario) -> Findings:
    effort = runner.rows(runs.effort, [{"scenario": grid, "method": method} for method in runs.METHODS])
    seconds = dict(effort["method", "seconds"].rows())
    charts = {
        "figure-4": bars(
            effort,
            ("steps", "Iterations"),
            "Figure 4: iterations until our stopping rules, in grid-25",
            log=True,
        ),
        "figure-5": bars(effort, ("seconds", "CPU seconds"), "Figure 5: CPU time, in grid-25", log=True),
    }
    simple, own, nested = (seconds[name] for name in ("Uniform+LRU+SP", "GP", "AC-N+SP"))
    measured = f"{own:.3f} s, against {simple:.3f} s for LRU's model and {nested:.3f} s for AC-N"
    claim = Claim("GP takes longer than LRU, and less long than AC-N", measured)
    text = (
        "These time our flow-level code, where the paper timed its packet simulator. The iterations are our "
        "caps and stopping rules, and not those needed to converge: after its 100, GP's residual is "
        f"{effort.filter(method='GP')['residual'][0]:.2f}."
    )
    return Findings([claim], [Section("Effort", text, charts, {"effort": Sheet(effort)})])


def _courses(runner: StudyRunner, grid: Scenario) -> Findings:
    arguments = [{"scenario": grid, "periods": 15 if runner.quick else 100}]
    functions = {"GP": runs.gp_course, "GCFW+SP": runs.gcfw_course}
    course = pl.concat(
        runner.rows(run, arguments).with_columns(name=pl.lit(name)) for name, run in functions.items()
    )
    lines = course.unpivot(["measured", "model"], index=["name", "period"]).with_columns(
        method=pl.format("{}, {}", "name", "variable")
    )
    chart = curves(
        lines,
        ("period", "Period"),
        ("value", "Total cost"),
        "Figure 6: measured and model cost",
        points=False,
    )
    error = float(np.abs(course["measured"].to_numpy() / course["model"].to_numpy() - 1).mean())
    claim = Claim(
        "Measured costs follow the model's",
        f"A period's differs by {percent(error)} on average",
        Mark("the mean difference", error, "below", 0.03, ".1%"),
    )
    return Findings(
        [claim], [Section("Online, in grid-25", "", {"figure-6": chart}, {"course": Sheet(course)})]
    )


def _trade_off(runner: StudyRunner, grid: Scenario) -> Findings:
    prices = [0.25, 1.0, 16.0] if runner.quick else [0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0]
    table = runner.rows(runs.trade_off, [{"scenario": grid, "price": price} for price in prices])
    names = {
        "total": "GP, adaptive step: total",
        "routing": "its routing",
        "storage": "its caches",
        "certified": "certified",
        "bound": BOUND,
    }
    lines = table.rename(names).unpivot(list(names.values()), index="price", variable_name="method")
    across = ("price", "Price of a cached item")
    sizes = table.with_columns(method=pl.lit("GP, adaptive step"))
    charts = {
        "figure-7": curves(lines, across, ("value", "Cost"), "Figure 7: costs with linear links", log="x"),
        "figure-7-size": curves(
            sizes, across, ("size", "Items cached"), "Figure 7: total cache size", log="x"
        ),
    }
    size, total = table["size"].to_numpy(), table["total"].to_numpy()
    marks = (
        Mark("items cached at the highest price", size[-1], "below", 0.01),
        Mark("at the lowest", size[0], "at least", 1),
        Mark(
            "steps the wrong way",
            int(((np.diff(size) > 1e-6) | (np.diff(total) < -1e-6)).sum()),
            "at most",
            0,
        ),
    )
    measured = f"From {size[-1]:.0f} items at a cost of {total[-1]:.1f}, to {size[0]:.0f} at {total[0]:.1f}"
    claim = Claim("As the price falls, caches grow from nothing and the cost falls", measured, *marks)
    return Findings(
        [claim],
        [
            Section(
                "Routing against caching",
                "GP has our adaptive step here, for up to 5,000 periods.",
                charts,
                {"trade-off": Sheet(table)},
            )
        ],
    )


def _maps(runner: StudyRunner, grid: Scenario) -> Findings:
    periods = (0, 100) if runner.quick else (0, 5, 25, 100)
    rows = runner.rows(runs.snapshot, [{"scenario": grid, "periods": count} for count in periods]).to_dicts()
    loads = [Load(np.array(row["flow"]), np.array(row["used"])) for row in rows]
    drawing = NetworkMap(grid, loads)
    charts = {
        f"figure-8-{row['periods']}": drawing.chart(
            load, f"Figure 8: period {row['periods']}", f"Cost {row['cost']:.1f}."
        )
        for row, load in zip(rows, loads, strict=True)
    }
    first, last = loads[0].link_flow.max(), loads[-1].link_flow.max()
    claim = Claim(
        "GP relieves congestion",
        f"The busiest link falls from {first:.1f} to {last:.1f}",
        Mark("its last flow over its first", last / first, "below", 1),
    )
    return Findings([claim], [Section("Flows and caches under GP", drawing.key, charts)])


STUDY = Study(
    title="Elastic cache networks",
    source=SOURCE,
    run=_run,
    inputs={name: f"an edge list of the paper's {name} network" for name in ("geant", *STAND_INS)},
)
