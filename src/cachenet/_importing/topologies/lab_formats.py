"""What simulators and lab tools describe a network with: OMNeT++'s NED, and GNPy."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import networkx as nx

from cachenet._importing.topologies.graph_builder import GraphBuilder

_GATE = r"\b(\w+(?:\[\d+\])?)\.\w+(?:\+\+|\[\d+\])?"
_ARROW = r"\s*(?:<-->|-->|<--)\s*"
_CONNECTION = re.compile(rf"{_GATE}{_ARROW}(?:([\w.]*)\s*(\{{[^{{}}]*\}})?{_ARROW})?{_GATE}\s*;")
_CHANNEL = re.compile(r"\bchannel\s+(\w+)(?:\s+extends\s+([\w.]+))?\s*(\{[^{}]*\})")
_SETTING = re.compile(r"\b(delay|datarate|length)\s*=\s*([^;]*?)\s*;")
_FIGURES = {"delay": "delay", "datarate": "capacity", "length": "distance"}


def read_ned(text: str, path: Path) -> nx.MultiGraph:
    """The connections of the last network, with their channels' delays and data rates. Links are two-way."""
    builder, text = GraphBuilder(path), re.sub(r"//.*", "", text)
    channels: dict[str, dict[str, str]] = {}
    for name, base, body in _CHANNEL.findall(text):
        channels[name] = channels.get(base, {}) | dict(_SETTING.findall(body))
    start = max((x.start() for x in re.finditer(r"(?m)^[ \t]*network\s", text)), default=0)
    builder.row = text.count("\n", 0, start)
    rest = _CONNECTION.sub(lambda x: "\n" * x[0].count("\n"), text[start:])
    if computed := re.search(r"<--|-->|\bfor\s+\w+\s*=", rest):
        builder.row += rest.count("\n", 0, computed.start()) + 1
        builder.refuse(
            "a connection has a loop, a condition or an expression, and those are not run",
            "List each link, or use a generator such as path:10.",
        )
    builder.row = 0
    for source, channel, body, target in _CONNECTION.findall(text[start:]):
        if channel and channel not in channels and not re.search("(?:Datarate|Delay|Ideal)Channel$", channel):
            builder.note(f"The channel {channel[:60]!r} is in another file, so its figures are unknown.")
        settings = channels.get(channel, {}) | dict(_SETTING.findall(body))
        builder.graph.add_nodes_from([source, target])
        builder.link(source, target, {_FIGURES[key]: x for key, x in settings.items()}, paired=True)
    return builder.graph


def read_gnpy(data: dict[str, Any], path: Path) -> nx.MultiGraph:
    """ROADMs are the nodes. The fibres and amplifiers from one to the next are a link."""
    builder, following = GraphBuilder(path), defaultdict(list)
    try:
        elements = {x["uid"]: x for x in data["elements"]}
        for connection in data["connections"]:
            following[connection["from_node"]].append(elements[connection["to_node"]])
        sites = [uid for uid, x in elements.items() if x["type"] == "Roadm"]
        for uid in sites:
            place = elements[uid].get("metadata", {}).get("location", {})
            builder.node(uid, place | {"label": place.get("city")})
        for uid, element in [(site, x) for site in sites for x in following[site]]:
            kilometres = 0.0
            while element["type"] not in ("Roadm", "Transceiver"):
                given = element.get("params", {})
                kilometres += given.get("length", 0) / (1000 if given.get("length_units") == "m" else 1)
                element = following.pop(element["uid"])[0]  # taken once, so a cycle ends
            if element["type"] == "Roadm":
                builder.link(uid, element["uid"], {"distance": kilometres}, paired=True)
    except (KeyError, TypeError, AttributeError, OverflowError):
        builder.refuse("its elements and connections do not join ROADMs, as GNPy's do", "Check it with GNPy.")
    return builder.graph
