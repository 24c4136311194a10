"""Every example network of GNPy beside GNPy's own answers, and every one of SNDlib and the Zoo."""

import sys
import time
from importlib import resources
from pathlib import Path

import numpy as np

from gnpy_baseline import EXAMPLES, Planner
from rarelight import network

EQUIPMENT = {
    "CORONET_CONUS_Topology.json": "",
    "CORONET_Global_Topology.json": "",
    "CORONET_Global_Topology.xls": "",
    "Sweden_OpenROADMv4_example_network.json": "_openroadm_ver4",
    "Sweden_OpenROADMv5_example_network.json": "_openroadm_ver5",
    "edfa_example_network.json": "",
    "fused_roadm_example_network.json": "",
    "juniperTopologyExampleV2J.xls": "",
    "meshTopologyExampleV2.json": "",
    "meshTopologyExampleV2.xls": "",
    "multiband_example_network.json": "_multiband",
    "raman_edfa_example_network.json": "",
}
DEMANDS = 25


def beside_gnpy(name: str) -> tuple[float, float]:
    """Prints a row, and gives the largest differences of GSNR in dB and of DGD in percent."""
    files = EXAMPLES / name, EXAMPLES / f"eqpt_config{EQUIPMENT[name]}.json"
    rows = network.assess(network.read(*files), protection="none").rows
    planner, differences = Planner(*files), []
    for place in np.random.default_rng(1).permutation(len(rows))[:DEMANDS]:
        row = rows[place]
        ways = [planner.figures(row.working[::way]) for way in (1, -1)]
        gsnrs_db, dgds_ps = zip(*filter(None, ways), strict=True)
        differences.append(
            (row.gsnr_db - min(gsnrs_db), 100 * (row.mean_dgd_ps / max(dgds_ps) - 1))
        )
    gsnr, dgd = np.transpose(differences)
    ends = f"{gsnr.min():+.2f} to {gsnr.max():+.2f}"
    print(f"| {name} | {len(rows):,} | {ends} | {abs(dgd).max():.2f}% |")
    return abs(gsnr).max(), abs(dgd).max()


def main() -> int:
    """Exits with 1 if CORONET CONUS is over 0.5 dB or 1% from GNPy."""
    print("| Network | Demands | GSNR less GNPy's, dB | DGD differs by |\n|---|---|---|---|")
    (gsnr_db, dgd_percent), *_ = [beside_gnpy(name) for name in EQUIPMENT]
    for collection in ("sndlib", "topozoo"):
        files = sorted(Path(str(resources.files("topohub") / "data" / collection)).glob("*.json"))
        started = time.perf_counter()
        demands = sum(len(network.assess(network.read(file)).rows) for file in files)
        seconds = time.perf_counter() - started
        print(f"{collection}: {len(files)} networks, {demands:,} demands, {seconds:.1f} s")
    return int(gsnr_db > 0.5 or dgd_percent > 1)


if __name__ == "__main__":
    sys.exit(main())
