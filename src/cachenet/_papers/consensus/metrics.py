"""The network-wide metrics of Kvaternik et al., equations (33) to (40), for any plan."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from cachenet._algorithms.catalog import catalog_of
from cachenet._algorithms.shortest_paths import network_of, shortest_trees
from cachenet._base.arrays import Floats, owners, sum_by
from cachenet._base.errors import InputError
from cachenet._files.plan_folder import read_plan
from cachenet._files.scenario_folder import ScenarioSource, open_scenario
from cachenet._model.evaluate import storage_used
from cachenet._model.plan import Plan
from cachenet._model.scenario import traffic
from cachenet._model.scope import throughput_limits, warn_of_scope
from cachenet._papers.consensus.block_routing import nearest_parts
from cachenet._planning.result import Result

LABELS = {"ntc": "Transport cost (NTC)", "aht": "Hops of what is fetched (AHT)", "ncc": "Caching cost (NCC)"}


def energy_metrics(
    scenario: ScenarioSource,
    plan: Plan | Result | str | os.PathLike[str],
    *,
    hops: Sequence[float] = (0, 1, 2, math.inf),
    miss: tuple[float, float] | None = None,
    hop_energy: float = 1.0,
    km_energy: float = 1.0,
    storage_energy: float = 1.0,
) -> dict[str, Any]:
    """`ntc`, `aht`, `ncc`, and `achr` within each number of `hops`, of a plan's copies.

    Each part comes from the holder that is fewest hops away, whatever the plan's routes. What no cache has
    comes from the origin, or costs the hops and kilometres in `miss`. A link of unknown distance has 0 km.
    The paper's equations have `miss=(10, 2000)`.
    """
    if miss is not None and not (len(miss) == 2 and 0 < miss[0] < math.inf and 0 <= miss[1] < math.inf):
        raise InputError(f"a miss cannot cost {miss}", "Give hops above 0 and kilometres, such as 10 2000.")
    problem = open_scenario(scenario)
    warn_of_scope(problem, "metrics", throughput_limits(problem))
    own: Any = (
        read_plan(problem, plan) if isinstance(plan, str | os.PathLike) else getattr(plan, "plan", plan)
    )
    km, asker, count = np.nan_to_num(problem.links.distance), problem.demand.node, len(problem.nodes)
    # A length's whole part counts hops, and its fraction kilometres.
    trees = shortest_trees(network_of(problem), 1 + km / (2 * km.sum() + 1))
    draws = nearest_parts(
        catalog_of(problem, pinned=False), own.placement, own.fractions, trees, past_origins=True
    )
    request, cached = owners(draws.start), np.ones(len(draws.share), np.bool_)
    cached[draws.start[1:] - 1] = False
    length = trees.distance[asker[request], draws.source]
    fetched = length if miss else np.minimum(length, length[~cached][request])
    far, apart = np.floor(fetched), fetched % 1 * (2 * km.sum() + 1)
    if miss:
        far[~cached], apart[~cached] = miss
    volume = traffic(problem)[request] * draws.share

    def node_mean(part: Floats, whole: Floats) -> float:
        asked, wholes = np.unique(asker), sum_by(asker[request], whole, count)
        return (
            float((sum_by(asker[request], part, count)[asked] / np.maximum(wholes[asked], 1e-300)).mean())
            if len(asked)
            else 0.0
        )

    return {
        "ntc": float(volume @ (hop_energy * far + km_energy * apart)),
        "aht": node_mean(volume * far, volume * (far > 0)),
        "ncc": storage_energy * float(storage_used(problem, own.placement).sum()),
        "achr": {
            f"{most:g}": node_mean(volume * (cached & (np.floor(length) <= most)), volume) for most in hops
        },
    }
