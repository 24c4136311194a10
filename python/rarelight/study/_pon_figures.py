"""Figures 5, 6 and 8 to 12 of Ghazisaidi, Scheutzow and Maier, by their equation (8)."""

import functools
from collections.abc import Callable

import numpy as np

from rarelight import pon
from rarelight.report._findings import Chart, Curve

_PAIRS = "Failure-free connections D"
_FAILURES = np.geomspace(1e-4, 1, 33)
_SIZES = (1, 7, 14, 29, 58, 116, 232)
_SCHEMES = ("random", "uniform", "weakest", "strongest")
# By (8), spare fibres to the mesh's own ONUs add nothing, so the first two curves coincide.
_PROTECTIONS = (
    "No spare fibres",
    "Spare fibres for those M (the same)",
    "And for the next M weakest",
)
_ASCENDING = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
_SCENARIOS = {
    "descending": _ASCENDING[::-1],
    "ascending": _ASCENDING,
    "ascending-descending": (1e-8, 1e-6, 1e-4, 1e-6, 1e-8),
    "descending-ascending": (1e-4, 1e-6, 1e-8, 1e-6, 1e-4),
}


def charts(rng: int) -> list[Chart]:
    """All of them."""

    def by_failure(label: str, shape: Callable[..., pon.Tree], split: int, size: int) -> Curve:
        trees = [shape(1024, split, failure) for failure in _FAILURES]
        mesh = pon.select(trees[0], size, "random", rng=rng)
        pairs = [pon.survivability(tree, mesh).pairs_as_published for tree in trees]
        return Curve(label, _FAILURES, np.array(pairs))

    def by_size(label: str, tree: pon.Tree, scheme: str, protected_per_meshed: int = 0) -> Curve:
        sizes, pairs = [*_SIZES, len(tree.onus)], []
        for size in sizes:
            mesh = pon.select(tree, size, scheme, rng=rng)
            protected = pon.select(tree, min(protected_per_meshed * size, sizes[-1]))
            pairs.append(pon.survivability(tree, mesh, protected).pairs_as_published)
        return Curve(label, np.array(sizes, dtype=float), np.array(pairs), style="o-")

    def schemes(tree: pon.Tree) -> list[Curve]:
        return [by_size(name.capitalize(), tree, name) for name in _SCHEMES]

    def chart(x_label: str, number: str, title: str, curves: list[Curve]) -> Chart:
        return Chart(f"figure-{number}", f"Figure {number}: {title}", x_label, _PAIRS, "x", curves)

    of_failure = functools.partial(chart, "Link failure probability p")
    of_size = functools.partial(chart, "ONUs in the mesh, M")
    shapes, cube = {"Binary": pon.binary_tree, "Full": pon.full_tree}, pon.cube(5, 117, _ASCENDING)
    sizes, splits = (0, 16, 32, 64, 128, 256, 512, 1024), (16, 32, 64, 128, 256)
    return [
        _by_stages(),
        of_failure(
            "6", "binary tree", [by_failure(f"M = {m}", pon.binary_tree, 16, m) for m in sizes]
        ),
        of_failure(
            "8",
            "binary tree, M = 64",
            [by_failure(f"S = {s}", pon.binary_tree, s, 64) for s in splits],
        ),
        of_failure(
            "9",
            "binary and full trees, S = 32",
            [
                by_failure(f"{name}, M = {m}", shapes[name], 32, m)
                for name in shapes
                for m in (0, 128, 256, 512)
            ],
        ),
        *(
            of_size(f"10{letter}", f"pyramid, {name}", schemes(pon.pyramid(5, 32, failures)))
            for letter, (name, failures) in zip("abcd", _SCENARIOS.items(), strict=True)
        ),
        of_size("11", "cube, ascending", schemes(cube)),
        of_size(
            "12",
            "cube",
            [by_size(label, cube, "weakest", n) for n, label in enumerate(_PROTECTIONS)],
        ),
    ]


def _by_stages() -> Chart:
    stages, curves = np.arange(2, 11), []
    for failure in (1e-5, 1e-4, 1e-3):
        trees = [pon.binary_tree(16 << int(count - 2), 16, failure) for count in stages]
        optical = np.array([pon.survivability(tree).optical[0] for tree in trees])
        curves.append(Curve(f"p = {failure:g}", stages.astype(float), optical, style="o-"))
    axes = ("Stages (from 16 ONUs, doubling to 4,096)", "Chance of an intact path, q")
    return Chart("figure-5", "Figure 5: binary tree", *axes, "", curves)
