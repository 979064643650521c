"""cachenet plan"""

from pathlib import Path
from typing import Annotated, Any

import typer

from cachenet._base.errors import InputError
from cachenet._cli.flags import (
    LIMITS,
    OUTPUT,
    RUN,
    SEARCH,
    AsJson,
    Budget,
    Caching,
    Cluster,
    Gap,
    Routing,
    ScenarioArgument,
    Seed,
    Survive,
    SurviveSites,
    flag,
    output_flag,
    pairs,
    report_page,
    set_options,
    share,
)
from cachenet._cli.output import INFEASIBLE, say, say_json, warn


def _holdings(given: list[str] | None) -> str | dict[str, str] | None:
    if given and len(given) == 1 and ("=" not in given[0] or Path(given[0]).is_file()):
        return given[0]
    return pairs(given, "--holdings", "NODE=FILE") or None


def _refuse_in_parts(flags: list[str], asked: bool) -> None:
    if flags:
        why = "it is planned in parts" if asked else "its demand has too many rows for that"
        raise InputError(f"{flags[0]} needs the whole scenario in memory, and {why}", "Leave the flag out.")


def command(
    scenario: ScenarioArgument,
    planner: Annotated[str, flag(SEARCH, "NAME", "One of `cachenet list`.")] = "certified",
    settings: Annotated[list[str] | None, flag(SEARCH, "KEY=VALUE", "A planner's option.", "--set")] = None,
    gap: Gap = None,
    time_limit: Annotated[float | None, flag(SEARCH, "SECONDS", "Then return the best so far.")] = None,
    seed: Seed = None,
    caching: Caching = None,
    routing: Routing = None,
    budget: Budget = None,
    lru_share: Annotated[
        float | None,
        flag(LIMITS, "SHARE", "Of each cache, left to LRU; else as in --previous.", parser=share),
    ] = None,
    previous: Annotated[Path | None, flag("Replanning", "PLAN", "Start from it, and list changes.")] = None,
    holdings: Annotated[
        list[str] | None,
        flag(
            "Replanning", "NODE=FILE|TABLE", "What a cache holds now, an item a line; or a table node,item."
        ),
    ] = None,
    move_cost: Annotated[
        str | None,
        flag("Replanning", "COST|TIME|5%", "A new copy's charge per unit of size, or its payback time."),
    ] = None,
    cluster: Cluster = None,
    parts: Annotated[
        int | None, flag(RUN, "N", "Deal the items out to parts, as is done past 50 million demand rows.")
    ] = None,
    output: Annotated[Path | None, output_flag("Write the plan here.")] = None,
    report: Annotated[
        str | None, flag(OUTPUT, "[FILE.html]", "Also write a page, by default in DIR.")
    ] = None,
    survive: Survive = False,
    survive_sites: SurviveSites = False,
    as_json: AsJson = False,
) -> None:
    """Decide what each cache stores and how requests are routed.

    Example: cachenet plan example:geant -o demo --report
    """
    from cachenet._base.kernels import side_by_side
    from cachenet._cli.plan_summary import failure_lines, summary_lines
    from cachenet._cli.progress import describe, showing_status
    from cachenet._files.safe_writing import require_replaceable
    from cachenet._planning.parts.reading import too_long
    from cachenet._planning.parts.run import planned
    from cachenet._planning.registry import find_planner, parse_options
    from cachenet._planning.result import Result
    from cachenet._planning.run import plan

    flags = {
        "caching": caching,
        "routing": routing,
        "gap": gap,
        "time_limit": time_limit,
        "seed": seed,
        "cluster": cluster,
    }
    options: dict[str, Any] = set_options(settings) | {
        key: value for key, value in flags.items() if value is not None
    }
    # Checked here too, so that a key such as `budget` cannot pass for an argument.
    parse_options(find_planner(planner), options)
    if output:
        require_replaceable(output, "plan")
    page = report_page(report, output)
    with showing_status("(Ctrl-C keeps the best so far)") as show:
        if parts is not None or too_long(Path(scenario)):
            whole_only = {
                "--planner": planner != "certified",
                "--previous": previous,
                "--holdings": holdings,
                "--move-cost": move_cost,
                "--lru-share": lru_share,
                "--report": page,
                "--survive": survive,
                "--survive-sites": survive_sites,
            }
            _refuse_in_parts([name for name, given in whole_only.items() if given], asked=parts is not None)
            result: Result = planned(
                Path(scenario), output, parts, budget, lambda now: show(describe(now)), options
            )
            lines = summary_lines(result)
        else:
            result = plan(
                scenario,
                planner,
                budget=budget,
                previous=previous,
                holdings=_holdings(holdings),
                move_cost=move_cost,
                lru_share=lru_share,
                progress=lambda now: show(describe(now)),
                **options,
            )
            if survive or survive_sites:
                result.survive(lambda now: show(now.stage), sites=survive_sites)
            show("writing" if output else "summing up")
            _, lines = side_by_side(
                lambda: result.write(output) if output else None,
                lambda: [] if as_json else summary_lines(result),
            )
    if page:
        result.report().write(page)
    for note in result.summary["notes"]:
        warn(note)
    if as_json:
        say_json(result.summary)
    else:
        say(*lines, *failure_lines(result))
        say("", f"Wrote {output}" if output else "Add -o DIR to save the plan.")
        if page:
            say(f"Wrote {page}. Open it in a browser.")
    raise typer.Exit(0 if result.feasible else INFEASIBLE)
