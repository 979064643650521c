"""cachenet check"""

from pathlib import Path
from typing import Annotated

import typer

from cachenet._base.number_formats import at_most, number
from cachenet._cli.flags import AsJson, Budget, ScenarioArgument
from cachenet._cli.output import INFEASIBLE, say, say_json, warn


def command(
    scenario: ScenarioArgument,
    plan: Annotated[Path, typer.Argument(metavar="DIR", help="A plan or a design.")],
    budget: Budget = None,
    as_json: AsJson = False,
) -> None:
    """Recompute a plan's cost and bound, or a design's cost, from its files, and find any fault.

    Example: cachenet check example:geant demo
    """
    from cachenet._cli.progress import showing_status
    from cachenet._design.check import check
    from cachenet._planning.summary import recomputed_bound

    with showing_status() as show:
        found = check(scenario, plan, budget=budget, progress=lambda now: show(now.stage))
    for note in found["notes"] if found.get("kind") != "design" else ():
        warn(note)
    if as_json:
        say_json(found)
    elif found.get("kind") == "design":
        from cachenet._cli.design_summary import check_lines

        say(*check_lines(found))
    elif found["other_demand"]:
        first, *rest = found["faults"]
        say(f"{first[0].upper()}{first[1:]}.", "A request with no route was sent to the nearest copy.")
        say(
            "The plan is not feasible here:" if rest else "The plan keeps every limit.",
            *(f"  {x}" for x in rest),
        )
        say(f"To adapt it: cachenet plan {scenario} --previous {plan}")
    elif found["faults"]:
        say("The plan is rejected:", *(f"  {fault}" for fault in found["faults"]))
        if found["proved_infeasible"]:
            say("Its certificate proves that no feasible plan exists.")
    else:
        say(f"The plan is feasible and costs {number(found['cost'])}, as its summary says.")
        if found["gap"] is None:
            say("It has no certificate, so no bound was checked.")
        else:
            bound, gap = number(recomputed_bound(found) or 0.0), at_most(found["gap"])
            say(f"Its certificate alone proves that no plan costs less than {bound}: a gap of {gap}.")
        if found["moves"] and found["moves"]["gap"] is not None:
            say(f"With the charge for new copies, the proved gap is {at_most(found['moves']['gap'])}.")
    raise typer.Exit(0 if found["ok"] else INFEASIBLE)
