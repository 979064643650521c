"""The simulator against Icarus and libCacheSim on one core, and its memory as the requests grow.

Usage: python benchmarks/simulator.py [PYTHON]

PYTHON is an interpreter that can import `icarus` and `libcachesim`. A peer that it lacks is left out.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np
from harness import print_table, run_cachenet

import cachenet

_DEPTH, _ITEMS, _ZIPF, _CACHED = 5, 100_000, 0.8, 0.01
_OBJECTS, _TRACE_LENGTH = 10_000, 10_000_000
_POPULARITY = np.arange(1, _ITEMS + 1) ** -_ZIPF


def tree() -> cachenet.Scenario:
    """As Icarus builds it: the root is the origin, the leaves ask, and the nodes between are caches."""
    graph = nx.balanced_tree(2, _DEPTH)
    leaves = [node for node in graph if graph.degree[node] == 1]
    caches = set(graph) - {0, *leaves}
    nx.set_node_attributes(
        graph, dict.fromkeys(caches, round(_CACHED * _ITEMS / len(caches))), "cache_capacity"
    )
    item = np.tile(np.arange(_ITEMS), len(leaves))
    return cachenet.Scenario.from_networkx(
        graph,
        items={"item": range(_ITEMS), "origin": [0] * _ITEMS},
        demand={"node": np.repeat(leaves, _ITEMS), "item": item, "rate": _POPULARITY[item]},
    )


def write_trace(path: Path) -> None:
    records = np.zeros(_TRACE_LENGTH, [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["id"] = 1 + np.random.default_rng(0).choice(
        _ITEMS, _TRACE_LENGTH, p=_POPULARITY / _POPULARITY.sum()
    )
    records["time"], records["size"], records["next"] = np.arange(_TRACE_LENGTH) // 1000, 1, -1
    records.tofile(path)


def ours(simulate: Callable[[], cachenet.Simulation]) -> dict[str, float]:
    started = time.process_time()
    summary = simulate().summary
    return {"rate": summary["requests"] / (time.process_time() - started), "hit_ratio": summary["hit_ratio"]}


def peer(*arguments: object) -> dict[str, float] | None:
    python, script = sys.argv[1] if sys.argv[1:] else sys.executable, Path(__file__).with_name("peers.py")
    run = subprocess.run([python, script, *map(str, arguments)], capture_output=True, text=True)
    if run.returncode:
        print(f"No {arguments[0]}: {run.stderr.strip().splitlines()[-1]}", file=sys.stderr)
    return None if run.returncode else json.loads(run.stdout.splitlines()[-1])


def race(label: str, simulate: Callable[[], cachenet.Simulation], *arguments: object) -> list[str]:
    """The best of three turns each, taken alternately."""
    turns = [(ours(simulate), peer(*arguments)) for _ in range(3)]
    own, other = (
        max(side, key=lambda turn: turn["rate"] if turn else 0) for side in zip(*turns, strict=True)
    )
    row = [label, f"{own['rate']:,.0f}"]
    if other is None:
        return [*row, "absent", "", f"{own['hit_ratio']:.4f}"]
    ratios = f"{own['hit_ratio']:.4f} / {other['hit_ratio']:.4f}"
    return [*row, f"{other['rate']:,.0f}", f"{own['rate'] / other['rate']:.2f}", ratios]


if __name__ == "__main__":
    os.environ["CACHENET_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        memory = {
            count: run_cachenet("simulate", "example:geant", "--requests", count)[2]
            for count in (1, 10**7, 10**8)
        }
        scenario, cache, trace = tree(), cachenet.example("one-cache"), Path(scratch) / "zipf.oracleGeneral"
        write_trace(trace)
        rows = [
            race(
                "Tree, against Icarus",
                lambda: cachenet.simulate(scenario, requests=20_000_000),
                "icarus",
                _DEPTH,
                _ITEMS,
                _ZIPF,
                _CACHED,
            ),
            race(
                "One cache, against libCacheSim",
                lambda: cachenet.simulate(cache, trace=trace, cache_size=_OBJECTS),
                "libcachesim",
                trace,
                _OBJECTS,
            ),
        ]
    print_table(["LRU", "Requests a CPU second", "The peer's", "Ratio", "Hit ratios"], rows)
    print(f"\nPeak memory: {memory[10**7]:.0f} MB for 1e7 requests, {memory[10**8]:.0f} MB for 1e8.")
