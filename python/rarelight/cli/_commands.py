"""The command's verbs and options."""

import json
import sys
import time
import warnings
from pathlib import Path
from typing import Annotated

import typer

from rarelight import __version__, _checks
from rarelight._record import plain
from rarelight._sampling.run import MAX_THREADS
from rarelight.errors import AccuracyWarning, ConvergenceError, InputError
from rarelight.report._findings import Findings
from rarelight.report._terminal import print_tables, printable
from rarelight.study._file import Study
from rarelight.study._kinds import examples, run_file

# Raise it only with a change that would break a reader of the older output.
_JSON_FORMAT = 1

_app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rarelight {__version__}")
        raise typer.Exit


@_app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """How often an optical link is down, why, and how sure we are."""


@_app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="The study to print.")] = None,
) -> None:
    """List the shipped studies, or print one to start from."""
    texts = examples()
    if name is not None:
        print(texts[_checks.choice("the example", name, texts)], end="")
        return
    width = max(map(len, texts))
    for known, text in texts.items():
        print(f"{known:{width}}  {text.splitlines()[0].removeprefix('# ')}")


@_app.command()
def run(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study to run.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
    plots: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the plots into this folder.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Use this in place of the study's rng.")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, max=MAX_THREADS, help="All cores by default.")
    ] = None,
    progress: Annotated[
        bool | None, typer.Option(help="Show a bar. By default, for long runs in a terminal.")
    ] = None,
) -> None:
    """Run a study. Results go to standard output, progress and warnings to standard error."""
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        try:
            study, findings = run_file(study_file, seed, threads, progress)
            if as_json:
                print(_as_json(study, findings, [str(warning.message) for warning in caught]))
            else:
                seconds = time.perf_counter() - started
                print_tables(findings.tables, f"Seed {study.seed}, {seconds:.2f} s")
            # The numbers are out first, so a folder that cannot be written loses none of them.
            if plots is not None:
                _write_plots(findings, plots)
        finally:
            for warning in caught:
                _tell(f"warning: {warning.message}")


def _as_json(study: Study, findings: Findings, doubts: list[str]) -> str:
    document = {
        "format": _JSON_FORMAT,
        "version": __version__,
        "study": study.document["study"],
        "seed": study.seed,
        "inputs": study.inputs,
        "results": findings.results,
        "warnings": doubts,
    }
    return json.dumps(plain(document), allow_nan=False)


def _write_plots(findings: Findings, folder: Path) -> None:
    from rarelight.report import _plots  # Matplotlib takes longer to load than most studies to run.

    try:
        folder.mkdir(parents=True, exist_ok=True)
        charts = findings.charts()
        if not charts:
            _tell("this study has nothing to plot")
        for chart in charts:
            _tell(f"wrote {_plots.save(chart, folder)}")
    except OSError as error:
        raise InputError(f"--plots {folder}: cannot be written: {error.strerror}") from None


def main() -> None:
    """Exits with 2 for bad input, 1 for a solve that failed, and 130 after Ctrl-C."""
    try:
        _app(prog_name="rarelight")
    except (InputError, ConvergenceError) as error:
        _tell(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
