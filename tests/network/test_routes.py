import itertools

import networkx as nx
import numpy as np
import pytest

from network_oracles import CUTS_ONLY, length_for, pairs, random_network, routes, row_of
from rarelight import InputError, network

BOWTIE = [(*ends, 10) for ends in ["SA", "AM", "SM", "MB", "BT", "MT"]]
TRAP = [("S", "A", 10), ("A", "B", 10), ("B", "T", 10), ("S", "B", 30), ("A", "T", 30)]


def test_a_demand_without_a_pair_says_so_and_the_others_go_on():
    cut, fine = network.assess(network.Network(BOWTIE), [("S", "T"), ("S", "M")]).rows
    assert (cut.working, cut.backup) == (["S", "M", "T"], None)
    assert "no node-disjoint pair, as every route passes M" in cut.note
    assert (fine.working, fine.backup, fine.note) == (["S", "M"], ["S", "A", "M"], "")


def test_the_pair_need_not_hold_the_shortest_route():
    row = row_of(TRAP, ("S", "T"))
    assert sorted([row.working, row.backup]) == [["S", "A", "T"], ["S", "B", "T"]]
    assert row_of(TRAP, ("S", "T"), "none").working == ["S", "A", "B", "T"]


@pytest.mark.parametrize(("srlg", "expected"), [((), 1e-6), ("duct", 1e-3)])
def test_two_parallel_links(srlg, expected):
    row = row_of([("A", "B", length_for(1e-3), srlg)] * 2, ("A", "B"))
    assert row.hardware == pytest.approx(expected, rel=1e-12)
    assert ("share the risk duct" in row.note) == bool(srlg)
    assert row.working_links != row.backup_links


def test_a_demand_without_a_route_is_always_down():
    budget = network.assess(network.Network([("A", "B", 1), ("C", "D", 1)]), [("A", "C")])
    (row,) = budget.misses
    assert (row.working, row.gsnr_db, row.unavailability, row.sla_risk) == (None, None, 1, 1)
    assert (row.note, row.closes) == ("no route joins its sites", False)
    assert budget.links[0].minutes_per_year == 0


@pytest.mark.parametrize("seed", range(60))
def test_routes_are_the_best_that_enumeration_finds(seed):
    rng = np.random.default_rng(seed)
    net = random_network(rng, int(rng.integers(3, 9)), int(rng.integers(5, 15)), seed % 6)
    groups = {link.name: set(link.srlg) for link in net.links}
    alone, protected = (network.assess(net, protection=p).rows for p in ("none", "1+1"))
    for single, row in zip(alone, protected, strict=True):
        every = routes(net, row.source, row.target)
        assert single.working_km == min((route[3] for route in every), default=None)
        if not (possible := pairs(every)):
            assert (row.backup, row.working_km) == (None, single.working_km)
            assert row.note
            continue
        assert not set(row.working[1:-1]) & set(row.backup)
        assert not set(row.working_links) & set(row.backup_links)
        first, second = (
            set().union(*map(groups.get, links)) for links in (row.working_links, row.backup_links)
        )
        assert not any(shared < first & second for shared, _ in possible)
        # A pair that must share a group may go further to share less of it.
        best_km = min(km for shared, km in possible if shared == first & second)
        assert row.working_km + row.backup_km == best_km or first & second
        assert row.working_km <= row.backup_km


def test_pairs_on_a_large_network_are_those_of_a_least_cost_flow():
    net = random_network(np.random.default_rng(1), 120, 260)
    split = nx.MultiDiGraph()
    for site in net.sites:
        split.add_edge((site.name, "in"), (site.name, "out"), capacity=1, weight=0)
    for link in net.links:
        for a, b in itertools.permutations([link.source, link.target]):
            split.add_edge((a, "out"), (b, "in"), capacity=1, weight=int(link.length_km))
    rows = network.assess(net, [("0", str(n)) for n in range(1, 30)]).rows
    assert sum(row.backup is not None for row in rows) > 15
    for row in rows:
        ends = {(row.source, "out"): -2, (row.target, "in"): 2}
        nx.set_node_attributes(split, dict.fromkeys(split, 0) | ends, "demand")
        if row.backup is None:
            with pytest.raises(nx.NetworkXUnfeasible):
                nx.network_simplex(split)
        else:
            assert row.working_km + row.backup_km == nx.network_simplex(split)[0]


def test_a_search_that_is_cut_short_says_so():
    # Any two of the target's three links share a group, which no single cut shows.
    grid = [(str(a), str(b), 10) for a, b in nx.grid_2d_graph(12, 12).edges]
    last = [("T", f"(11, {n})", 10, [f"g{n}", f"g{(n + 1) % 3}"]) for n in range(3)]
    row = row_of(grid + last, ("(0, 5)", "T"))
    assert "share the risk" in row.note
    assert "cut short" in row.note


@pytest.mark.slow
def test_a_very_long_ring_overflows_nothing():
    ring = [(n, (n + 1) % 9000, 1, "duct" if n in (0, 4600) else ()) for n in range(9000)]
    row = row_of(ring, (0, 4500), optics={"amplifier_pdl_db": 0, "roadm_pdl_db": 0})
    assert len(row.backup) == 4501
    assert "duct" in row.note


def test_given_routes_are_kept_and_what_they_share_counts_once():
    row = row_of(BOWTIE, network.Demand("S", "T", [*"SMT"], [*"SAMT"]))
    link = 10 / (length_for(0.5) + 10)
    assert row.hardware == pytest.approx(1 - (1 - link) * (1 - link * (1 - (1 - link) ** 2)))
    assert "both routes pass M – T, M" in row.note


def test_a_given_working_route_gets_the_backup_that_is_left():
    assert row_of(TRAP, network.Demand("S", "T", [*"SAT"])).backup == [*"SBT"]
    trapped = row_of(TRAP, network.Demand("S", "T", [*"SABT"]))
    assert trapped.backup is None
    assert "unprotected" in trapped.note
    links = [("A", "B", 1, "duct"), ("A", "B", 2, "duct"), ("A", "B", 3), ("A", "B", 4)]
    for backup in (None, ["A", "B"]):
        row = row_of(links, network.Demand("A", "B", ["A", "A – B #2", "B"], backup))
        assert (row.working_km, row.backup_km) == (2, 3)


def test_stops_are_passed_in_order_or_dropped_if_loose():
    assert row_of(TRAP, network.Demand("S", "T", via=["B", "A"])).working == [*"SBAT"]
    strict, loose = (
        row_of(BOWTIE, network.Demand("S", "A", via="T", loose=f)) for f in (False, True)
    )
    assert (strict.working, strict.note) == (None, "no route was found by its stops")
    assert loose.working == ["S", "A"]
    assert "dropped" in loose.note


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (("S", "Tt"), "target 'Tt' is not a site"),
        (("S", "S"), "both 'S'"),
        (("S",), "lacks the key 'target'"),
        (("S", "T", ["S", "T"]), "no link joins 'S' and 'T'"),
        (("S", "T", ["T", "A", "S"]), "must run from 'S' to 'T'"),
        (("S", "T", [*"SABAT"]), "twice"),
        (("S", "T", None, [*"SAT"]), "needs a working route"),
        ({"source": "S", "taget": "T"}, "did you mean 'target'"),
    ],
)
def test_a_demand_that_makes_no_sense_is_named(demand, message):
    with pytest.raises(InputError, match=r"demands\[1\]: .*" + message):
        network.assess(network.Network(TRAP), [("S", "T"), demand], rates=CUTS_ONLY)


@pytest.mark.parametrize("seed", range(15))
def test_the_route_by_one_stop_is_the_shortest_there_is(seed):
    net = random_network(np.random.default_rng(seed), 7, 11)
    demands = [network.Demand("0", "1", via=str(stop)) for stop in range(2, 7)]
    for demand, row in zip(demands, network.assess(net, demands, "none").rows, strict=True):
        lengths = [km for sites, _, _, km in routes(net, "0", "1") if demand.via[0] in sites]
        assert row.working_km == min(lengths, default=None)


def test_a_link_to_pass_is_taken_beside_a_shorter_one():
    links = [("A", "B", 100), network.Link("A", "B", 300, name="south"), ("B", "C", 1)]
    for target, km in [("B", 300), ("C", 301)]:
        assert row_of(links, network.Demand("A", target, via="south")).working_km == km


def test_a_pair_that_must_share_a_group_shares_little_of_it():
    links = [("A", "B", 100, "duct")] * 2 + [network.Link("A", "B", 110, "duct", shared_km=0.1)]
    assert row_of(links, ("A", "B")).backup_km == 110
