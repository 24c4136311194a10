"""Sorting a diagram's components into kinds, so that its chain has few states."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from rarelight.availability._diagram import Diagram, parents_of


class Kind(NamedTuple):
    """Components that count as one; the kinds of a section stand together."""

    members: list[int]
    section: int


def _peers(diagram: Diagram) -> list[list[int]]:
    """The components that can fail, grouped by the blocks that they stand in and by their crews."""
    parents = parents_of(diagram)
    crews: dict[int, tuple[int, int]] = {}
    for number, team in enumerate(diagram.teams):
        crews |= {m: (number, m if team.repair == "priority" else -1) for m in team.members}
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for number, node in enumerate(diagram.nodes):
        if node.failure_rate:
            groups[parents[number], crews.get(number)].append(number)
    return list(groups.values())


def exact_kinds(diagram: Diagram) -> list[Kind]:
    """Kinds whose members no question can tell apart, in one section."""
    kinds: dict[Hashable, list[int]] = defaultdict(list)
    for number, peers in enumerate(_peers(diagram)):
        for member in peers:
            kinds[number, diagram.nodes[member][3:]].append(member)
    return [Kind(members, 0) for members in kinds.values()]


def rough_kinds(diagram: Diagram, down_hours: float, coarseness: float) -> list[Kind]:
    """Kinds whose members are about as likely to stay down for `down_hours`."""
    nodes, parents, sections = diagram.nodes, parents_of(diagram), _sections(diagram)
    kinds: dict[Hashable, list[int]] = defaultdict(list)
    for number, peers in enumerate(_peers(diagram)):
        # In a series it matters little which member failed, however often each does.
        blocks = [nodes[parent] for parent in parents[peers[0]]]
        in_series = all(block.needed == len(block.children) for block in blocks)
        slowest, first, last = min(nodes[member].repair_rate for member in peers), 0.0, 0.0
        for member in sorted(peers, key=lambda member: nodes[member].repair_rate):
            failure_rate, repair_rate = nodes[member][3:]
            if repair_rate > last:
                first = repair_rate
                last = first + coarseness * min(max(1 / down_hours, (first - slowest) / 2), first)
            band = 0 if in_series else math.floor(math.log(failure_rate) / coarseness)
            kinds[number, first, band].append(member)
    numbers: dict[int, int] = {}
    found = [
        Kind(members, numbers.setdefault(sections[members[0]], len(numbers)))
        for members in kinds.values()
    ]
    return sorted(found, key=lambda kind: kind.section)


def _sections(diagram: Diagram) -> list[int]:
    """A label for each node. Sections share nothing, and any one of them brings the whole down."""
    from scipy.sparse import coo_array, csgraph

    parents, trunk, ties = parents_of(diagram), set(), [(0, 0)]
    for number, node in reversed(list(enumerate(diagram.nodes))):
        if node.needed == len(node.children) and all(p in trunk for p in parents[number]):
            trunk.add(number)
        else:
            ties += [(number, child) for child in node.children]
    ties += [(team.members[0], member) for team in diagram.teams for member in team.members]
    rows, columns = zip(*ties, strict=True)
    graph = coo_array(([1.0] * len(ties), (rows, columns)), shape=(len(parents),) * 2)
    return csgraph.connected_components(graph, directed=False)[1].tolist()
