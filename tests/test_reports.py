import csv
import json
import shutil

import pytest
from playwright import sync_api

from rarelight import network, report

NAMES = [
    "Malmö",
    "東京",
    '<img src=x onerror="document.title=1">',
    "=1+1",
    "$x^{$ \x1b[31m",
    "</script>",
]


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def topology(tmp_path):
    nodes = [{"id": n, "name": name, "pos": [n % 3, 50 + n // 3]} for n, name in enumerate(NAMES)]
    edges = [{"source": n, "target": (n + 1) % 6, "length_km": 100 + 50 * n} for n in range(6)]
    (path := tmp_path / "ring.json").write_text(json.dumps({"nodes": nodes, "edges": edges}))
    return path


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if found is None:
        pytest.skip("no Chromium or Chrome is installed")
    with sync_api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=found)


@pytest.fixture
def opened(browser):
    """Opens a page offline, and afterwards checks that it asked for nothing and met no error."""
    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)

    def open_page(path):
        page.goto(path.as_uri())
        return page

    yield open_page
    assert faults == []


def test_the_network_report_in_a_browser(topology, command, opened, tmp_path):
    code, _, err = command(
        "network", topology, "--report", path := tmp_path / "new" / "r.html", "--seed", 7
    )
    assert (code, err) == (0, f"wrote {path}\n")
    page = opened(path)
    tops = [
        page.locator(f"#{part}").bounding_box()["y"]
        for part in ("verdict", "map", "causes", "downtime", "assumptions")
    ]
    assert tops == sorted(tops)
    assert "of 15 demands miss" in page.inner_text("#verdict")
    assert (page.locator(".map path").count(), page.locator(".map circle").count()) == (6, 6)
    assert page.locator("#downtime").evaluate("image => image.naturalWidth") > 100
    assert (page.title(), page.locator("img").count()) == ("ring.json: network study", 1)
    text = page.inner_text("main")
    assert all(name.replace("\x1b", r"\x1b") in text for name in NAMES)
    assert "Seed 7" in text
    assert "cuts_per_1000km_year" in page.inner_text("#assumptions")

    demands = page.locator("section", has=page.get_by_role("heading", name="Demands", exact=True))
    demands.get_by_role("columnheader", name="GSNR, dB").click()
    gsnrs = [float(cell) for cell in demands.locator("td:nth-child(8)").all_inner_texts()]
    assert gsnrs == sorted(gsnrs)
    demands.get_by_role("searchbox").fill("nowhere")
    assert demands.locator("tbody tr:visible").count() == 0
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_another_kind_of_report_in_a_browser(run_study, opened, tmp_path):
    study = 'study = "pmd-ncr"\n[link]\nsections = 6\nmean_dgd_ps = 3\n[ncr]\nbands = 100'
    assert run_study(study, "--report", tmp_path / "r.html")[0] == 0
    page = opened(tmp_path / "r.html")
    assert "of the bands" in page.inner_text("#verdict")
    assert (
        page.locator("img").evaluate_all("all => all.map(i => i.naturalWidth > 100)") == [True] * 2
    )
    assert "waveplate default" in page.inner_text("#assumptions")


def test_names_survive_into_every_output_and_stay_text(topology, command, tmp_path):
    options = ["--protection", "none", "--target", 0.99, "--node-fit", 0, "--max-dgd-ps", 2]
    code, out, _ = command("network", topology, *options, "--csv", tmp_path, "--plots", tmp_path)
    assert code == 0
    assert "\x1b" not in out
    assert all(name in out for name in NAMES[:4])
    document = json.loads(command("network", topology, *options, "--json")[1])
    demands, rows = document["results"]["demands"], rows_of(tmp_path / "demands.csv")
    assert {row["source"] for row in demands} == set(NAMES[:-1])
    assert {row["source"] for row in rows} == {name.replace("=1+", "'=1+") for name in NAMES[:-1]}
    assert [float(row["pmd"]) for row in rows] == [row["pmd"] for row in demands]
    assert document["inputs"]["rates"]["node_fit"] == 0
    for path in tmp_path.glob("*.csv"):
        assert not any(
            cell.startswith(("=", "@")) for row in rows_of(path) for cell in row.values()
        )


def test_a_budget_from_python(topology, tmp_path):
    budget = network.assess(network.read(topology))
    assert budget.to_frame()["unavailability"].tolist() == [
        row.unavailability for row in budget.rows
    ]
    assert set(budget.to_frame("sites")["name"]) == set(NAMES)
    budget.to_csv(tmp_path / "links.csv", "links")
    assert (
        float(rows_of(tmp_path / "links.csv")[0]["minutes_per_year"])
        == budget.links[0].minutes_per_year
    )
    report.save_html(budget, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "東京" in page
    assert "<img src=x" not in page
    assert "http" not in page.replace("http-equiv", "")


def test_bad_options_exit_with_two(topology, command):
    for options, words in [
        (["--target", 99.9], "target"),
        (["--failures", "none.csv"], "none.csv"),
    ]:
        code, out, err = command("network", topology, *options)
        assert (code, out) == (2, "")
        assert err.startswith(f"error: {words}")


def test_a_study_finds_its_files_beside_it(topology, run_study, tmp_path):
    (tmp_path / "demands.csv").write_text("source,target\nMalmö,東京", "utf-8")
    study = (
        'study = "network"\n[read]\npath = "ring.json"\n[assess]\ndemands = "demands.csv"\n[hinge]'
    )
    (row,) = json.loads(run_study(study, "--json")[1])["results"]["demands"]
    assert row["working"] == NAMES[:2]
