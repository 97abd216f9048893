"""The accuracy table of docs/methods/bsim.md: whole foundry families, scored in ngspice by an outside script.

    python -m benchmarks.bsim [METHOD or FAMILY ...]

It needs the reference data in ../shared/data-foundry (or under MOSPROBE_SHARED), and takes about four minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.timing import print_table
from mosprobe.core.result import Result
from mosprobe.db.store import Store
from mosprobe.pipeline.exporting.cards import card_text
from mosprobe.pipeline.extracting.extract import extract

FOUNDRY = Path(os.environ.get("MOSPROBE_SHARED", Path(__file__).parent.parent.parent / "shared")) / "data-foundry"
METHODS = ("bsim4", "bsim3")
# The error of Id in percent: over all sizes, over sizes left out of the fit, and at the other temperatures.
TARGETS = {"ihp_lv_nmos": (7.5, 9, 8.5), "ihp_hv_pmos": (2.5, 7, 4), "sky_nfet_01v8": (7.5, 8, None)}
BSIM3_ALLOWANCE = 2.0
WHOLE_FOLDERS = {"sky_nfet_01v8": "sky130/nfet_01v8"}


def family(name: str) -> dict:
    return json.loads((FOUNDRY / "families.json").read_text(encoding="utf-8"))["families"][name]


def files(name: str, *parts: str) -> list[Path]:
    return [FOUNDRY / file["path"] for file in family(name)["files"] if not parts or file["part"] in parts]


def imported(paths: Sequence[Path], db: Path) -> Path:
    if not db.exists():
        command = [sys.executable, "-m", "mosprobe", "import", *map(str, paths), "--db", str(db)]
        subprocess.run(command, check=True, capture_output=True)
    return db


def fitted(method: str, db: Path) -> tuple[Result, Path]:
    with Store.open(db, "write") as store:
        (result,) = [result for outcome in extract(store, method) for result in outcome.results]
    card = db.with_suffix(f".{method}.lib")
    card.write_text(card_text(result), encoding="utf-8")
    return result, card


def score(card: Path, name: str, part: str) -> dict[str, float]:
    command = [FOUNDRY / "score.py", card, FOUNDRY / "families.json", name, "--root", FOUNDRY, "--part", part, "--json"]
    return json.loads(subprocess.run([sys.executable, *map(str, command)], check=True, capture_output=True).stdout)[
        "overall"
    ]


def cell(figures: dict[str, float]) -> str:
    return "{id:.1f} / {sub:.2f} / {gm:.1f} / {gds:.0f}".format(**figures)


def rows(name: str, methods: Sequence[str], folder: Path) -> Iterator[tuple[object, ...]]:
    foundry = family(name)["best_foundry"]
    others = [f"{foundry[part]['id']:.1f}" if part in foundry else "" for part in ("left_out", "temperature")]
    yield name, "foundry", cell(foundry["all"]), "", *others, True

    def beats_foundry(figures: dict[str, float]) -> bool:
        return all(figures[key] < foundry["all"][key] for key in foundry["all"])

    for method in methods:
        result, card = fitted(method, imported(files(name), folder / f"{name}.db"))
        _, blind = fitted(method, imported(files(name, "fit"), folder / f"{name}_fit.db"))
        everything = score(card, name, "all")
        errors = [everything["id"], score(blind, name, "left_out")["id"]]
        errors += [score(card, name, "temperature")["id"]] if "temperature" in foundry else []
        allowance = BSIM3_ALLOWANCE if method == "bsim3" else 0.0
        met = all(error <= target + allowance for error, target in zip(errors, TARGETS[name], strict=False))
        met = met and result.verdict != "poor" and (method == "bsim3" or beats_foundry(everything))
        shown = [f"{error:.1f}" for error in errors[1:]]
        yield name, method, cell(everything), f"{100 * result.fit['id_predicted_rms']:.1f}", *[*shown, ""][:2], met
    if name in WHOLE_FOLDERS and "bsim4" in methods:
        result, card = fitted("bsim4", imported([FOUNDRY / WHOLE_FOLDERS[name]], folder / f"{name}_whole.db"))
        everything, predicted = score(card, name, "all"), f"{100 * result.fit['id_predicted_rms']:.1f}"
        yield name, "bsim4, whole folder", cell(everything), predicted, "", "", beats_foundry(everything)


def main() -> int:
    names = [name for name in TARGETS if name in sys.argv] or list(TARGETS)
    methods = [method for method in METHODS if method in sys.argv] or METHODS
    headings = ("Family", "Card", "All sizes", "Cross-validated", "Sizes left out", "Other temperatures")
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        return 0 if print_table(headings, (row for name in names for row in rows(name, methods, Path(scratch)))) else 1


if __name__ == "__main__":
    sys.exit(main())
