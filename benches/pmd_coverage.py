"""How often the 95% intervals of `pmd.outage` hold, on fresh random bands.

Each band is scaled so that its largest DGD passes the receiver's threshold by 0.01% to 50%. Its
true outage is taken from a run of four million samples with another seed.
"""

import math
import sys
import warnings

import numpy as np

from rarelight import AccuracyWarning, pmd

BANDS, SEEDS = 40, 50
RECEIVERS = [(pmd.OutageMap(), pmd.OutageMap().tau0_ps), (pmd.DgdLimit(25), 25.0)]


def coverage(mean_dgds_ps: list[float], rng: np.random.Generator) -> tuple[str, float]:
    """A row of the table, and its lowest coverage."""
    link = pmd.HingeLink(len(mean_dgds_ps), mean_dgds_ps)
    truths: list[float] = []
    held: dict[float, list[bool]] = {0.01: [], 0.1: []}
    warned = []
    while len(truths) < BANDS:
        receiver, threshold_ps = RECEIVERS[len(truths) % 2]
        band = link.band(rng=rng)
        scale = threshold_ps / band.max_dgd_ps * (1 + 10 ** rng.uniform(-4, -0.3))
        band = pmd.Band(band.pmd_ps * scale, band.rotations, band.hinge_axes, band.launch)
        truth = pmd.outage(band, receiver, samples=4_000_000, rng=rng)
        if truth.exact:
            continue
        truths.append(truth.log10)
        for rel_error, outcomes in held.items():
            for _ in range(SEEDS):
                found = pmd.outage(band, receiver, rel_error=rel_error, rng=rng)
                outcomes.append(found.interval[0] <= truth.value <= found.interval[1])
                warned.append(bool(found.warnings))
    shares = [float(np.mean(outcomes)) for outcomes in held.values()]
    span = f"1e{math.floor(min(truths))} to 1e{math.ceil(max(truths))}"
    return f"{span} | {shares[0]:.1%} | {shares[1]:.1%} | {np.mean(warned):.2%}", min(shares)


def main() -> int:
    """Prints the table, and exits with 1 if any coverage is under 90%."""
    warnings.simplefilter("ignore", AccuracyWarning)
    rng, lowest = np.random.default_rng(1), 1.0
    links = {str(sections): [1.0] * sections for sections in (3, 4, 6, 10, 16, 40)}
    links["8, means over three decades"] = np.geomspace(1, 1e-3, 8)[
        [3, 0, 6, 2, 7, 1, 5, 4]
    ].tolist()
    links["6, three without PMD"] = [0, 1, 0, 0, 1, 1]
    print("| Sections | Outages | Held at 1% | Held at 10% | Warned |\n|---|---|---|---|---|")
    for name, mean_dgds_ps in links.items():
        row, share = coverage(mean_dgds_ps, rng)
        lowest = min(lowest, share)
        print(f"| {name} | {row} |", flush=True)
    return int(lowest < 0.9)


if __name__ == "__main__":
    sys.exit(main())
