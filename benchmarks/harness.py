"""What the benchmarks share: the reference cases, timing a command, and printing a table."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared"
GENERATED = Path(__file__).resolve().parent / "generated"
_LARGE = {"cdn-200k": 200_000, "cdn-1m": 1_000_000}
# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = "import os, subprocess, sys; print(os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2].ru_maxrss)"


def case_folder(case: str) -> Path:
    """A reference case. The two that are too large to store are generated on first use."""
    if not SHARED.is_dir():
        sys.exit(f"The reference cases are not in {SHARED}.")
    if case not in _LARGE:
        return SHARED / "cases" / case
    if not (GENERATED / case).exists():
        draft, maker = GENERATED / f"{case}.draft", SHARED / "tools" / "make_cases.py"
        subprocess.run([sys.executable, maker, draft, "sndlib/germany50", str(_LARGE[case]), "1"], check=True)
        draft.rename(GENERATED / case)
    return GENERATED / case


def run_cachenet(*arguments: object, **environment: str) -> tuple[Any, float, float]:
    """A command's JSON, its seconds from start to exit, and its peak memory in megabytes."""
    summary, seconds, _, megabytes = run_with_cpu_time(*arguments, **environment)
    return summary, seconds, megabytes


def run_with_cpu_time(*arguments: object, **environment: str) -> tuple[Any, float, float, float]:
    """The same, with the CPU seconds of all threads before the memory."""
    command, started = [sys.executable, "-m", "cachenet", *map(str, arguments), "--json"], time.perf_counter()
    before = sum(os.times()[2:4])
    output = subprocess.check_output(
        [sys.executable, "-S", "-c", _LAUNCHER, *command],
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    answer, _, kilobytes = output.rstrip().rpartition(b"\n")
    seconds = time.perf_counter() - started
    return json.loads(answer), seconds, sum(os.times()[2:4]) - before, int(kilobytes) / 1024


def print_table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Markdown, a row at a time."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
