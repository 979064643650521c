"""Tiny random scenarios, and their optimum by brute force, with no code of the product's."""

import itertools
import math

import networkx as nx
import numpy as np
from scipy.optimize import linprog

import cachenet


def tiny_tables(seed, models=("linear",), limited=True, pins=False):
    """Three or four nodes, two or three items, a few requests, and every feature of the model."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    names = [f"n{i}" for i in range(random.integers(3, 5))]
    nodes = []
    for name in names:
        capacity = pick(0, 1, 2, 2.5, math.inf)
        price = pick(0.5, 2.0) if capacity == math.inf else pick(0.0, 0.0, 1.0)
        nodes.append(
            {"node": name, "cache_capacity": capacity, "cache_price": price, "cache_exponent": pick(1, 1, 2)}
        )

    def link(source, target, oneway):
        model = pick(*models)
        capacity = (
            pick(2.0, 5.0, 9.0) if model == "mm1" else pick(1.0, 2.5, 4.0, None, None) if limited else None
        )
        cost = pick(0.0, 1.0, 2.0, 3.5) / (4 if model == "cubic" else 1)
        return {
            "source": source,
            "target": target,
            "cost": cost,
            "capacity": capacity,
            "model": model,
            "oneway": oneway,
        }

    links = [link(a, b, False) for a, b in itertools.pairwise(names)]
    links += [
        link(*pick((a, b), (b, a)), pick(True, False))
        for a, b in zip(names, names[2:], strict=False)
        if pick(0, 1)
    ]
    size = {f"i{k}": pick(1.0, 1.0, 0.5, 2.0) for k in range(random.integers(2, 4))}
    items = [
        {"item": k, "size": s, "origin": o}
        for k, s in size.items()
        for o in sorted({pick(*names), pick(*names[:1], *names)})[: pick(1, 1, 2)]
    ]
    demand = [
        {"node": pick(*names), "item": pick(*size), "rate": pick(0.5, 1.0, 1.5, 3.0)}
        for _ in range(random.integers(2, 5))
    ]
    tables = {"nodes": nodes, "links": links, "items": items, "demand": demand}
    node, item = pick(*nodes), pick(*size)
    if pins and not any(row["item"] == item and row["origin"] == node["node"] for row in items):
        rule = pick("must", "never") if size[item] <= node["cache_capacity"] else "never"
        tables["pins"] = [{"node": node["node"], "item": item, "rule": rule}]
    return tables


def scenario_of(tables):
    return cachenet.Scenario.from_tables(**tables)


def link_cost(link, flow):
    x = link["cost"] * flow
    if link["model"] == "mm1":
        return x + flow / (link["capacity"] - flow) if flow < link["capacity"] else math.inf
    if link["capacity"] is not None and flow > link["capacity"] + 1e-9:
        return math.inf
    return x + x**2 + x**3 if link["model"] == "cubic" else x


def optimum(tables, single_path, budget=math.inf):
    """The least cost over all whole placements, or infinity. Split routing needs linear links."""
    graph = nx.DiGraph()
    for link in tables["links"]:
        graph.add_edge(link["source"], link["target"], **link)
        if not link["oneway"]:
            graph.add_edge(link["target"], link["source"], **link)
    size = {row["item"]: row["size"] for row in tables["items"]}
    origins = {(row["origin"], row["item"]) for row in tables["items"]}
    volume = {}
    for row in tables["demand"]:
        request = row["node"], row["item"]
        volume[request] = volume.get(request, 0) + row["rate"] * size[row["item"]]
    rules = {(row["node"], row["item"]): row["rule"] for row in tables.get("pins", [])}
    wanted = {item for _, item in volume}
    possible = [
        (row["node"], item)
        for row in tables["nodes"]
        for item in size
        if item in wanted
        and size[item] <= row["cache_capacity"]
        and (row["node"], item) not in origins | set(rules)
    ]
    paths = {
        (a, b): [[a]] if a == b else list(nx.all_simple_paths(graph, a, b)) for a in graph for b in graph
    }
    best = math.inf
    for mask in itertools.product((False, True), repeat=len(possible)):
        copies = {
            *itertools.compress(possible, mask),
            *(copy for copy, rule in rules.items() if rule == "must"),
        }
        used = [sum(size[item] for node, item in copies if node == row["node"]) for row in tables["nodes"]]
        if sum(used) > budget or any(
            u > row["cache_capacity"] for u, row in zip(used, tables["nodes"], strict=True)
        ):
            continue
        storage = sum(
            row["cache_price"] * u ** row["cache_exponent"]
            for u, row in zip(used, tables["nodes"], strict=True)
        )
        if storage < best:
            holders = copies | origins
            options = [
                [
                    p
                    for v in graph
                    if (v, item) in holders
                    for p in paths[v, node]
                    if not any((w, item) in holders for w in p[1:])
                ]
                for node, item in volume
            ]
            routing = _best_single_paths if single_path else _best_split
            best = min(best, storage + routing(graph, list(volume.values()), options))
    return best


def _best_single_paths(graph, volumes, options):
    best = math.inf
    for choice in itertools.product(*options):
        flow = {}
        for volume, path in zip(volumes, choice, strict=True):
            for edge in itertools.pairwise(path):
                flow[edge] = flow.get(edge, 0) + volume
        best = min(best, sum(link_cost(graph.edges[edge], amount) for edge, amount in flow.items()))
    return best


def _best_split(graph, volumes, options):
    edges = list(graph.edges)
    columns = [
        (request, set(itertools.pairwise(path))) for request, paths in enumerate(options) for path in paths
    ]
    load = np.array([[volumes[request] * (edge in hops) for request, hops in columns] for edge in edges])
    serves = np.array([[request == owner for owner, _ in columns] for request in range(len(volumes))], float)
    capacity = [graph.edges[edge]["capacity"] or 1e9 for edge in edges]
    cost = np.array([graph.edges[edge]["cost"] for edge in edges]) @ load
    solved = linprog(cost, A_ub=load, b_ub=capacity, A_eq=serves, b_eq=np.ones(len(volumes)))
    return solved.fun if solved.status == 0 else math.inf
