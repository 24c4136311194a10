"""Past a limit the refusal comes before the memory is asked for."""

import subprocess
import sys
import zipfile

import pytest

CAP_MEGABYTES = 300
PROGRAM = """
import os, resource, sys
import openpyxl, scipy.io, scipy.sparse.csgraph, scipy.stats
from pathlib import Path
from rarelight import *
from rarelight.study._kinds import run_file
from rarelight.study._file import Means

def study(name):
    run_file(Path(name), 0, Means(threads=1))

used = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_AS, (used + {cap} * 2**20,) * 2)
for case in sys.argv[1:]:
    try:
        print("accepted", eval(case))
    except Exception as error:
        print(type(error).__name__, error)
"""
CASES = {
    "pon.read('huge')": "limit of 512 MiB",
    "network.read('huge')": "limit of 256 MiB",
    "qot.Predictor.load('huge')": "limit of 64 MiB",
    "study('huge')": "limit of 16 MiB",
    "pon.read('bomb.xlsx')": "unpacks to more than",
    "network.read('deep.json')": "100 levels",
    "network.read('deeper.json')": "100 levels",
    "study('deep.toml')": "100 levels",
    "study('dotted.toml')": "100 levels",
    "study('chain.toml')": "1 to 20,000,000",
    "pmd.HingeLink(10**9, 3.0)": "sections must be",
    "pmd.isotropic_outage(range(10**10), pmd.DgdLimit(25))": "section_dgds_ps",
    "pmd.ncr(pmd.HingeLink(3, 3.0), pmd.DgdLimit(25), bands=10**12)": "bands must be",
    "pdl.Line(spans=10**9)": "spans must be",
    "pdl.Line(channels=10**9)": "channels must be",
    "qot.gsnr(spans=10**9)": "spans must be",
    "qot.Channel(spans=10**9)": "spans must be",
    "qot.dataset(10**12)": "channels must be",
    "markov.mttf(markov.RepairableSystem([50] * 9, 1e-3, 1), method='exact')": "states",
    "markov.Chain(scipy.sparse.coo_array((10**10, 10**10)))": "states",
    "pon.binary_tree(onus=2**40)": "onus must be",
    "pon.cube(stages=10**9)": "stages must be",
    "availability.Component('unit', 1, 1).copies(10**9)": "count must be",
    "network.Network(range(10**9))": "number of links",
    "network.assess(network.Network([(n, n + 1, 1) for n in range(3000)]))": "pairs",
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the cap is set in Linux's way")
    folder = tmp_path_factory.mktemp("limits")
    with (folder / "huge").open("wb") as file:
        file.truncate(2**33)
    with zipfile.ZipFile(folder / "bomb.xlsx", "w") as archive:
        archive.writestr("sheet.xml", " ")
        archive.infolist()[0].file_size = 2**31 - 1
    for name, text in {
        "deep.json": '{"nodes": ' + "[" * 500 + "]" * 500 + "}",
        "deeper.json": "[" * 10**6,
        "deep.toml": "study = " + "[" * 200 + "]" * 200,
        "dotted.toml": "a." * 10**6 + "a = 1",
        "chain.toml": 'study = "markov"\n[chain]\nmatrix = "chain.mtx"\nfailed = [1]',
        "chain.mtx": f"%%MatrixMarket matrix coordinate real general\n{10**10} {10**10} 1\n1 2 1",
    }.items():
        (folder / name).write_text(text)
    words = [sys.executable, "-c", PROGRAM.format(cap=CAP_MEGABYTES), *CASES]
    lines = subprocess.check_output(words, cwd=folder, text=True, timeout=100).splitlines()
    return dict(zip(CASES, lines, strict=True))


@pytest.mark.parametrize("case", CASES)
def test_the_refusal_needs_no_memory(case, outcomes):
    assert outcomes[case].startswith("InputError")
    assert CASES[case] in outcomes[case]
