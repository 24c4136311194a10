"""The long run of a team whose crews serve in turn, from its Markov chain."""

import numpy as np

from rarelight import markov
from rarelight.availability._chain import Listing, listed
from rarelight.availability._diagram import Diagram, Node, Team
from rarelight.availability._kinds import Kind
from rarelight.errors import InputError

# A queue has a state for every order of the failures.
_MOST_MEMBERS = {"fifo": 8, "priority": 16}


def subset_shares(diagram: Diagram, team: Team) -> list[float]:
    """The share of the time for each set of members down, with the first as the highest bit.

    It is empty where the core's product form holds: for crews that are shared evenly, and for a
    queue in which all repairs take equally long.
    """
    members, size = [diagram.nodes[member] for member in team.members], len(team.members)
    alike = len({member.repair_rate for member in members}) == 1
    if team.repair == "shared" or (team.repair == "fifo" and alike):
        return []
    if size > _MOST_MEMBERS[team.repair]:
        raise InputError(
            f"block has {size} components under crews with repair={team.repair!r}, which can be"
            f" solved for up to {_MOST_MEMBERS[team.repair]}; repair='shared' has no such limit"
        )
    places = list(range(size))
    alone = Diagram([*members, Node(tuple(places), 1, 0, 0, 0)], [team._replace(members=places)])
    chain = listed(alone, Listing([Kind([place], 0) for place in places], most=2**62))
    subsets = [sum(1 << (size - 1 - place) for place in state) for state in chain.states]
    return list(np.bincount(subsets, markov.stationary(markov.Chain(chain.rates)), 2**size))
