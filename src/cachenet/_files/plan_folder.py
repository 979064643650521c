"""Plan folders."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
import polars as pl

from cachenet._base.arrays import Floats, Ints, group_starts
from cachenet._base.errors import InputError
from cachenet._base.kernels import side_by_side
from cachenet._base.units import Units
from cachenet._files import plan_tables
from cachenet._files.branch_files import branch_tables, read_branching
from cachenet._files.safe_writing import json_file, replacing
from cachenet._files.scenario_folder import check_format, write_csv
from cachenet._files.streams import opened, read_whole
from cachenet._files.tables import find_table, given_table, require_folder, require_table
from cachenet._model import columns
from cachenet._model.build import repeated
from cachenet._model.certificate import proves_infeasible
from cachenet._model.input_table import Table
from cachenet._model.plan import Certificate, Fractions, InfeasibilityProof, Paths, Placement, Plan, Routes
from cachenet._model.scenario import Scenario, find_links, find_requests

_CERTIFICATES = ("", "move_", "infeasibility_")  # how the names of each one's files start


def write_plan(
    scenario: Scenario,
    plan: Plan,
    summary: dict[str, Any],
    extras: dict[str, pl.DataFrame],
    folder: Path,
) -> None:
    def write_tables(draft: Path) -> None:
        write_csv(plan_tables.placement_table(scenario, plan), draft / "placement.csv")
        write_csv(plan_tables.paths_table(scenario, plan), draft / "paths.csv")
        write_csv(plan_tables.routes_table(scenario, plan), draft / "routes.csv")
        for name, frame in extras.items():
            write_csv(frame, draft / f"{name}.csv")

    def write_certificates(draft: Path) -> None:
        certificates = (
            plan.certificate,
            plan.move_certificate,
            plan.impossibility.certificate if plan.impossibility else None,
        )
        for prefix, certificate in zip(_CERTIFICATES, certificates, strict=True):
            tables = plan_tables.certificate_tables(scenario, certificate) if certificate else {}
            for name, frame in tables.items():
                write_csv(frame, draft / f"{prefix}{name}.csv")

    if plan.branching and plan.certificate:
        extras = extras | branch_tables(scenario, plan.branching, plan.certificate)
    with replacing(folder, "plan") as draft:
        side_by_side(lambda: write_tables(draft), lambda: write_certificates(draft))
        (draft / "summary.json").write_bytes(json_file(summary))


def read_summary(folder: Path) -> dict[str, Any]:
    require_folder(folder, "plan")
    path = folder / "summary.json"
    with opened(path) as file:
        data = read_whole(file, path)
    try:
        summary = json.loads(data)
        if not isinstance(summary, dict):
            raise ValueError("it is not an object")
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not a plan's summary: {error}", "Write the plan again.", file=path
        ) from None
    check_format(summary.get("format", columns.FORMAT), path)
    if summary.get("fractions") not in (None, *get_args(Fractions)):
        raise InputError(
            f"fractions is {summary['fractions']!r}", "Write null, coded, random or block.", file=path
        )
    return summary


def lru_share_of(summary: dict[str, Any]) -> float:
    share = summary.get("lru_share")
    return share if isinstance(share, int | float) and 0 <= share <= 1 else 0.0


def read_plan(scenario: Scenario, folder: str | os.PathLike[str]) -> Plan:
    """Read a plan folder, with its certificate if it has one. `evaluate` says whether it is feasible."""
    return plan_in(scenario, Path(folder), other_items=False)


def plan_in(
    scenario: Scenario, folder: Path, other_items: bool, given: Mapping[str, Table] | None = None
) -> Plan:
    """With `other_items`, the rows about items that the scenario does not have are passed over.

    The `given` tables are one part's, and stand in for the folder's. A part has no tree of branches.
    """

    def read(schema: columns.Schema) -> Table:
        table = given[schema.name] if given and schema.name in given else read_plan_table(folder, schema)
        if not (other_items and "item" in schema.names):
            return table
        known = table.frame["item"].is_in(scenario.items.name.implode())
        return dataclasses.replace(table, frame=table.frame.filter(known), rows=table.rows[known.to_numpy()])

    fractions = read_summary(folder).get("fractions")
    paths, path_names = _paths(read(columns.PATHS), scenario)
    placement = _placement(read(columns.PLACEMENT), scenario)
    routes = _routes(read(columns.ROUTES), scenario, path_names)
    plain, with_moves, farkas = (_certificate(folder, scenario, prefix, read) for prefix in _CERTIFICATES)
    proof = InfeasibilityProof(certificate=farkas) if farkas and proves_infeasible(scenario, farkas) else None
    branching = None if other_items or given else read_branching(folder, scenario, plain, read)
    return Plan(
        placement,
        paths,
        routes,
        fractions,
        plain,
        impossibility=proof,
        move_certificate=with_moves,
        branching=branching,
    )


def read_placement(scenario: Scenario, folder: Path) -> Placement:
    """A plan's copies alone, which need no other file."""
    require_folder(folder, "plan")
    return _placement(read_plan_table(folder, columns.PLACEMENT), scenario)


def read_convergence(folder: Path) -> pl.DataFrame:
    if not find_table(folder, columns.CONVERGENCE.name):
        return plan_tables.convergence_table([])
    return read_plan_table(folder, columns.CONVERGENCE).frame.select(columns.CONVERGENCE.names)


def read_plan_table(folder: Path, schema: columns.Schema) -> Table:
    return given_table(require_table(folder, schema.name), schema, Units())


def link_rows(table: Table, scenario: Scenario) -> Ints:
    """The directed link that each row names."""
    link = find_links(
        scenario, *(table.indices(end, scenario.nodes.name, "nodes") for end in ("source", "target"))
    )
    table.forbid(
        link < 0, "the scenario has no link from {source!r} to {target!r}", "Use the plan's own scenario."
    )
    return link


def _item_and_node(table: Table, scenario: Scenario) -> tuple[Ints, Ints]:
    return table.indices("item", scenario.items.name, "items"), table.indices(
        "node", scenario.nodes.name, "nodes"
    )


def _placement(table: Table, scenario: Scenario) -> Placement:
    offset = None if table.frame["offset"].is_null().all() else np.nan_to_num(table.numbers("offset"))
    return Placement(*_item_and_node(table, scenario), table.numbers("share"), offset)


def _paths(table: Table, scenario: Scenario) -> tuple[Paths, pl.Series]:
    names = table.frame["path"].unique(maintain_order=True)
    path, hop = table.indices("path", names, "paths"), table.numbers("hop")
    order, start = np.lexsort((hop, path)), group_starts(path, len(names))
    expected = np.empty(len(path))
    expected[order] = np.arange(len(path)) - start[path[order]]
    table.forbid(
        hop != expected, "path {path!r} skips or repeats a hop", "Number its hops 0, 1, 2 and so on."
    )
    return Paths(start, table.indices("node", scenario.nodes.name, "nodes")[order]), names


def _routes(table: Table, scenario: Scenario, path_names: pl.Series) -> Routes:
    request, path = (
        find_requests(scenario, *_item_and_node(table, scenario)),
        table.indices("path", path_names, "paths"),
    )
    table.forbid(np.isinf(table.numbers("share")), "share is {share}", "Write a finite number.")
    asked = request >= 0  # a route for something that nobody asks for carries nothing
    return Routes(request[asked].astype(np.int32), path[asked], table.numbers("share")[asked])


def _spread(table: Table, column: str, position: Ints, count: int) -> Floats:
    """The column's values at these positions, and 0 elsewhere."""
    given, values = table.numbers(column), np.zeros(count + 1)
    table.forbid(np.isinf(given), f"{column} is infinite", "A certificate holds finite numbers only.")
    table.forbid(repeated(position) & (position >= 0), f"the same {column} is given twice", "Keep one row.")
    values[position] = given
    return values[:count]


def _certificate(
    folder: Path, scenario: Scenario, prefix: str, read: Callable[[columns.Schema], Table]
) -> Certificate | None:
    *schemas, budget, throughput = (
        dataclasses.replace(schema, name=prefix + schema.name)
        for schema in (
            columns.LINK_PRICES,
            columns.CACHE_PRICES,
            columns.REQUEST_VALUES,
            columns.BUDGET_PRICE,
            columns.THROUGHPUT_PRICES,
        )
    )
    if not all(find_table(folder, schema.name) for schema in schemas):
        return None
    links, caches, values = map(read, schemas)
    budget_price = 0.0
    if find_table(folder, budget.name):
        table = read_plan_table(folder, budget)
        budget_price = float(_spread(table, "price", np.zeros(table.frame.height, np.int64), 1)[0])
    load_price = None
    if find_table(folder, throughput.name):
        table = read_plan_table(folder, throughput)
        load_price = _spread(
            table, "price", table.indices("node", scenario.nodes.name, "nodes"), len(scenario.nodes)
        )
    return Certificate(
        _spread(links, "price", link_rows(links, scenario), len(scenario.links)),
        _spread(caches, "price", caches.indices("node", scenario.nodes.name, "nodes"), len(scenario.nodes)),
        _spread(
            values, "value", find_requests(scenario, *_item_and_node(values, scenario)), len(scenario.demand)
        ),
        budget_price,
        load_price,
    )
