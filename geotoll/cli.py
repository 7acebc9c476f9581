"""The command line. It imports the rest only when a command runs, so that help is instant."""

import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from geotoll.errors import InputError, counted
from geotoll.version import __version__

BAD_INPUT, FELL_SHORT = 2, 3

app = typer.Typer(
    help="Design road tolls on real cities.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[
    Path, typer.Argument(metavar="STUDY.toml", help="The study file.", show_default=False)
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"geotoll {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def demo(out: Out = Path("geotoll-demo")) -> None:
    """Run the built-in study of a schematic Athens, offline."""
    from geotoll.study.examples import DEMO, example_study

    run(example_study(DEMO), out)


@app.command()
def run(
    study: StudyFile,
    out: Out = Path("results"),
    scheme: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run only this scheme; may be repeated."),
    ] = None,
) -> None:
    """Solve a study's base and schemes, and write the tables, map and GeoPackage."""
    from geotoll.study.run import load_study
    from geotoll.study.terminal import print_comparison, showing_progress
    from geotoll.writers.folder import check_folder

    with showing_progress():
        loaded = load_study(study, scheme)
        check_folder(out)
        comparison = loaded.run()
        files = comparison.write(out)
    print_comparison(comparison)
    typer.echo(f"Wrote {', '.join(path.name for path in files)} to {out}")
    if (page := out / "map.html") in files:
        typer.echo(f"Open {page} in a browser.")
    if not comparison.succeeded:
        raise typer.Exit(FELL_SHORT)


@app.command()
def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder to make.", show_default=False)
    ],
    example: Annotated[
        str, typer.Option(metavar="NAME", help="The example to start from.")
    ] = "athens",
) -> None:
    """Write a commented study to edit."""
    from geotoll.study.examples import copy_example

    study = copy_example(example, folder)
    typer.echo(f"Wrote {study} and its inputs. Edit it, then: geotoll run {study}")


@app.command()
def check(study: StudyFile) -> None:
    """Read and validate a study, without designing its schemes."""
    from geotoll.study.run import load_study
    from geotoll.study.terminal import showing_progress

    with showing_progress():
        loaded = load_study(study)
    model = loaded.model
    parts = [
        counted(len(model.network), "link"),
        counted(len(model.trips.zone_ids), "zone") + " with trips",
        counted(model.trips.volume.sum(), "synthetic trip" if model.synthetic else "trip"),
        counted(len(loaded.plans), "scheme"),
    ]
    typer.echo(f"{study} is valid: {', '.join(parts)}.")


def main() -> None:
    """Run the command line."""
    # The solvers' vectors are too short for threaded BLAS, whose idle threads spin on our cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app()
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)
