"""GraphML, with the attributes of the Internet Topology Zoo or our own column names."""

import io
import math
import warnings
from pathlib import Path
from typing import Any
from xml.parsers import expat

import networkx as nx

from cachenet._io.tables import opened
from cachenet._model.errors import InputError
from cachenet._model.units import Quantity, Units

_NODE_KEYS = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "lng")}
_LINK_KEYS: dict[str, tuple[tuple[str, ...], Quantity]] = {
    "cost": (("cost",), "plain"),
    "capacity": (("capacity",), "flow"),
    "latency": (("latency",), "latency"),
    "distance": (("distance", "dist"), "distance"),
}


def read_graphml(path: Path) -> nx.MultiGraph:
    with opened(path) as file:
        data = file.read()
    _require_plain_xml(data, path)
    try:
        with warnings.catch_warnings(action="ignore"):  # about ports and untyped keys, which we do not use
            listed = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (nx.NetworkXError, SyntaxError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"this is not readable GraphML ({error})", "Export it again.", file=path) from None
    graph = type(listed)()
    for node, attributes in listed.nodes(data=True):
        given = _folded(listed.graph.get("node_default", {}) | attributes)
        place = {
            name: _number(given, keys, "plain", f"node {node!r}", path) for name, keys in _NODE_KEYS.items()
        }
        graph.add_node(node, label=given.get("label", given.get("name")), **place)
    for source, target, attributes in listed.edges(data=True):
        given, where = (
            _folded(listed.graph.get("edge_default", {}) | attributes),
            f"edge {source!r}-{target!r}",
        )
        link = {
            name: _number(given, keys, quantity, where, path) for name, (keys, quantity) in _LINK_KEYS.items()
        }
        if link["capacity"] is None and (bits := _number(given, ("linkspeedraw",), "plain", where, path)):
            link["capacity"] = bits / 8
        graph.add_edge(source, target, **link)
    return graph


def _require_plain_xml(data: bytes, path: Path) -> None:
    def refuse_entity(*_: object) -> None:
        raise InputError(
            "the file declares XML entities, which are never expanded", "Remove them.", file=path
        )

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        cause = f"this is not GraphML ({expat.ErrorString(error.code)})"
        fix = "Give a GraphML file, or a name such as topohub:sndlib/geant."
        raise InputError(cause, fix, file=path, rows=[error.lineno]) from None
    except LookupError as error:
        raise InputError(str(error), "Save the file as UTF-8.", file=path) from None


def _folded(attributes: dict[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in attributes.items() if value != ""}


def _number(
    given: dict[str, Any], keys: tuple[str, ...], quantity: Quantity, where: str, path: Path
) -> float | None:
    for key in keys:
        if key in given:
            try:
                value = Units().parse(str(given[key]), quantity)
            except ValueError as error:
                raise InputError(
                    f"the {key} {given[key]!r} of {where} {error}", "Correct it.", file=path
                ) from None
            return value if math.isfinite(value) else None
    return None
