"""Routes and failures by enumeration, and the builders of test networks."""

import itertools
import math

import networkx as nx
import numpy as np

from rarelight import network

CUTS_ONLY = network.Rates(3, 12, amplifier_fit=0, node_fit=0)


def length_for(unavailability):
    """The length of a link that is down so much under CUTS_ONLY."""
    return unavailability / (1 - unavailability) * 1000 * 8760 / 36


def row_of(links, ends, protection="1+1", rates=CUTS_ONLY, **more):
    return network.assess(network.Network(links), [ends], protection, rates, **more).rows[0]


def random_network(rng, sites, links, groups=0):
    def link(number):
        ends = rng.choice(sites, 2, replace=False)
        srlg = [f"g{group}" for group in range(groups) if rng.random() < 2.5 / links]
        length_km = float(rng.choice([0, rng.integers(1, 900)], p=[0.1, 0.9]))
        return network.Link(*map(str, ends), length_km, srlg, name=f"L{number}")

    return network.Network(map(link, range(links)), map(str, range(sites)))


def routes(net, source, target):
    """Every simple route, as its inner sites, its links, its groups and its length."""
    graph = nx.MultiGraph([(link.source, link.target, link.name, {}) for link in net.links])
    graph.add_nodes_from([source, target])
    by_name = {link.name: link for link in net.links}
    return [
        (
            {end for _, end, _ in path[:-1]},
            {name for *_, name in path},
            {group for *_, name in path for group in by_name[name].srlg},
            sum(by_name[name].length_km for *_, name in path),
        )
        for path in nx.all_simple_edge_paths(graph, source, target)
    ]


def pairs(found):
    """Every node-disjoint pair, as the groups that it shares and its length."""
    return [
        (one[2] & other[2], one[3] + other[3])
        for one, other in itertools.combinations(found, 2)
        if not (one[0] & other[0] or one[1] & other[1])
    ]


def enumerated(downs, *routes):
    """The chance that every route, a set of names, has one that is down."""
    names = sorted(set().union(*routes))
    patterns = np.array(list(itertools.product([False, True], repeat=len(names))))
    chances = np.array([downs[name] for name in names])
    weights = np.where(patterns, chances, 1 - chances).prod(axis=1)
    out = [patterns[:, [name in route for name in names]].any(axis=1) for route in routes]
    return math.fsum(weights[np.all(out, axis=0)])


def gnpy_topology(lines, roadms=True):
    """From (source, target, elements) for each direction; elements lack only their uids."""
    cities = list(dict.fromkeys(city for line in lines for city in line[:2]))
    end = "roadm {}".format if roadms else "trx {}".format
    elements, chains = [], []
    for place, city in enumerate(cities):
        metadata = {"location": {"city": city, "latitude": 50 + place, "longitude": place**2}}
        elements.append({"uid": f"trx {city}", "type": "Transceiver", "metadata": metadata})
        if roadms:
            elements.append({"uid": end(city), "type": "Roadm", "metadata": metadata})
            chains.append([f"trx {city}", end(city), f"trx {city}"])
    for number, (source, target, parts) in enumerate(lines):
        named = [{"uid": f"{part['type']} {number}.{n}", **part} for n, part in enumerate(parts)]
        elements += named
        chains.append([end(source), *(part["uid"] for part in named), end(target)])
    connections = [
        {"from_node": a, "to_node": b} for chain in chains for a, b in itertools.pairwise(chain)
    ]
    return {"elements": elements, "connections": connections}


def fibre(length, **params):
    params = {"length": length, "length_units": "km", "loss_coef": 0.2, **params}
    return {"type": "Fiber", "type_variety": "SSMF", "params": params}


def both_ways(*lines):
    return [way for a, b, parts in lines for way in [(a, b, parts), (b, a, parts[::-1])]]
