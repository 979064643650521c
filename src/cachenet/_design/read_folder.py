"""Reading a design's purchases and placement."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cachenet._base.units import Units
from cachenet._design.equipment import Equipment, no_equipment
from cachenet._design.formulation.site_options import design_sites
from cachenet._files.drafts import restore
from cachenet._files.tables import find_table, given_table, require_table, untyped_table
from cachenet._model import columns
from cachenet._model.build import repeated
from cachenet._model.column_names import folded
from cachenet._model.components import TOLERANCE, link_rows
from cachenet._model.input_table import Table
from cachenet._model.scenario import Scenario, find_links

Source = Path | Any  # a file, or a table in memory
_SYNONYMS = {
    "node": ("site", "pop", "location"),
    "server": ("model", "kind", "server_type", "server_model"),
    "count": ("qty", "quantity", "servers"),
}


class Fault(NamedTuple):
    """Its `fix` is for a list that is refused, as that of `--owned` is."""

    cause: str
    fix: str = "Correct the list, or raise the limit."


def purchases_file(folder: Path) -> Path:
    """Beside purchases.csv, purchases.xlsx is its copy for people to read."""
    return (
        file
        if (file := folder / "purchases.csv").is_file()
        else require_table(folder, columns.PURCHASES.name)
    )


def is_design(folder: Path) -> bool:
    name = columns.PURCHASES.name
    restore(folder)
    return folder.is_dir() and ((folder / f"{name}.csv").is_file() or find_table(folder, name) is not None)


def read_equipment(
    scenario: Scenario, purchases: Source, placement: Source | None = None
) -> tuple[Equipment, list[Fault]]:
    """With the faults of rows that no equipment can stand for."""
    table = _purchases_table(purchases)
    equipment = no_equipment(scenario)
    nodes, frame = scenario.nodes, table.frame
    at_node, server, source, target = (frame[x].is_not_null().to_numpy() for x in columns.PURCHASES.names[:4])
    table.forbid(
        np.where(at_node, source | target | ~server, ~(source & target)),
        "the row is neither servers nor upgrades",
        "Fill in node and server, or else source and target.",
    )
    servers, steps = (_rows(table, x & (table.numbers("count") > 0)) for x in (at_node, ~at_node))
    site = _site_of(scenario)[servers.indices("node", nodes.name, "nodes")]
    kind, faults = servers.indices("server", scenario.servers.name, "servers"), []
    for name, at, of_kind, count in zip(
        servers.frame["node"], site, kind, servers.numbers("count"), strict=True
    ):
        if at < 0:
            faults.append(Fault(f"{name} has servers, and is no candidate site"))
        elif equipment.count[at] and equipment.kind[at] != of_kind:
            fix = "A site has one kind: add its mix to servers.csv as one server, or make it two sites."
            faults.append(Fault(f"{name} has two kinds of server", fix))
        else:
            equipment.kind[at], equipment.count[at] = of_kind, equipment.count[at] + count
    ends = [steps.indices(end, nodes.name, "nodes") for end in ("source", "target")]
    arc = find_links(scenario, *ends)
    steps.forbid(arc < 0, "there is no link from {source!r} to {target!r}", "Name one of links.csv.")
    np.add.at(equipment.steps, link_rows(scenario.links)[arc], steps.numbers("count").astype(np.int64))
    if placement is None:
        return equipment, faults
    return _with_placement(
        scenario, equipment, given_table(placement, columns.PLACEMENT, Units()), faults
    ), faults


def _purchases_table(source: Source) -> Table:
    """A synonym stands in for an absent column, since people write such lists themselves."""
    table = untyped_table(source, columns.PURCHASES)
    headers = {folded(header): header for header in table.frame.columns}
    for name, words in _SYNONYMS.items():
        if name not in headers and len(found := [headers[word] for word in words if word in headers]) == 1:
            table = dataclasses.replace(table, frame=table.frame.rename({found[0]: name}))
    # Quietly, for the prices that a design writes beside its purchases are worked out again.
    return table.typed(columns.PURCHASES, Units(), quiet=True).with_defaults(columns.PURCHASES)


def _rows(table: Table, kept: Any) -> Table:
    return Table(table.frame.filter(kept), table.source, table.rows[kept])


def _site_of(scenario: Scenario) -> Any:
    site, sites = np.full(len(scenario.nodes), -1), design_sites(scenario)
    site[sites] = np.arange(len(sites))
    return site


def _with_placement(scenario: Scenario, equipment: Equipment, table: Table, faults: list[Fault]) -> Equipment:
    """Items with the same shares everywhere get one label, which changes no routing's cost."""
    node, item = (
        table.indices("node", scenario.nodes.name, "nodes"),
        table.indices("item", scenario.items.name, "items"),
    )
    site, share = _site_of(scenario)[node], table.numbers("share")
    table.forbid(
        repeated(item.astype(np.int64) * len(scenario.nodes) + node),
        "{item!r} is listed twice at {node!r}",
        "Keep one row.",
    )
    for bad, what in (
        ((share < 0) | (share > 1 + TOLERANCE), "has a share outside 0 to 1"),
        ((site < 0) & (share > 0), "is at a node with no cache"),
    ):
        faults += [
            Fault(f"the copy of {row['item']} at {row['node']} {what}")
            for row in table.frame.filter(bad).head(1).to_dicts()
        ]
    held = (site >= 0) & (share > 0)
    site, item, share = site[held], item[held], np.minimum(share[held], 1.0)
    pairs, pair = np.unique(np.column_stack([site, share]), axis=0, return_inverse=True)
    # Two columns of shares have the same fingerprint only with probability about 2 ** -64.
    fingerprint = np.zeros(len(scenario.items), np.uint64)
    np.add.at(
        fingerprint, item, np.random.default_rng(0).integers(0, 2**64, len(pairs), np.uint64)[pair.ravel()]
    )
    labels, label = np.unique(fingerprint, return_inverse=True)
    shares = np.zeros((len(equipment.count), len(labels)))
    shares[site, label[item]] = share
    return Equipment(equipment.kind, equipment.count, equipment.steps, shares, label)
