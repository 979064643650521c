"""Planning a scenario folder in parts, judging the parts' plans together, and writing them as one."""

import contextlib
import dataclasses
import functools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cachenet._algorithms.catalog import no_copies
from cachenet._base.arrays import Ints
from cachenet._base.errors import InputError
from cachenet._base.number_formats import finite
from cachenet._base.progress import Progress, Watch, stopping_on_interrupt
from cachenet._files import plan_tables
from cachenet._files.drafts import draft_of
from cachenet._files.safe_writing import json_file, replacing
from cachenet._files.scenario_folder import write_csv
from cachenet._model.certificate import ItemTerms, bound_from_terms, item_terms
from cachenet._model.evaluate import Usage, evaluation_of, usage_of
from cachenet._model.plan import Certificate, Paths, Plan, Routes
from cachenet._model.scenario import Scenario
from cachenet._model.tolerance import loosened
from cachenet._planning.certified import CERTIFIED
from cachenet._planning.certified.market import Pricing
from cachenet._planning.parts.reading import (
    MOST_PARTS,
    DealtScenario,
    Totals,
    added,
    notices_once,
    read_part,
    showing,
    totals_of,
)
from cachenet._planning.parts.search import Solved, search
from cachenet._planning.parts.workers import working
from cachenet._planning.registry import parse_options
from cachenet._planning.result import Findings, Result, RunRecord

_BY_ITEM = ("placement", "paths", "routes", "request_values")


class Figures(NamedTuple):
    """Of a part's plan, or of all. `copies` is by node."""

    usage: Usage
    terms: ItemTerms
    copies: Ints


def figures_of(part: Scenario, plan: Plan) -> Figures:
    terms = item_terms(part, plan.certificate) if plan.certificate else ItemTerms(0.0, 0.0, 0)
    return Figures(usage_of(part, plan)[0], terms, plan_tables.copy_counts(part, plan))


def findings_of(outline: Scenario, totals: Totals, figures: Figures, prices: Certificate | None) -> Findings:
    bound = finite(bound_from_terms(loosened(outline), prices, figures.terms)) if prices else None
    bounds = {"certified_bound": bound, "extended_bound": None, "whole_bound": None}
    uncached = evaluation_of(outline, totals.uncached).routing_cost
    return Findings(evaluation_of(outline, figures.usage), bounds, totals.demand, uncached)


class PartsResult(Result):
    """Its scenario is an outline, and its plan has only prices. Its summary and loads are the whole's."""

    def __init__(
        self, outline: Scenario, plan: Plan, record: RunRecord, totals: Totals, figures: Figures
    ) -> None:
        self._totals, self._figures, self.uncached = totals, figures, evaluation_of(outline, totals.uncached)
        super().__init__(outline, plan, record)

    def _findings(self) -> Findings:
        return findings_of(self.scenario, self._totals, self._figures, self.plan.certificate)

    @property
    def cache_loads(self) -> pl.DataFrame:
        return plan_tables.cache_loads_table(self.scenario, self._figures.copies, self.evaluation)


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
            seconds, pieces = watch.seconds, scratch if draft else None
            last = (
                (*own, found.pricing, number, dealt.parts, pieces)
                for number, own in enumerate(zip(held, found.plans, found.solved, strict=True))
            )
            figures = functools.reduce(
                added, showing(watch, "checking", workers.ask(_finish, last), dealt.parts)
            )
            prices = _certificate(found.pricing, np.zeros(len(outline.demand)))
            none = np.zeros(0, np.int32)
            empty = no_copies(), Paths(np.zeros(1, np.int64), none), Routes(none, none, np.zeros(0))
            given, steps = settings.model_dump(mode="json"), plan_tables.convergence_table([])
            record = RunRecord(
                CERTIFIED.name, given, steps, watch.interrupted, seconds, timed_out=watch.timed_out
            )
            plan = Plan(*empty, certificate=prices, details={"parts": dealt.parts})
            result = PartsResult(outline, plan, record, totals, figures)
            if draft:
                watch.report("writing")
                _write(result, prices, dealt.parts, scratch, draft)
    return result


@contextlib.contextmanager
def _drafting(output: Path | None) -> Iterator[tuple[Path | None, Path]]:
    """The plan's draft, and a folder for the parts' files. Within the draft, it is on the output's disk."""
    with (
        replacing(output, "plan") if output else contextlib.nullcontext() as draft,
        tempfile.TemporaryDirectory(prefix="parts-", dir=draft, ignore_cleanup_errors=not draft) as scratch,
    ):
        yield draft, Path(scratch)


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
    plan, own_paths = (
        dataclasses.replace(plan, certificate=proof),
        pl.col("path").cast(pl.Int64) * parts + number,
    )
    tables: dict[str, Callable[[], pl.DataFrame]] = {
        "placement": lambda: plan_tables.placement_table(part, plan),
        "paths": lambda: plan_tables.paths_table(part, plan).with_columns(own_paths),
        "routes": lambda: plan_tables.routes_table(part, plan).with_columns(own_paths),
        "request_values": lambda: plan_tables.certificate_tables(part, proof)["request_values"],
    }
    for name in _BY_ITEM if scratch else ():
        assert scratch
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
