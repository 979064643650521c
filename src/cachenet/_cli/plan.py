"""cachenet plan"""

from pathlib import Path
from typing import Annotated, Any

import typer

from cachenet._cli.output import INFEASIBLE, AsJson, Budget, ScenarioArgument, say, say_json
from cachenet._model.errors import InputError


def command(
    scenario: ScenarioArgument,
    planner: Annotated[str, typer.Option(metavar="NAME", help="One of `cachenet list`.")] = "certified",
    caching: Annotated[
        str | None, typer.Option(metavar="whole|fractional", help="Whole copies by default.")
    ] = None,
    routing: Annotated[
        str | None, typer.Option(metavar="split|single-path", help="Split by default.")
    ] = None,
    gap: Annotated[
        float | None, typer.Option(help="Stop once proved this close to the best; 0.005 by default.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then return the best so far.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same plan; 0 by default.")] = None,
    budget: Budget = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to share the work with.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A planner's own option.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Write the plan here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Decide what each cache stores and how requests are routed."""
    from cachenet._cli.plan_summary import summary_lines
    from cachenet._cli.progress import describe, showing_status
    from cachenet._io.folders import require_replaceable
    from cachenet._planners.registry import find_planner, parse_options
    from cachenet._studies.planning import plan

    flags = {
        "caching": caching,
        "routing": routing,
        "gap": gap,
        "time_limit": time_limit,
        "seed": seed,
        "cluster": cluster,
    }
    options = _parse_settings(settings or []) | {
        key: value for key, value in flags.items() if value is not None
    }
    # Checked here too, so that a key such as `budget` cannot pass for an argument.
    parse_options(find_planner(planner), options)
    if output:
        require_replaceable(output, "plan")
    with showing_status("(Ctrl-C keeps the best so far)") as show:
        result = plan(scenario, planner, budget=budget, progress=lambda now: show(describe(now)), **options)
    if output:
        result.write(output)
    if as_json:
        say_json(result.summary)
    else:
        say(*summary_lines(result), "", f"Wrote {output}" if output else "Add -o DIR to save the plan.")
    raise typer.Exit(0 if result.feasible else INFEASIBLE)


def _parse_settings(settings: list[str]) -> dict[str, Any]:
    parsed = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value", "Write --set KEY=VALUE.")
        parsed[key.strip().replace("-", "_")] = value
    return parsed
