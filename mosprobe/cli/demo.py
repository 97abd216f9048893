from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mosprobe.cli.show_result import Biases
from mosprobe.cli.show_run import run_display, show_summary
from mosprobe.cli.terminal import progress, say, table
from mosprobe.core.errors import MosprobeError
from mosprobe.core.units import format_quantity

if TYPE_CHECKING:
    from mosprobe.pipeline.demo import Comparison


def command(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to leave it all.")] = Path("mosprobe-demo"),
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Another seed gives other noise.")] = 0,
) -> None:
    """Measure one die of a simulated wafer through the real drivers, extract every model, and write the report.

    Example: mosprobe demo --out first-look
    """
    from mosprobe.db.store import Store
    from mosprobe.pipeline.demo import run_demo
    from mosprobe.report.page import write_report

    with run_display() as observer:
        demo = run_demo(out, observer, seed)
    with Store.open(demo.db) as store, progress("Drawing") as update:
        write_report(store, out / "report.html", progress=update)
    show_summary(demo.summary)
    say("\nExtracted from the stored sweeps, against the simulated wafer's true values:")
    biases = Biases()
    headings = ("method", "of", "parameter", "extracted", "true", "difference", "in σ", "verdict")
    table(headings, [_row(item, biases) for item in demo.comparisons], indent=2)
    biases.show()
    say("  σ is the value's own standard error. By chance, about one value in twenty lies over 2 σ from the truth.")
    for item in demo.comparisons:
        if item.extracted.note and _far(item):
            say(f"  Note on {item.name}: {item.extracted.note}")
    say(f"\nDatabase: {demo.db}\nCards:    {', '.join(path.name for path in demo.cards)}, in {out}")
    say(f"Report:   {out / 'report.html'}", "bold")
    if demo.summary.failures:
        raise MosprobeError("Some of the demo's extractions failed; see above.")


def _far(item: "Comparison") -> bool:
    """Where a value is off, the method's own note on it says why."""
    return item.extracted.value is None or abs(item.extracted.value - item.true) > 0.01 * abs(item.true)


def _row(item: "Comparison", biases: Biases) -> tuple[object, ...]:
    value, off = item.extracted.value, item.standard_errors
    difference = f"{100 * (value / item.true - 1):+z.2f} %" if value is not None and item.true else ""
    return (
        item.method,
        item.subject,
        item.name,
        biases.marked(item.extracted),
        format_quantity(item.true, item.extracted.unit),
        difference,
        "" if off is None else f"{off:+z.1f}",
        item.verdict,
    )
