"""Installs the package into a clean environment outside the checkout, and runs every example.

The argument is "wheel", "sdist" or "git" to build from this checkout, or a folder of wheels.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def output(*words: str | Path, folder: Path) -> bytes:
    """What a command prints, which must succeed without the checkout on its path."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.check_output(words, cwd=folder, env=environment)


def requirement(source: str, folder: Path) -> str:
    """What to give pip."""
    if source == "git":
        return f"git+{ROOT.as_uri()}"
    if source == "wheel":
        output(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, ".", folder=ROOT)
    elif source == "sdist":
        output(sys.executable, "-m", "maturin", "sdist", "--out", folder, folder=ROOT)
    else:
        folder = Path(source).resolve()
    return str(next(folder.glob("rarelight-*")))


def check(source: str, folder: Path) -> None:
    """Raises if anything fails."""
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    wanted, command = requirement(source, folder), scripts / "rarelight"
    output(
        scripts / "python", "-m", "pip", "install", "--quiet", "--no-compile", wanted, folder=folder
    )

    def run(name: str) -> str:
        (folder / f"{name}.toml").write_bytes(output(command, "example", name, folder=folder))
        options = ["--json", "--report", f"{name}.html", "--csv", name]
        found = json.loads(output(command, "run", f"{name}.toml", *options, folder=folder))
        if found["warnings"] or not (folder / f"{name}.html").stat().st_size:
            raise RuntimeError(f"{name} warned or has no report: {found['warnings']}")
        return f"{name}: {found['verdict']!a}"

    listing = output(command, "example", folder=folder).decode(errors="replace")
    with ThreadPoolExecutor(2) as pool:
        print(*pool.map(run, [line.split()[0] for line in listing.splitlines()]), sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(sys.argv[1], Path(scratch))
