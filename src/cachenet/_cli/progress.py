"""Progress on standard error: a live line on a terminal, else a line every few seconds."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from rich.console import Console

from cachenet._cli.output import at_most, number, warn
from cachenet._numerics.watch import Progress

_SECONDS_BETWEEN_LINES = 3.0


def describe(progress: Progress) -> str:
    parts = [progress.stage]
    if progress.cost is not None and progress.estimated_gap is None:
        parts.append(f"cost {number(progress.cost)}")
    if progress.bound:
        parts.append(f"bound {number(progress.bound)}")
    if progress.estimated_gap is not None:
        parts.append(f"gap about {progress.estimated_gap:.2%}")
    elif progress.cost and progress.bound:
        parts.append(f"gap {at_most(max(0.0, 1 - progress.bound / progress.cost))}")
    return f"{progress.seconds:.0f} s: {', '.join(parts)}"


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None]]:
    if sys.stderr.isatty():
        with Console(stderr=True).status("reading") as status:
            yield lambda progress: status.update(f"{describe(progress)}  (Ctrl-C keeps the best so far)")
        return
    last = 0.0

    def log(progress: Progress) -> None:
        nonlocal last
        if progress.seconds >= last + _SECONDS_BETWEEN_LINES:
            last = progress.seconds
            warn(describe(progress))

    yield log
