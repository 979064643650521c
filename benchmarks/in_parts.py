"""`cachenet plan -o` on ten million items, on two local Dask workers, and `cachenet check` on its plan.

Usage: python benchmarks/in_parts.py [--no-cluster]
"""

import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from distributed import Client, LocalCluster
from harness import GENERATED, case_folder, print_table, run_with_cpu_time

import cachenet

ITEMS = 10_000_000


def draw(folder: Path) -> None:
    """On the network of `cdn-1m`, by the laws of that case. Its generator needs over 20 GB at this size."""
    model, random = cachenet.read_scenario(case_folder("cdn-1m")).tables(), np.random.default_rng(1)
    askers = model["demand"].group_by("node").agg(pl.col("rate").sum()).sort("node")
    size, weight = random.lognormal(0, 1, ITEMS).clip(0.05, 20).round(3), np.arange(1, ITEMS + 1) ** -0.8
    origins = model["items"]["origin"].unique().sort()
    name = pl.select(pl.format("i{}", pl.int_range(ITEMS))).to_series()
    folder.mkdir()
    items = {"item": name, "size": size, "origin": origins.gather(random.integers(len(origins), size=ITEMS))}
    pl.DataFrame(items).write_csv(folder / "items.csv")
    with (folder / "demand.csv").open("wb") as file:
        for node, rate in askers.rows():  # in the order of nodes, so that no item's rows are together
            count = random.poisson(weight * (12 * ITEMS * rate / askers["rate"].sum() / weight.sum()))
            rows = pl.DataFrame({"item": name, "rate": count / 1000}).filter(count > 0)
            rows.select(node=pl.lit(node), item="item", rate="rate").write_csv(
                file, include_header=not file.tell()
            )
    scale = ITEMS / model["items"].height
    model["nodes"].with_columns(pl.col("cache_capacity") * scale).write_csv(folder / "nodes.csv")
    model["links"].with_columns(pl.col("capacity") * scale).write_csv(folder / "links.csv")


def peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text()  # `getrusage` would start from the parent's peak
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def row(command: str, figures: tuple, workers: str = "") -> list[str]:
    found, seconds, _, megabytes = figures
    outcome = f"gap {found['gap']:.2%}" if found["feasible"] and not found["faults"] else str(found["faults"])
    return [command, f"{found['cost']:,.4f}", outcome, f"{seconds:.0f}", f"{megabytes:,.0f}", workers]


def rows(plan: str) -> Iterator[list[str]]:
    if not (case := GENERATED / "cdn-10m").exists():
        draw(draft := Path(plan).with_name("draft"))
        draft.rename(case)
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
