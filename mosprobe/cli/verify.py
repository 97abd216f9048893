from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from mosprobe.cli.arguments import AsJson, Db, Filters
from mosprobe.cli.terminal import print_json_list, progress, say, table
from mosprobe.core.describe import count
from mosprobe.core.errors import MosprobeError

if TYPE_CHECKING:
    from mosprobe.pipeline.extracting.verify import Verification


def command(
    db: Db,
    method: Annotated[str | None, typer.Argument(help="Only this method's cards.")] = None,
    where: Filters = None,
    as_json: AsJson = False,
) -> None:
    """Run the stored cards in a circuit simulator, and compare with our own curves and with the measurements.

    Example: mosprobe verify --db wafer.db
    """
    from mosprobe.db.store import Store
    from mosprobe.pipeline.extracting.verify import verify

    with Store.open(db) as store, progress("Simulating") as update:
        done = verify(store, method, where, update)
    if as_json:
        print_json_list("cards", (item.to_json() for item in done))
    else:
        _show(done)
    troubles = list(dict.fromkeys(item.error for item in done if item.error))
    if missed := sum(not item.passed and not item.error for item in done):
        troubles.append(f"{count(missed, 'card')} missed a limit.")
    if troubles:
        raise MosprobeError("\n".join(troubles))


def _show(done: Sequence["Verification"]) -> None:
    def amount(value: float | None, unit: str) -> str:
        return "" if value is None else f"{value:.3g} {unit}" if unit else f"{100 * value:.3g} %"

    rows: list[tuple[object, ...]] = []
    for item in done:
        card = (item.result.id, item.result.method, item.result.conditions.get("data_origin"))
        rows += [(*card, "not run", "", "", "", "FAILED")] if item.error else []
        for check in item.checks:
            verdict = "" if check.limit is None else "ok" if check.passed else "FAILED"
            amounts = amount(check.error, check.unit), amount(check.limit, check.unit)
            rows.append((*card, check.what, check.simulator, *amounts, verdict))
    table(("result", "method", "data_origin", "comparison", "simulator", "error", "limit", "verdict"), rows)
    say(f"{sum(item.passed for item in done)} of {count(len(done), 'card')} passed.")
