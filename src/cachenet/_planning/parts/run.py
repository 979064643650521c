"""Planning a scenario folder in parts, judging the parts' plans together, and writing them as one."""

import contextlib
import dataclasses
import functools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cachenet._base.errors import InputError
from cachenet._base.progress import Progress, Watch, stopping_on_interrupt
from cachenet._files import plan_tables
from cachenet._files.drafts import draft_of
from cachenet._files.safe_writing import json_file, replacing
from cachenet._files.scenario_folder import write_csv
from cachenet._model.plan import Certificate, Plan
from cachenet._model.scenario import Scenario
from cachenet._planning.certified import CERTIFIED
from cachenet._planning.certified.market import Pricing
from cachenet._planning.parts.reading import (
    MOST_PARTS,
    DealtScenario,
    added,
    notices_once,
    read_part,
    showing,
    totals_of,
)
from cachenet._planning.parts.result import Figures, PartsResult, figures_of
from cachenet._planning.parts.search import Solved, search
from cachenet._planning.parts.workers import working
from cachenet._planning.registry import parse_options
from cachenet._planning.result import RunRecord

_BY_ITEM = ("placement", "paths", "routes", "request_values")


def plan_in_parts(
    scenario: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    parts: int | None = None,
    budget: float | str | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Plan a scenario folder too large for `plan`, write the plan to `output`, and return its summary.

    The items are dealt out to `parts`, by default one for every two million rows. The options are the
    certified planner's. With `cluster`, Dask workers read, keep and write the parts, so they must see both
    folders.
    """
    folder = None if output is None else Path(output)
    return planned(Path(scenario), folder, parts, budget, progress, options).summary


def planned(
    folder: Path,
    output: Path | None,
    parts: int | None,
    budget: float | str | None,
    progress: Callable[[Progress], None] | None,
    options: dict[str, Any],
) -> PartsResult:
    settings = parse_options(CERTIFIED, options)
    if settings.routing == "single-path":
        raise InputError("a plan in parts cannot keep to single paths", "Use --routing split.")
    if parts is not None and not (type(parts) is int and 1 <= parts <= MOST_PARTS):
        raise InputError(
            f"there cannot be {parts!r} parts", f"Write a whole number from 1 to {MOST_PARTS:,}."
        )
    address = settings.model_dump()["cluster"]
    with _drafting(output) as (draft, scratch), notices_once(), working(address) as workers:
        reading = Watch(None, progress)
        dealt = DealtScenario(folder, parts, scratch, workers, reading)
        calls = ((folder.absolute(), dealt.tables, number) for number in range(dealt.parts))
        held = list(showing(reading, "checking the tables", workers.keep(read_part, calls), dealt.parts))
        each = list(showing(reading, "summing up", workers.ask(totals_of, zip(held)), dealt.parts))
        totals = functools.reduce(added, each)
        outline, watch = dealt.outline(totals, budget), Watch(settings.time_limit, progress)
        with stopping_on_interrupt(watch):
            found = search(outline, held, each, settings.gap, workers, watch)
            given, steps = settings.model_dump(mode="json"), plan_tables.convergence_table([])
            record = RunRecord(
                CERTIFIED.name, given, steps, watch.interrupted, watch.seconds, timed_out=watch.timed_out
            )
            last = (
                (*own, found.pricing, number, dealt.parts, scratch if draft else None)
                for number, own in enumerate(zip(held, found.plans, found.solved, strict=True))
            )
            figures = functools.reduce(
                added, showing(watch, "checking", workers.ask(_finish, last), dealt.parts)
            )
            prices = _certificate(found.pricing, np.zeros(len(outline.demand)))
            result = PartsResult(outline, prices, dealt.parts, record, totals, figures)
            if draft:
                watch.report("writing")
                _write(result, prices, dealt.parts, scratch, draft)
    return result


@contextlib.contextmanager
def _drafting(output: Path | None) -> Iterator[tuple[Path | None, Path]]:
    """The plan's draft, and a folder for the parts' files. Within the draft, it is on the output's disk."""
    with (
        replacing(output, "plan") if output else contextlib.nullcontext() as draft,
        tempfile.TemporaryDirectory(prefix="parts-", dir=draft, ignore_cleanup_errors=True) as scratch,
    ):
        yield draft, Path(scratch)
        shutil.rmtree(scratch)  # only after a failure may workers still be writing there


def _certificate(pricing: Pricing, value: Any) -> Certificate:
    return Certificate(pricing.length, pricing.terms.rent, value, pricing.budget_price)


def _finish(
    part: Scenario,
    plan: Plan,
    solved: Solved,
    pricing: Pricing,
    number: int,
    parts: int,
    scratch: Path | None,
) -> Figures:
    """Judge a part's plan and write its rows. The first part's have the header."""
    proof = _certificate(pricing, solved.value)
    plan = dataclasses.replace(plan, certificate=proof)
    if scratch is None:
        return figures_of(part, plan)
    own_paths = pl.col("path").cast(pl.Int64) * parts + number
    tables: dict[str, Callable[[], pl.DataFrame]] = {
        "placement": lambda: plan_tables.placement_table(part, plan),
        "paths": lambda: plan_tables.paths_table(part, plan).with_columns(own_paths),
        "routes": lambda: plan_tables.routes_table(part, plan).with_columns(own_paths),
        "request_values": lambda: plan_tables.certificate_tables(part, proof)["request_values"],
    }
    for name in _BY_ITEM:
        # A worker that was given up for dead may still be writing the same piece.
        piece = scratch / f"{name}-{number}.csv"
        write_csv(tables[name](), unfinished := draft_of(piece), header=number == 0)
        unfinished.replace(piece)
    return figures_of(part, plan)


def _write(result: PartsResult, prices: Certificate, parts: int, scratch: Path, draft: Path) -> None:
    tables = {"link_loads": result.link_loads, "cache_loads": result.cache_loads}
    for name, frame in (tables | plan_tables.certificate_tables(result.scenario, prices)).items():
        write_csv(frame, draft / f"{name}.csv")
    for name in _BY_ITEM:
        with (draft / f"{name}.csv").open("wb") as whole:
            for piece in (scratch / f"{name}-{number}.csv" for number in range(parts)):
                with piece.open("rb") as file:
                    shutil.copyfileobj(file, whole, 1 << 23)
                piece.unlink()
    (draft / "summary.json").write_bytes(json_file(result.summary))
