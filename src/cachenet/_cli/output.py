"""What the commands share: options, exit codes, and printing that leaves users' text as text."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TextIO

import typer

BAD_INPUT = 2
INFEASIBLE = 3

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario folder, or example:NAME.")
]
Budget = Annotated[
    str | None,
    typer.Option(metavar="SIZE", help="A limit on all storage together: 2TB, or 30% of the catalog."),
]


def _write(text: str, stream: TextIO) -> None:
    """Control characters in a name could drive the terminal, so they are shown as escapes."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say(*lines: str) -> None:
    _write("\n".join(lines), sys.stdout)


def warn(text: str) -> None:
    _write(text, sys.stderr)


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """Rows as indented lines, with their columns lined up."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def number(value: float | None) -> str:
    if value is None or value == float("inf"):
        return "infinite"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e13 else f"{value:,.5g}"


def at_most(share: float) -> str:
    """A gap as a percentage, rounded up so that the claim stays true."""
    return f"{-(-(share - 1e-9) * 1e4 // 1) / 100 + 0.0:.2f}%"
