"""What a run shows in the terminal: progress and warnings on standard error, results on output."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from geotoll.api.comparison import Comparison
from geotoll.compiled import on_first_compilation
from geotoll.errors import counted, listing, logger
from geotoll.model.model import layout_of
from geotoll.progress import Report, listening
from geotoll.study.sweep import Sweep
from geotoll.writers.results import BASE

_WORTH_A_LINE = 0.5  # seconds


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show a bar for each running task, a line for each long one that ends, and all warnings."""
    console = Console(stderr=True, highlight=False, soft_wrap=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False, style="dim"),
    )
    bars = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)

    @contextmanager
    def listener(title: str) -> Iterator[Report]:
        began, bar = perf_counter(), bars.add_task(title, total=None, detail="")

        def report(fraction: float | None, detail: str) -> None:
            bars.update(
                bar, total=None if fraction is None else 1.0, completed=fraction, detail=detail
            )

        try:
            yield report
        finally:
            bars.remove_task(bar)
        if (seconds := perf_counter() - began) >= _WORTH_A_LINE and not bars.tasks:
            console.print(Text(f"{title}: {seconds:.1f} s", style="dim"))

    class Warnings(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            mark = "Warning: " if record.levelno >= logging.WARNING else ""
            console.print(Text.assemble((mark, "yellow"), record.getMessage()))

    def announce() -> None:
        console.print(
            "Compiling the solvers. This takes about half a minute, and only the first time."
        )

    handler, level = Warnings(), logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with bars, listening(listener), on_first_compilation(announce):
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def print_comparison(comparison: Comparison) -> None:
    """Print the schemes beside the base."""
    model, figures = comparison.base.model, comparison.table
    money = model.currency or "money"
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    table.add_column("Scheme", overflow="fold")
    table.add_column("Status")
    for title in ("Toll", "Booths", "Trips", "Vehicle-\nhours", "Revenue", "Welfare\nvs base"):
        table.add_column(title, justify="right", no_wrap=True)
    gains = figures["net_welfare"] - figures["net_welfare"][BASE]
    amounts = [
        _amounts(figures["trips"]),
        _amounts(figures["travel_time"] / 60),
        _amounts(figures["revenue"]),
        _amounts(gains, "+"),
    ]
    for number, (name, row) in enumerate(figures.iterrows()):
        status = "" if name == BASE else row["status"]
        cells = [column[number] for column in amounts]
        cells[-1] = "" if name == BASE else cells[-1]
        state = Text(status) if row["converged"] else Text("not converged", style="red")
        table.add_row(Text(str(name)), state, _toll(row, comparison), f"{row['booths']:,}", *cells)

    console = Console(highlight=False)
    console.width = max(console.width, 80 if console.is_terminal else 120)
    console.print(Text.assemble("\n", (comparison.title, "bold"), "\n"))
    console.print(table)
    remarks = f"Figures are for one hour; tolls, revenue and welfare are in {money}."
    console.print(
        Text("\n" + remarks + (" The demand is synthetic." if model.synthetic else ""), style="dim")
    )


def print_sweep(sweep: Sweep) -> None:
    """Print the spread of each scheme's revenue and toll."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column("Scheme", overflow="fold")
    table.add_column("Figure")
    for title in ("P10", "P50", "P90"):
        table.add_column(title, justify="right", no_wrap=True)
    for _, row in sweep.spread.query("figure in ['revenue', 'toll']").iterrows():
        table.add_row(Text(row["scheme"]), row["figure"], *_amounts(row[["p10", "p50", "p90"]]))
    remarks = [f"Over {counted(sweep.runs['run'].max(), 'run')}, in {sweep.currency or 'money'}."]
    remarks += ["The demand is synthetic."] * sweep.synthetic
    remarks += ["Some runs did not converge or found no scheme."] * (not sweep.succeeded)
    Console(highlight=False).print("", table, Text("\n" + " ".join(remarks), style="dim"))


def print_findings(findings: pd.DataFrame) -> None:
    """Print how many links have each finding, with a few of their ids."""
    for (kind, finding), rows in findings.groupby(["kind", "finding"], sort=False):
        link_ids = rows["link_id"].dropna()
        examples = f" (links {listing(link_ids, 4)})" if len(link_ids) else ""
        Console(highlight=False, soft_wrap=True).print(
            Text(f"  {kind:<13}{len(rows):>8,}  {finding}{examples}")
        )


def _amounts(values: pd.Series, sign: str = "") -> list[str]:
    digits = 0 if values.abs().max() >= 10_000 else 2
    return [f"{round(value, digits) + 0.0:{sign},.{digits}f}" for value in values]


def _toll(row: Any, comparison: Comparison) -> str:
    if not row["booths"]:
        return "none"
    base_tolls = layout_of(comparison.base.model).base_tolls
    flat = base_tolls.min() == base_tolls.max() if row.name == BASE else pd.notna(row.get("toll"))
    return f"{row['max_toll']:,.2f}" if flat else f"up to {row['max_toll']:,.2f}"
