"""Writing a plan as the configuration of real caches."""

import os
from pathlib import Path
from typing import Any

from cachenet._export.nginx import Deployment, NginxOptions
from cachenet._io.folders import write_folder
from cachenet._model.errors import InputError
from cachenet._model.evaluate import evaluate
from cachenet._model.options import parse
from cachenet._simulation.following import require_followable
from cachenet._studies.checking import lru_share_of, open_plan
from cachenet._studies.planning import ScenarioSource


def export_nginx(
    scenario: ScenarioSource, plan: str | os.PathLike[str], folder: str | os.PathLike[str], **options: Any
) -> dict[str, Any]:
    """Write each node's nginx configuration for a plan folder, and return a summary.

    The options are the flags of `cachenet export nginx`. `addresses` is a file or a table.
    """
    given = parse(NginxOptions, options, "export")
    problem, found, summary = open_plan(scenario, Path(plan))
    if not len(problem.items):
        raise InputError("the scenario has no items", "Add some, and plan again.")
    if ((found.placement.share > 1e-6) & (found.placement.share < 1 - 1e-6)).any():
        fix = "Plan again with --caching whole."
        raise InputError("the plan stores parts of items, which nginx cannot", fix, file=plan)
    require_followable(problem, found)
    if given.lru is None:
        given = given.model_copy(update={"lru": lru_share_of(summary) > 0})
    deployment = Deployment(problem, found, given)
    write_folder(Path(folder), "configuration", deployment.files())
    faults = [f"The plan is infeasible: {fault}." for fault in evaluate(problem, found).faults[:1]]
    return {
        "folder": os.fspath(folder),
        "testbed": given.addresses is None,
        "nodes": deployment.nodes.to_dicts(),
        "notes": faults + deployment.notes(),
    }
