"""containerlab's YAML. No objects are made of it, so `007` and `no` stay names, and tags run nothing."""

import math
from pathlib import Path
from typing import Any

import networkx as nx
import yaml

from cachenet._importing.topologies.graph_builder import GraphBuilder
from cachenet._importing.topologies.graphml import DEEPEST

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MOST_VALUES = 1_000_000


def read_containerlab(text: str, path: Path) -> nx.MultiGraph:
    """Each link's `endpoints` are two, as `node:port` or with a key `node`. Links with none are left out."""
    builder = GraphBuilder(path)
    try:
        _require_small(text, builder)
        for lab in yaml.compose_all(text, _LOADER):
            for link in _entries(_under(_under(lab, "topology") or lab, "links")):
                if endpoints := _under(link, "endpoints"):
                    builder.row = link.start_mark.line + 1
                    ends = [_node_of(end) for end in _entries(endpoints)]
                    if len(ends) != 2 or not all(ends):
                        fix = 'Write them as ["a:eth1", "b:eth1"].'
                        builder.refuse("these endpoints are not two nodes", fix)
                    builder.graph.add_nodes_from(ends)
                    builder.link(ends[0], ends[1], {})
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        builder.row = mark.line + 1 if mark else 0
        problem = getattr(error, "problem", None) or getattr(error, "reason", error)
        builder.refuse(
            f"this is not valid YAML ({problem})", "Correct it. A template must be filled in first."
        )
    if not builder.graph:
        builder.row = 0
        builder.refuse(
            "this is YAML, of which only containerlab's links are read",
            "Convert it to JSON, as with yq -o json.",
        )
    return builder.graph


def _require_small(text: str, builder: GraphBuilder) -> None:
    """One pass that builds no tree. An alias counts as all that it stands for."""
    values, sizes, unclosed = 0.0, dict[str, float](), list[tuple[str, float]]()
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            sizes[anchor] = values - before
        elif isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, values))
            sizes[event.anchor], values = math.inf, values + 1  # an alias inside its own anchor never ends
        elif isinstance(event, yaml.NodeEvent):
            values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        builder.row = event.start_mark.line + 1
        if len(unclosed) > DEEPEST:
            builder.refuse(f"values are nested over {DEEPEST} deep", "Check the file.")
        if values > _MOST_VALUES:
            cause = f"with its aliases written out, the file has over {_MOST_VALUES:,} values"
            builder.refuse(cause, "Check the aliases, or give the links as a table source,target.")


def _under(node: Any, key: str) -> Any:
    """A mapping's value for the key, its own or else one that `<<` merges in."""
    waiting = [node]
    while waiting:
        if isinstance(mapping := waiting.pop(), yaml.MappingNode):
            own = {name.value: x for name, x in mapping.value if isinstance(name, yaml.ScalarNode)}
            if key in own:
                return own[key]
            waiting += reversed(_entries(own.get("<<")) or [own.get("<<")])
    return None


def _entries(node: Any) -> list[Any]:
    return node.value if isinstance(node, yaml.SequenceNode) else []


def _node_of(end: Any) -> str:
    if isinstance(end, yaml.ScalarNode):
        return end.value.partition(":")[0].strip() if ":" in end.value else ""
    return name.value if isinstance(name := _under(end, "node"), yaml.ScalarNode) else ""
