"""cachenet design"""

from pathlib import Path
from typing import Annotated, Any

import typer

from cachenet._cli.flags import OUTPUT, SEARCH, AsJson, ScenarioArgument, flag, output_flag, report_page
from cachenet._cli.output import INFEASIBLE, say, say_json

_NEEDS, _BUYING = "Requirements, in place of the scenario's [design]", "Buying"
MaxUtilisation = Annotated[
    str | None,
    flag(
        _NEEDS, "SHARE", "Of every limit, with nothing down: 80%.", "--max-utilisation", "--max-utilization"
    ),
]
Survived = Annotated[
    list[str] | None, flag(_NEEDS, "sites|links|none", "Any one may be down. Repeat it for both.")
]
Within = Annotated[str | None, flag(_NEEDS, "MS|none", "The target for the round trip to a region.")]
WithinShare = Annotated[str | None, flag(_NEEDS, "SHARE", "Of traffic that meets it; 95% by default.")]
MaxSites = Annotated[str | None, flag(_NEEDS, "N|none", "The most sites that may get servers.")]
Servers = Annotated[
    list[str] | None, flag(_BUYING, "NAME", "Buy only this kind. It may be repeated.", "--server")
]
Owned = Annotated[
    Path | None, flag(_BUYING, "FILE|DIR", "Keep these: a table node,server,count, or a design.")
]
Growth = Annotated[str | None, flag(_BUYING, "SHARE", "Of demand in each year, compounding: 40%.")]
Years = Annotated[int | None, flag(_BUYING, "N", "Of growth; 1 by default.")]


def command(
    scenario: ScenarioArgument,
    caching: Annotated[str | None, flag(_NEEDS, "lru|planned", "Whether sites fill themselves.")] = None,
    curve: Annotated[
        str | None, flag(_NEEDS, "DIR|none", "LRU's hit ratios, as `cachenet curve` measured them.")
    ] = None,
    max_utilisation: MaxUtilisation = None,
    survive: Survived = None,
    within: Within = None,
    within_share: WithinShare = None,
    max_sites: MaxSites = None,
    servers: Servers = None,
    owned: Owned = None,
    growth: Growth = None,
    years: Years = None,
    method: Annotated[
        str,
        flag(
            SEARCH,
            "search|exact",
            "exact is HiGHS on the whole program, for small cases.",
            "--method",
            "--planner",
        ),
    ] = "search",
    gap: Annotated[
        float | None, flag(SEARCH, "GAP", "Stop once this near the bound; 0.004 by default.")
    ] = None,
    time_limit: Annotated[
        float | None,
        flag(SEARCH, "SECONDS", "Then return the best so far. Without it, about 40 seconds' work."),
    ] = None,
    seed: Annotated[int, flag(SEARCH, "N", "The same seed gives the same design.")] = 0,
    output: Annotated[Path | None, output_flag("Write the design here.")] = None,
    report: Annotated[
        str | None, flag(OUTPUT, "[FILE.html]", "Also write a page, by default in DIR.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Decide which sites to open, which servers and upgrades to buy, and what it costs.

    Example: cachenet design example:cdn --survive sites -o bought --report
    """
    from cachenet._cli.design_summary import summary_lines
    from cachenet._cli.progress import describe, showing_status
    from cachenet._design.result import require_design_folder
    from cachenet._design.run import design

    flags = {
        "caching": caching,
        "curve": curve,
        "max_utilisation": max_utilisation,
        "survive": survive,
        "within": within,
        "within_share": within_share,
        "max_sites": max_sites,
    }
    requirements: dict[str, Any] = {
        key: None if value == "none" else value for key, value in flags.items() if value is not None
    }
    if output:
        require_design_folder(output)
    page = report_page(report, output)
    with showing_status("(Ctrl-C keeps the best so far)") as show:
        found = design(
            scenario,
            method=method,
            gap=gap,
            time_limit=time_limit,
            seed=seed,
            growth=growth,
            years=years,
            owned=owned,
            servers=servers,
            progress=lambda now: show(describe(now)),
            **requirements,
        )
    if output:
        found.write(output)
    if page:
        found.report().write(page)
    if as_json:
        say_json(found.summary)
    else:
        say(*summary_lines(found))
        if output or found.feasible:
            say("", f"Wrote {output}" if output else "Add -o DIR to save the design.")
        if page:
            say(f"Wrote {page}. Open it in a browser.")
    raise typer.Exit(0 if found.feasible else INFEASIBLE)
