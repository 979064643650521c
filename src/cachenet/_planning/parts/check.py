"""Checking a plan for a scenario that is too large to read whole, a few parts at a time."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cachenet._base.errors import InputError
from cachenet._base.progress import Progress, Watch
from cachenet._base.units import Units
from cachenet._files.dealing import gathered
from cachenet._files.plan_folder import plan_in, read_plan_table, read_summary
from cachenet._files.tables import find_table, require_table
from cachenet._model import columns
from cachenet._model.plan import Certificate
from cachenet._planning.check import false_claims, false_loads, verdict_of
from cachenet._planning.other_demand import demand_differs
from cachenet._planning.parts.reading import (
    DealtScenario,
    Totals,
    added,
    notices_once,
    read_part,
    showing,
    totals_of,
)
from cachenet._planning.parts.result import Figures, figures_of, findings_of
from cachenet._planning.parts.workers import working
from cachenet._planning.summary import measured, option_faults

_MOST_FAULTS = 10


def check_in_parts(
    scenario: Path,
    folder: Path,
    budget: float | str | None,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    summary, watch = read_summary(folder), Watch(None, progress)
    if summary.get("moves") is not None:
        raise InputError("a replan cannot be checked in parts", "Plan again without --previous.", file=folder)
    options = summary["options"] if isinstance(summary.get("options"), dict) else {}
    schemas = [columns.PLACEMENT, columns.ROUTES]
    schemas += [columns.REQUEST_VALUES] * bool(find_table(folder, columns.REQUEST_VALUES.name))
    with tempfile.TemporaryDirectory(prefix="cachenet-") as scratch, notices_once(), working(None) as workers:
        dealt = DealtScenario(scenario, None, Path(scratch), workers, watch)
        rows = {x: dealt.dealt(require_table(folder, x.name), x) for x in schemas}
        paths, prices = {columns.PATHS.name: read_plan_table(folder, columns.PATHS)}, list[Certificate]()

        def judged(number: int) -> tuple[Totals, Figures | InputError]:
            """A row that names no item is a fault only if the demand proves to be the plan's own."""
            part = read_part(scenario, dealt.tables, number)
            try:
                own = {x.name: gathered(rows[x], number).typed(x, Units()).with_defaults(x) for x in schemas}
                plan = plan_in(part, folder, False, own | paths)
            except InputError as error:
                return totals_of(part), error
            prices.extend([plan.certificate] if plan.certificate and number == 0 else [])
            found = figures_of(part, plan)
            faults = (*found.usage.faults, *option_faults(part, plan, options))
            return totals_of(part), found._replace(usage=found.usage._replace(faults=faults))

        each = list(showing(watch, "checking", workers.ask(judged, zip(range(dealt.parts))), dealt.parts))
    totals = functools.reduce(added, (own for own, _ in each))
    if demand_differs(totals.demand, summary):
        cause = "the scenario's demand differs from the one that this plan was made for"
        raise InputError(cause, "Check it against its own scenario, or plan again.", file=folder)
    figures = functools.reduce(added, (_unless_refused(found) for _, found in each))
    faults = tuple(dict.fromkeys(figures.usage.faults))[:_MOST_FAULTS]
    figures = figures._replace(usage=figures.usage._replace(faults=faults))
    outline = dealt.outline(totals, summary.get("budget") if budget is None else budget)
    evaluation, bounds, _, uncached = findings_of(outline, totals, figures, prices[0] if prices else None)
    costs, broken = measured(outline, evaluation, uncached), list(evaluation.faults)
    wrong = [
        *false_claims(summary, costs, bounds, bounds["certified_bound"], not broken, impossible=False),
        *false_loads(folder, outline, figures.copies, evaluation.link_flow, evaluation.cache_used),
    ]
    return verdict_of(outline, costs, bounds, broken, [*broken, *wrong])


def _unless_refused(found: Figures | InputError) -> Figures:
    if isinstance(found, InputError):
        raise found
    return found
