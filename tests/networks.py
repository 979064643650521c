"""Small scenarios and traces."""

import itertools

import networkx as nx
import numpy as np

import cachenet


def zipf(count, exponent=0.8):
    weight = np.arange(1, count + 1) ** -exponent
    return weight / weight.sum()


def line(capacities, sizes=(1.0,) * 3, rates=None, **link):
    """origin - c0 - c1 - ... - user, where the user asks for items i0, i1 and so on."""
    names = ["origin", *(f"c{i}" for i in range(len(capacities))), "user"]
    items = [f"i{k}" for k in range(len(sizes))]
    return cachenet.Scenario.from_tables(
        nodes={"node": names, "cache_capacity": [0.0, *map(float, capacities), 0.0]},
        links=[{"source": a, "target": b} | link for a, b in itertools.pairwise(names)],
        items={"item": items, "origin": ["origin"] * len(items), "size": list(map(float, sizes))},
        demand={
            "node": ["user"] * len(items),
            "item": items,
            "rate": zipf(len(items)) if rates is None else rates,
        },
    )


def network(links, caches, items=("i0",), askers=("user",)):
    """From (source, target, cost) triples, with each link's latency equal to its cost."""
    names = sorted({name for link in links for name in link[:2]})
    return cachenet.Scenario.from_tables(
        nodes=[{"node": name, "cache_capacity": caches.get(name, 0)} for name in names],
        links=[{"source": a, "target": b, "cost": cost, "latency": cost} for a, b, cost in links],
        items=[{"item": item, "origin": "origin"} for item in items],
        demand=[{"node": node, "item": item, "rate": 1.0} for node in askers for item in items],
    )


def trace(items, nodes="user", times=None):
    return {
        "time": list(map(float, range(len(items)) if times is None else times)),
        "node": [nodes] * len(items) if isinstance(nodes, str) else list(nodes),
        "item": [f"i{k}" for k in items],
    }


def two_sites(rate=10, **design):
    """The near site costs 100 and 10 a server, and the far one 50, 10 a server and 8 a unit of traffic."""
    site = {"proxy": True, "max_servers": 5}
    nodes = [
        {"node": "o"},
        {"node": "near", "site_cost": 100} | site,
        {"node": "far", "site_cost": 50} | site,
    ]
    ends = [("o", "near", 0, 9), ("o", "far", 0, 9), ("near", "u", 0, 2), ("far", "u", 8, 20)]
    return cachenet.Scenario.from_tables(
        nodes=[*nodes, {"node": "u"}],
        links=[{"source": u, "target": v, "cost": c, "latency": ms, "oneway": True} for u, v, c, ms in ends],
        items=[{"item": "k", "origin": "o"}],
        demand=[{"node": "u", "item": "k", "rate": rate}],
        servers=[{"server": "box", "storage": 1, "throughput": 4, "price": 10}],
        design=design,
    )


def backbone(items=150, size=1.0, rate=1.0, cost=1.0, headroom=1.0, pins=None):
    """A ring with chords, unequal items, and scarce caches and links."""
    random, graph = np.random.default_rng(1), nx.circulant_graph(10, [1, 4])
    sizes = random.lognormal(0, 0.5, items)
    for _, _, link in graph.edges(data=True):
        link.update(cost=cost * random.uniform(1, 5), capacity=headroom * 1.5 * items * size * rate)
    nx.set_node_attributes(graph, 0.05 * sizes.sum() * size, "cache_capacity")
    popularity = np.arange(1, items + 1) ** -0.8
    asked = random.choice(items, 12 * items, p=popularity / popularity.sum())
    return cachenet.Scenario.from_networkx(
        graph,
        items={"item": range(items), "origin": [0] * items, "size": sizes * size},
        demand={"node": random.integers(10, size=len(asked)), "item": asked, "rate": [rate] * len(asked)},
        pins=pins,
    )
