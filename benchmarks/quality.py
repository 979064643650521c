"""The certified planner on the reference cases, as the outside checker prices its plans.

Usage: python benchmarks/quality.py [CASE]...
"""

import csv
import sys
import tempfile
from pathlib import Path

from harness import SHARED, case_folder, print_table

import cachenet


def checked(case: str, **options: str) -> dict[str, float]:
    sys.path.append(str(SHARED / "tools"))
    from check_plan import check

    result = cachenet.plan(case_folder(case), **options)
    with tempfile.TemporaryDirectory() as scratch:
        result.write(Path(scratch) / "plan")
        found = check(case_folder(case), Path(scratch) / "plan")
    if found["faults"]:
        sys.exit(f"{case} {options}: {found['faults']}")
    return found | {"summary_gap": result.gap, "seconds": result.summary["seconds"]}


def row(known: dict[str, str]) -> list[str]:
    case = known["case"]
    whole, fractional, single = (
        checked(case),
        checked(case, caching="fractional"),
        checked(case, routing="single-path"),
    )
    return [
        f"`{case}`",
        f"{whole['cost']:.6g}",
        f"{whole['cost'] / float(known['best_known']) - 1:+.2%}",
        f"{whole['bound'] / float(known['price_bound']) - 1:+.2%}",
        f"{whole['gap']:.2%}",
        f"{whole['summary_gap']:.2%}",
        f"{whole['seconds']:.1f}",
        f"{fractional['gap']:.2%}",
        f"{single['cost'] / whole['cost'] - 1:+.2%}",
    ]


if __name__ == "__main__":
    cachenet.plan(case_folder("cdn-300"), gap=0.001)  # loads the compiled code
    with (SHARED / "cases" / "reference.csv").open() as file:
        cases = [
            known for known in csv.DictReader(file) if known["case"] in (sys.argv[1:] or [known["case"]])
        ]
    header = [
        "Case",
        "Cost",
        "To best known",
        "Bound to best known",
        "Certified gap",
        "Summary's gap",
        "Seconds",
    ]
    print_table([*header, "Fractional gap", "Single-path cost"], map(row, cases))
