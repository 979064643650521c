"""cachenet metrics"""

from typing import Annotated

from cachenet._base.number_formats import number
from cachenet._cli.flags import OUTPUT, AsJson, PlanArgument, ScenarioArgument, flag
from cachenet._cli.output import aligned, say, say_json


def command(
    scenario: ScenarioArgument,
    plan: PlanArgument,
    hops: Annotated[list[int] | None, flag(OUTPUT, "N", "Also the hit ratio within N hops.", min=0)] = None,
    miss: Annotated[
        tuple[float, float] | None,
        flag(
            OUTPUT, "HOPS KM", "Charge this for what no cache has: 10 2000 in the paper. Else the origin's."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Give a plan's transport and caching energy, and its hit ratios within so many hops.

    Example: cachenet metrics example:geant demo --hops 3
    """
    from cachenet._papers.consensus.metrics import LABELS, energy_metrics

    found = energy_metrics(scenario, plan, hops=[*sorted({0, 1, 2, *(hops or ())}), float("inf")], miss=miss)
    if as_json:
        say_json(found)
        return
    rows = [(label, number(found[key])) for key, label in LABELS.items()]
    say(
        *aligned(
            [
                *rows,
                *((f"Hit ratio within {most} hops (ACHR)", f"{x:.1%}") for most, x in found["achr"].items()),
            ]
        ),
        f"What no cache has is charged {number(miss[0])} hops and {number(miss[1])} km."
        if miss
        else "What no cache has comes from its origin. For the paper's penalty, add --miss 10 2000.",
    )
