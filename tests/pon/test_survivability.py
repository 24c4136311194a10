import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rarelight import AccuracyWarning, pon

ASCENDING = [1e-8, 1e-7, 1e-6, 1e-5, 1e-4]
PYRAMID, CUBE = pon.pyramid(5, 32, ASCENDING), pon.cube(5, 117, ASCENDING)
CHANCES = st.sampled_from([0, 1, 0.1, 0.5]) | st.floats(0.01, 0.99) | st.floats(1e-15, 1e-14)


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0)


@st.composite
def trees(draw, chances=CHANCES, most=9):
    names = [f"n{number}" for number in range(draw(st.integers(1, most)))]
    rows = [
        (name, draw(st.sampled_from(["olt", *names[:n]])), draw(chances))
        for n, name in enumerate(names)
    ]
    return pon.Tree(*zip(*draw(st.permutations(rows)), strict=True))


def some_onus(data, tree, most=None):
    return data.draw(st.lists(st.sampled_from(tree.onus), unique=True, max_size=most))


def outcomes(tree, protected=()):
    """The exact chance of each set of ONUs having a fibre path, from every pattern of cuts."""
    parents, chances = dict(zip(tree.nodes, tree.parents, strict=True)), {}
    failures = [Fraction(failure) for failure in tree.failure_probabilities]

    def reached(node, cut):
        return node == tree.root or (node not in cut and reached(parents[node], cut))

    for cuts in itertools.product([False, True], repeat=len(failures)):
        cut = set(itertools.compress(tree.nodes, cuts))
        lit = frozenset(onu for onu in tree.onus if onu in protected or reached(onu, cut))
        chance = math.prod(p if is_cut else 1 - p for p, is_cut in zip(failures, cuts, strict=True))
        chances[lit] = chances.get(lit, 0) + chance
    return chances


def connected(lit, mesh):
    return lit | mesh if lit & mesh else lit


def lost_onus(tree, chances, mesh):
    return sum(p * (len(tree.onus) - len(connected(lit, set(mesh)))) for lit, p in chances.items())


@pytest.mark.parametrize(
    ("tree", "size", "onus", "want_onus", "want_pairs"),
    [
        (PYRAMID, 0, 466, 2.98469714e-2, 27.6308634),
        (PYRAMID, 256, 466, 1.40565865e-3, 1.29935899),
        (CUBE, 0, 465, 1.44300174e-2, 13.1868069),
        (CUBE, 117, 465, 2.73014737e-3, 2.17870863),
        (pon.binary_tree(onus=1024, split=16, failure=1e-3), 0, 1024, 8.16338527, 14591.0786),
    ],
)
def test_the_reference_figures(tree, size, onus, want_onus, want_pairs):
    found = pon.survivability(tree, wireless=pon.select(tree, size, scheme="weakest"))
    assert len(tree.onus) == onus
    assert [float(f"{x:.8e}") for x in (found.lost_onus, found.lost_pairs)] == [
        want_onus,
        want_pairs,
    ]
    if size == 117:
        assert round(found.pairs_as_published, 6) == 215758.692610


@settings(max_examples=150)
@given(trees(), st.data())
def test_every_measure_against_every_pattern_of_cuts(tree, data):
    mesh, protected = set(some_onus(data, tree)), some_onus(data, tree, 2)
    chances, size = outcomes(tree, protected), len(tree.onus)

    def mean(value):
        return close(float(sum(chance * value(lit) for lit, chance in chances.items())))

    def pairs(lit):
        groups = [lit | mesh] if lit & mesh else [lit, mesh]
        return sum(math.perm(len(group), 2) for group in groups)

    found, spread = pon.survivability(tree, mesh, protected), pon.cut_off(tree, mesh, protected)
    assert found.connected_onus == mean(lambda lit: len(connected(lit, mesh)))
    assert found.lost_onus == mean(lambda lit: size - len(connected(lit, mesh)))
    assert found.pairs == mean(pairs)
    assert found.lost_pairs == mean(lambda lit: math.perm(size, 2) - pairs(lit))
    assert found.pairs_as_published == mean(lambda lit: math.perm(len(lit | mesh), 2))
    assert found.mesh_reached == mean(lambda lit: bool(lit & mesh))
    assert spread.mean == close(found.lost_onus)
    for count in range(size + 1):
        assert spread.probability[count] == mean(
            lambda lit, n=count: size - len(connected(lit, mesh)) == n
        )
    for place, onu in enumerate(tree.onus):
        assert found.optical[place] == mean(lambda lit, onu=onu: onu in lit)
        assert found.connected[place] == mean(lambda lit, onu=onu: onu in connected(lit, mesh))
        both = pon.both_connected(tree, onu, tree.onus[0], protected)
        assert both == mean(lambda lit, onu=onu: {onu, tree.onus[0]} <= lit)


@given(trees(most=7), st.data())
def test_a_links_loss_is_what_mending_it_saves(tree, data):
    mesh, protected = some_onus(data, tree), some_onus(data, tree, 1)
    lost = lost_onus(tree, outcomes(tree, protected), mesh)
    for place, loss in enumerate(pon.survivability(tree, mesh, protected).link_losses):
        failures = np.where(np.arange(len(tree.nodes)) == place, 0, tree.failure_probabilities)
        mended = pon.Tree(tree.nodes, tree.parents, failures)
        assert loss == close(float(lost - lost_onus(tree, outcomes(mended, protected), mesh)))


@settings(max_examples=150)
@given(trees(most=10), st.data())
def test_the_optimal_mesh_against_every_mesh(tree, data):
    protected, size = some_onus(data, tree, 2), data.draw(st.integers(0, len(tree.onus)))
    chances = outcomes(tree, protected)
    best = min(lost_onus(tree, chances, mesh) for mesh in itertools.combinations(tree.onus, size))
    found = pon.optimal_mesh(tree, size, protected)
    assert (len(found.onus), found.proved, found.gap) == (size, True, 0)
    assert found.lost_onus == close(float(best), 1e-9)


def random_plant(seed, splitters, onus, failures):
    rng = np.random.default_rng(seed)
    parents = [rng.integers(max(n, 1)) if n else -1 for n in range(splitters)]
    parents += rng.integers(splitters, size=onus).tolist()
    names = [str(number) for number in range(len(parents))]
    return pon.Tree(names, [str(parent) for parent in parents], rng.uniform(*failures, len(names)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_optimal_mesh_of_larger_trees_beats_every_other(seed):
    tree = random_plant(seed, 6, 13, (0, 0.7))
    for size in (2, 4, 7):
        meshes = itertools.combinations(tree.onus, size)
        best = min(pon.survivability(tree, mesh).lost_onus for mesh in meshes)
        assert pon.optimal_mesh(tree, size).lost_onus == close(best, 1e-9)


def test_optimal_beats_the_published_schemes_on_4096_onus():
    for tree in (pon.binary_tree(4096, 16, 1e-3), random_plant(1, 300, 4096, (1e-4, 1e-2))):
        mesh = pon.select(tree, 1000, "optimal")
        best = pon.survivability(tree, mesh).lost_onus
        for scheme in ("weakest", "strongest", "uniform", "random"):
            other = pon.survivability(tree, pon.select(tree, 1000, scheme, rng=1)).lost_onus
            assert best <= other * (1 + 1e-9)


def test_a_mesh_that_cannot_be_proved_comes_with_its_gap():
    tree = pon.binary_tree(2**16, 1, 0.3)
    with pytest.warns(AccuracyWarning, match="not proved"):
        chosen = pon.select(tree, 2**13, "optimal")
    mesh = pon.optimal_mesh(tree, 2**13)
    assert (mesh.onus, mesh.proved) == (chosen, False)
    assert 0 < mesh.gap < 0.01 * mesh.lost_onus


def test_the_published_schemes():
    assert pon.select(CUBE, 117, "weakest") == CUBE.onus[-117:]
    assert pon.select(CUBE, 116, "strongest") == CUBE.onus[:116]
    assert pon.select(CUBE, 5, "uniform") == CUBE.onus[::116]
    assert pon.select(CUBE, 9, "random", rng=1) == pon.select(CUBE, 9, "random", rng=1)
    assert pon.select(CUBE, 9, "random", rng=1) != pon.select(CUBE, 9, "random", rng=2)
    for scheme, size in itertools.product(["uniform", "random", "optimal"], [0, 1, 2, 300, 465]):
        assert len(set(pon.select(CUBE, size, scheme))) == size
    anchored = pon.select(CUBE, 118, "protected", protected=["onu-3"])
    assert anchored == ("onu-3", *CUBE.onus[-117:])
    assert pon.survivability(CUBE, anchored, ["onu-3"]).mesh_reached == 1


def test_losses_keep_their_digits_in_a_large_reliable_tree():
    tree, size = pon.full_tree(onus=2**18, split=64, failure=1e-15), 2**18
    found = pon.survivability(tree)
    assert found.lost_onus == close(4e-15 * size, 1e-9)
    cuts = [(size // below, below) for below in (1, 64, 64**2, size)]
    want = sum(links * below * (2 * size - 1 - below) for links, below in cuts) * 1e-15
    assert found.lost_pairs == close(want, 1e-9)


def test_the_far_tail_of_a_star_is_binomial():
    spread = pon.cut_off(pon.full_tree(3000, 3000, [0, 1e-3]))
    counts = np.arange(200)
    assert spread.at_least[counts] == close(stats.binom.sf(counts - 1, 3000, 1e-3), 1e-9)
    assert spread.at_least[199] < 1e-270


def test_a_chain_of_100_000_splitters():
    names = [f"s{number}" for number in range(100_000)]
    tree = pon.Tree([*names, "a", "b"], ["olt", *names, names[-1]], 1e-9)
    cut = -math.expm1(100_001 * math.log1p(-1e-9))
    assert pon.survivability(tree).lost_onus == close(2 * cut, 1e-9)
    assert pon.cut_off(tree).mean == close(2 * cut, 1e-9)
    assert len(pon.select(tree, 1, "optimal")) == 1
