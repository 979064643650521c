"""How much sooner the certified planner reaches the cost that HiGHS has after a minute on the textbook MILP.

Usage: python benchmarks/against_highs.py [CASE]    (linear links only; cdn-300 by default)

The MILP has a binary for each item and cache, and for each request a flow on each link and a draw on each
holder. It is built here, without the planners' code.
"""

import sys
import time

import numpy as np
from harness import case_folder
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import cachenet

_SECONDS = 60


def highs_cost(scenario: cachenet.Scenario) -> float:
    nodes, links, items, demand = scenario.nodes, scenario.links, scenario.items, scenario.demand
    n, requests, volume = len(nodes), len(demand), demand.rate * items.size[demand.item]

    def selector(position: np.ndarray, count: int) -> sparse.csr_array:
        return sparse.eye_array(count, format="csr")[position]

    at_origin = np.zeros((len(items), n))
    at_origin[np.repeat(np.arange(len(items)), np.diff(items.origin_start)), items.origin] = 1
    arrivals = (selector(links.target, n) - selector(links.source, n)).T
    each_draw, each_node = sparse.eye_array(requests * n), sparse.eye_array(n)
    matrix = sparse.block_array(
        [  # the columns are flows, draws and copies
            [sparse.kron(sparse.eye_array(requests), arrivals), each_draw, None],
            [None, each_draw, -sparse.kron(selector(demand.item, len(items)), each_node)],
            [sparse.kron(volume[None], sparse.eye_array(len(links))), None, None],
            [None, None, sparse.kron(items.size[None], each_node)],
        ]
    )
    asked = selector(demand.node, n).toarray().ravel()
    upper = np.concatenate([asked, at_origin[demand.item].ravel(), links.capacity, nodes.cache_capacity])
    lower = np.concatenate([asked, np.full(len(upper) - len(asked), -np.inf)])
    cost = np.concatenate(
        [np.kron(volume, links.cost), np.zeros(requests * n), np.kron(items.size, nodes.cache_price)]
    )
    found = milp(
        cost,
        constraints=LinearConstraint(matrix, lower, upper),
        integrality=np.arange(len(cost)) >= len(cost) - len(items) * n,
        bounds=Bounds(0, 1),
        options={"time_limit": _SECONDS},
    )
    return np.inf if found.x is None else found.fun


if __name__ == "__main__":
    scenario = cachenet.read_scenario(case_folder(sys.argv[1] if sys.argv[1:] else "cdn-300"))
    cachenet.plan(scenario)  # loads the compiled code
    started = time.perf_counter()
    target = highs_cost(scenario)
    print(f"HiGHS has {target:.6g} after {time.perf_counter() - started:.0f} s.")
    seen = []
    result = cachenet.plan(scenario, progress=lambda progress: seen.append((progress.seconds, progress.cost)))
    seen.append((result.summary["seconds"], result.cost))
    for seconds, cost in seen:
        if cost is not None and cost <= target:
            print(f"certified has {cost:.6g} after {seconds:.2f} s, {_SECONDS / seconds:.0f} times sooner.")
            break
    print(f"It ends with {result.cost:.6g} after {result.summary['seconds']:.1f} s.")
