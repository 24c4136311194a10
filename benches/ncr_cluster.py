"""An NCR of a million bands, alone and on a Dask cluster, and what the caller spends on it."""

import sys
import tempfile
import time
from pathlib import Path

import distributed

from rarelight import pmd

BANDS = 1_000_000
LINK, RECEIVER = pmd.HingeLink(sections=10, mean_dgd_ps=3.0), pmd.OutageMap()


def timed(label: str, **means: object) -> pmd.NcrCurve:
    """Prints a row. The caller's CPU time is that of its own thread."""
    started, spent = time.perf_counter(), time.thread_time()
    curve = pmd.ncr(LINK, RECEIVER, bands=BANDS, rng=1, **means)
    print(f"| {label} | {time.perf_counter() - started:.1f} | {time.thread_time() - spent:.2f} |")
    return curve


def main() -> int:
    """Exits with 1 unless every run gives the same bits."""
    print("| Run | Seconds | The caller's CPU seconds |\n|---|---|---|")
    curves = [timed("Two threads", threads=2)]
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        pmd.ncr(LINK, RECEIVER, executor=client)
        kept, before = Path(folder) / "kept", time.process_time() - time.thread_time()
        curves.append(
            timed("Two Dask workers, with a checkpoint", executor=client, checkpoint=kept)
        )
        dask_seconds = time.process_time() - time.thread_time() - before
        curves.append(timed("Resumed from that checkpoint", checkpoint=kept))
        tasks = kept.read_bytes().count(b".bands ")
        print(f"\n{tasks} tasks, and a checkpoint of {kept.stat().st_size / 1e6:.0f} MB.")
        print(f"Dask's scheduler and client took {dask_seconds:.1f} s of CPU, heartbeats included.")
    return int(any(curve != curves[0] for curve in curves))


if __name__ == "__main__":
    sys.exit(main())
