"""The budget's risk of breaking an SLA, beside that of the whole block diagram."""

import sys
import warnings

import numpy as np

from rarelight import AccuracyWarning, availability, network

CASES = 150
BINS = {"0.01 to 1": 1e-2, "1e-6 to 0.01": 1e-6, "1e-12 to 1e-6": 1e-12}


def case(rng: np.random.Generator) -> tuple[float, float, float]:
    """Two chains of links, some under the sea or in a duct: our risk, theirs and its error."""

    def chain(side: str) -> list[network.Link]:
        sites = ["S", *(f"{side}{n}" for n in range(rng.integers(6))), "T"]
        return [
            network.Link(
                *sites[n : n + 2],
                rng.uniform(30, 900),
                **(duct if n == 0 else {}),
                **(
                    {"cuts_per_1000km_year": 0.2, "repair_hours": 240} if rng.random() < 0.1 else {}
                ),
            )
            for n in range(len(sites) - 1)
        ]

    duct = {"srlg": "duct", "shared_km": 20} if rng.random() < 0.3 else {}
    net = network.Network(chain("a") + chain("b"))
    rates = network.Rates(rng.uniform(0.5, 8), rng.uniform(4, 24), node_fit=rng.choice([0, 2000]))
    protection, minutes = rng.choice(["1+1", "none"], p=[0.7, 0.3]), 10 ** rng.uniform(2, 4.7)
    settings = {"sla_minutes": minutes, "pdl_limit_db": 99}
    (row,) = network.assess(net, [("S", "T")], protection, rates, **settings).rows
    if not 1e-12 < row.sla_risk < 0.99:
        return case(rng)
    block = network.diagram(net, row, rates)
    whole = availability.downtime_risk(block, minutes, rel_error=0.005, max_seconds=3, rng=rng)
    return row.sla_risk, whole.value, whole.rel_error


def main() -> int:
    """Prints the differences that are left after three standard errors of the simulation."""
    warnings.simplefilter("ignore", AccuracyWarning)
    rng = np.random.default_rng(1)
    ours, theirs, errors = np.transpose([case(rng) for _ in range(CASES)])
    differences = np.abs(ours / theirs - 1)
    beyond = np.maximum(differences - 3 * errors, 0)
    print("| Risk | Cases | Median difference | Largest beyond 3 standard errors |")
    print("|---|---|---|---|")
    ceiling = 1.0
    for label, floor in BINS.items():
        some = (floor < ours) & (ours <= ceiling)
        figures = f"{np.median(differences[some]):.1%} | {beyond[some].max():.1%}"
        print(f"| {label} | {some.sum()} | {figures} |")
        ceiling = floor
    return int(beyond.max() > 0.05)


if __name__ == "__main__":
    sys.exit(main())
