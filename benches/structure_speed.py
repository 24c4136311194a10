"""Block diagrams beside RePyability, and how PON questions grow with the tree.

Run it with `make bench` on an otherwise idle machine. It exits with 1 if a target is missed.
"""

import functools
import itertools
import math
import sys
from collections.abc import Iterator

import numpy as np
import surpyval
from repyability import RepairableRBD

from rarelight import availability, pon
from timing import Row, best_seconds, print_rows

RNG = np.random.default_rng(1)


def theirs(paths: list[list[availability.Component]], **keywords: int) -> RepairableRBD:
    """RePyability's diagram of parallel paths."""
    edges, models = [], {}
    for path in paths:
        names = ["source", *(component.name for component in path), "sink"]
        edges += itertools.pairwise(names)
        for component in path:
            models[component.name] = {
                "reliability": surpyval.Exponential.from_params([component.failure_rate]),
                "repairability": surpyval.Exponential.from_params([component.repair_rate]),
            }
    return RepairableRBD(edges, models, **keywords)


def units(name: str, count: int) -> list[availability.Component]:
    """Amplifiers that all differ."""
    rates = RNG.uniform([2e-5, 0.25], [8e-5, 1], (count, 2))
    return [availability.Component(f"{name}{number}", *pair) for number, pair in enumerate(rates)]


def pair() -> Iterator[Row]:
    """A 1+1 pair of 300-component paths. Ours also finds rates and importance."""
    paths = [units("a", 300), units("b", 300)]

    def ours() -> availability.Block:
        return availability.parallel(*(availability.series(*path) for path in paths))

    diagram, block = theirs(paths), ours()
    if not math.isclose(diagram.mean_unavailability(), availability.evaluate(block).unavailability):
        sys.exit("RePyability disagrees with rarelight")
    seconds = best_seconds(
        diagram.mean_unavailability,
        lambda: availability.evaluate(block),
        lambda: theirs(paths).mean_unavailability(),
        lambda: availability.evaluate(ours()),
    )
    for name, slow, fast in [("evaluated", *seconds[:2]), ("built and evaluated", *seconds[2:])]:
        measure = f"1+1 pair of 300-component paths, {name}"
        yield Row(measure, f"{slow * 1e3:.1f} ms", f"{fast * 1e3:.2f} ms", slow / fast, 10)


def one_crew() -> None:
    """Twelve unequal units in parallel."""
    twelve = units("unit", 12)
    try:
        print("\nRePyability:", theirs([[u] for u in twelve], repair_crews=1).mean_unavailability())
    except (ValueError, NotImplementedError) as error:
        print(f"\nRePyability refuses 12 units with one crew: {str(error)[:150]}")
    for repair in ("shared", "priority"):
        block = availability.parallel(*twelve, crews=1, repair=repair)
        (seconds,) = best_seconds(functools.partial(availability.evaluate, block))
        found = availability.evaluate(block).unavailability
        print(f"rarelight, {repair}: {found:.3e} in {seconds * 1e3:.1f} ms")


def trees() -> bool:
    """Prints the times, and says whether one passed a second."""
    print("\n| Question | Seconds | Note |\n|---|---|---|")
    slowest = 0.0
    for onus in (2**10, 2**15, 2**20):
        tree = pon.full_tree(onus, 32)
        mesh = pon.select(tree, onus // 4, "uniform")
        (seconds,) = best_seconds(functools.partial(pon.survivability, tree, mesh))
        each = f"{seconds / onus * 1e9:.0f} ns an ONU"
        print(f"| `survivability`, {onus:,} ONUs | {seconds:.2g} | {each} |")
        slowest = max(slowest, seconds)
    even = pon.binary_tree(4096, 16)
    for name, failures in [
        ("all 1e-3", 1e-3),
        ("all 0.1", 0.1),
        ("1e-6 to 0.1", 10 ** RNG.uniform(-6, -1, len(even.nodes))),
        ("0 to 0.05", RNG.uniform(0, 0.05, len(even.nodes))),
        ("0 to 0.3", RNG.uniform(0, 0.3, len(even.nodes))),
    ]:
        tree = pon.Tree(even.nodes, even.parents, failures)
        (seconds,) = best_seconds(functools.partial(pon.optimal_mesh, tree, 1000), repeats=3)
        mesh = pon.optimal_mesh(tree, 1000)
        note = "proved" if mesh.proved else f"within {mesh.gap / mesh.lost_onus:.2%}"
        print(f"| `optimal`, 1,000 of 4,096, links {name} | {seconds:.2g} | {note} |")
        slowest = max(slowest, seconds)
    return slowest >= 1


def main() -> int:
    """Prints the tables."""
    missed = print_rows(list(pair()))
    one_crew()
    return int(trees() or missed)


if __name__ == "__main__":
    sys.exit(main())
