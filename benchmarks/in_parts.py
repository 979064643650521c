"""`cachenet plan -o` on ten million items, on two local Dask workers, and `cachenet check` on its plan.

Usage: python benchmarks/in_parts.py [--no-cluster]
"""

import logging
import resource
import sys
import tempfile
from collections.abc import Iterator

from distributed import Client, LocalCluster
from harness import GENERATED, case_folder, print_table, run_with_cpu_time


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def row(command: str, figures: tuple, workers: str = "") -> list[str]:
    found, seconds, _, megabytes = figures
    outcome = f"gap {found['gap']:.2%}" if found["feasible"] and not found["faults"] else str(found["faults"])
    return [command, f"{found['cost']:,.4f}", outcome, f"{seconds:.0f}", f"{megabytes:,.0f}", workers]


def rows(plan: str) -> Iterator[list[str]]:
    case = case_folder("cdn-10m")
    if "--no-cluster" in sys.argv:
        yield row("`plan`", run_with_cpu_time("plan", case, "-o", plan))
        return
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        figures = run_with_cpu_time("plan", case, "--cluster", cluster.scheduler_address, "-o", plan)
        each = " and ".join(f"{x:,.0f}" for x in client.run(peak_megabytes).values())
    yield row("`plan --cluster`", figures, each)
    yield row("`check`", run_with_cpu_time("check", case, plan))


if __name__ == "__main__":
    GENERATED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=GENERATED) as scratch:
        header = ["Command", "Cost", "Outcome", "Seconds", "Peak MB", "Workers' peak MB"]
        print_table(header, rows(f"{scratch}/plan"))
