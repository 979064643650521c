"""Time and memory of `cachenet plan -o`, from 2,000 items to a million, and the time to compile.

Usage: python benchmarks/scaling.py
"""

import tempfile
from collections.abc import Iterator

from harness import case_folder, print_table, run_cachenet

_CASES = {"cdn-2k": 2e3, "cdn-20k": 2e4, "cdn-200k": 2e5, "cdn-1m": 1e6}


def rows(scratch: str) -> Iterator[list[str]]:
    before = None
    for case, items in _CASES.items():
        summary, seconds, megabytes = run_cachenet("plan", case_folder(case), "-o", f"{scratch}/plan")
        now = items, seconds, summary["seconds"], megabytes
        growth = [f"{a / b:.1f}" for a, b in zip(now, before, strict=True)] if before else []
        yield [
            f"`{case}`",
            f"{seconds:.1f}",
            f"{summary['seconds']:.1f}",
            f"{megabytes:,.0f}",
            " / ".join(growth),
        ]
        before = now


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for case in ("cdn-2k", "cdn-300"):  # the second needs every kernel
            cold, warm = (
                run_cachenet("plan", case_folder(case), NUMBA_CACHE_DIR=f"{scratch}/{case}")[1]
                for _ in range(2)
            )
            print(f"The first run of {case} takes {cold - warm:.0f} s longer than the second.\n")
        run_cachenet("plan", case_folder("cdn-300"))
        growth = "Growth in items / command / planner / memory"
        print_table(["Case", "Command (s)", "Planner (s)", "Peak memory (MB)", growth], rows(scratch))
