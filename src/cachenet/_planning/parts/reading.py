"""A scenario folder as parts, each a scenario with the whole network and some of the items."""

import contextlib
import dataclasses
import functools
import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from cachenet._algorithms.catalog import pinned_storage
from cachenet._base.arrays import Floats, sum_by
from cachenet._base.errors import InputError
from cachenet._base.progress import Watch
from cachenet._base.units import ItemCounts, Units
from cachenet._files.dealing import Dealt, deal, gathered, stretches
from cachenet._files.limits import require_table_fits
from cachenet._files.scenario_folder import table_paths, with_stated_budget, without_budget
from cachenet._files.tables import find_table, read_table
from cachenet._model import build, columns
from cachenet._model.components import TOLERANCE, Demand, Items
from cachenet._model.evaluate import Usage, usage_of
from cachenet._model.input_table import Table
from cachenet._model.reduction import is_extended
from cachenet._model.scenario import Scenario, traffic, with_budget
from cachenet._planning.baselines import plan_none
from cachenet._planning.other_demand import demand_record
from cachenet._planning.parts.workers import Workers

T = TypeVar("T")
DealtTables = Mapping[str, list[Dealt]]
_BY_ITEM = (columns.ITEMS, columns.DEMAND, columns.PINS)
_ROWS_A_PART, MOST_PARTS = 2_000_000, 4_096
_SHORTEST_ROW = len("n,i,1\n")


class Totals(NamedTuple):
    """Of one part, or of all. `traffic` and `pinned` are by node."""

    size: float
    traffic: Floats
    pinned: Floats
    uncached: Usage
    demand: dict[str, Any]
    sized: bool  # any item has a size of its own


def too_long(folder: Path) -> bool:
    """Whether this is a scenario folder with more demand rows than one process takes."""
    path = find_table(folder, columns.DEMAND.name) if folder.is_dir() else None
    if not path or (
        path.suffix in (".csv", ".tsv") and path.stat().st_size < _SHORTEST_ROW * build.MAX_DEMAND_ROWS
    ):
        return False
    with notices_once(given=False):
        return sum(stretch.rows for stretch in stretches(path, columns.DEMAND)) > build.MAX_DEMAND_ROWS


@contextlib.contextmanager
def notices_once(given: bool = True) -> Iterator[None]:
    """Every part has the same things to say about the files."""
    seen, logger = set[str](), logging.getLogger("cachenet")

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in seen
        seen.add(record.getMessage())
        return new and given

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


def showing(watch: Watch, stage: str, results: Iterable[T], count: int) -> Iterator[T]:
    watch.report(f"{stage}, 0%")
    for done, result in enumerate(results, 1):
        yield result
        watch.report(f"{stage}, {done / count:.0%}")


class DealtScenario:
    """The tables' rows, dealt out to files in `scratch`. `bare` is the scenario with no items."""

    def __init__(
        self, folder: Path, parts: int | None, scratch: Path, workers: Workers, watch: Watch
    ) -> None:
        self.folder, self._scratch, self._workers, self._watch = folder, scratch, workers, watch
        paths = table_paths(folder)
        cut = {x: stretches(paths[x.name], x) for x in _BY_ITEM if x.name in paths}
        if not all(workers.ask(_all_exist, [(folder.resolve(), scratch)] * 64)):
            cause = f"a worker cannot see both this folder and {scratch.parent}"
            raise InputError(cause, "Put the scenario and -o on a disk that all workers share.", file=folder)
        rows = max(sum(stretch.rows for stretch in each) for each in cut.values())
        self.parts = parts or int(np.clip(math.ceil(rows / _ROWS_A_PART), 1, MOST_PARTS))
        self.tables = {schema.name: self._dealt(schema, each) for schema, each in cut.items()}
        self.bare, self._budget = without_budget(folder, functools.partial(_table, self.tables, None))

    def dealt(self, path: Path, schema: columns.Schema) -> list[Dealt]:
        return self._dealt(schema, stretches(path, schema))

    def _dealt(self, schema: columns.Schema, cut: list[Any]) -> list[Dealt]:
        calls = (
            (
                x._replace(path=x.path.absolute()),
                schema,
                self.parts,
                self._scratch / f"{schema.name}-{number}",
            )
            for number, x in enumerate(cut)
        )
        dealt, rows = [], np.zeros(self.parts, np.int64)
        for each in showing(self._watch, f"reading {schema.name}", self._workers.ask(deal, calls), len(cut)):
            dealt.append(each)
            most = int((rows := rows + each.counts).max())
            require_table_fits(schema.name, most, most * each.head.frame.width, 0, cut[0].path)
        return dealt

    def outline(self, totals: Totals, budget: float | str | None) -> Scenario:
        """The network, with one item that has the whole catalog's size and each node's whole traffic.

        The costs, the limits and the part of a bound that is not the items' are those of the scenario.
        """
        bare, asker = self.bare, np.flatnonzero(totals.traffic).astype(np.int32)
        if len(asker) == 0:
            raise InputError("nothing is asked for", "Plan it without --parts.", file=self.folder)
        for node in np.flatnonzero(totals.pinned > bare.nodes.cache_capacity * (1 + TOLERANCE))[:1].tolist():
            (cause, fix), source = build.PINS_DO_NOT_FIT, self.tables[columns.PINS.name][0].head.source
            raise InputError(cause.format(node=bare.nodes.name[node]), fix, file=source)
        name, size, pinned = pl.Series(["all"]), np.array([totals.size]), float(totals.pinned.sum())
        scenario = dataclasses.replace(
            bare,
            items=Items(name, size, np.array([0, 1]), asker[:1], name.clear(1), np.ones(1)),
            demand=Demand(0 * asker, asker, totals.traffic[asker] / size, np.array([0, len(asker)])),
            units=(Units if totals.sized else ItemCounts)(**vars(bare.units)),
        )
        return with_budget(with_stated_budget(scenario, self._budget, self.folder, pinned), budget, pinned)


def _all_exist(*paths: Path) -> bool:
    return all(path.exists() for path in paths)


def _table(tables: DealtTables, part: int | None, path: Path, schema: columns.Schema) -> Table:
    if schema.name not in tables:
        return read_table(path, schema)
    return tables[schema.name][0].head if part is None else gathered(tables[schema.name], part)


def read_part(folder: Path, tables: DealtTables, part: int) -> Scenario:
    scenario = without_budget(folder, functools.partial(_table, tables, part))[0]
    if is_extended(scenario):
        cause = "a scenario with node throughput or classes of items cannot be taken in parts"
        raise InputError(cause, "Merge rare items into classes, so that it can be read whole.", file=folder)
    return scenario


def totals_of(part: Scenario) -> Totals:
    return Totals(
        float(part.items.size.sum()),
        sum_by(part.demand.node, traffic(part), len(part.nodes)),
        pinned_storage(part),
        usage_of(part, plan_none(part))[0]._replace(faults=()),
        demand_record(part),
        len(part.items) > 0 and not isinstance(part.units, ItemCounts),
    )


def added(first: T, second: T) -> T:
    """Two parts' figures as one: numbers and arrays add up, within any named tuple or dict."""
    one: Any = first
    other: Any = second
    if isinstance(one, dict):
        one = {key: added(value, other[key]) for key, value in one.items()}
    else:
        one = one._make(map(added, one, other)) if hasattr(one, "_make") else one + other
    total: T = one
    return total
