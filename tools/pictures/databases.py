"""The databases that the pictures are drawn from. Each is made in a folder, unless it is there already."""

import shutil
from collections.abc import Callable
from pathlib import Path

import mosprobe
from mosprobe.cli.main import main
from tests.needs import shared_folder


def _command(*arguments: object) -> None:
    if status := main([str(argument) for argument in arguments]):
        raise SystemExit(status)


def _demo(db: mosprobe.Database) -> None:
    _command("demo", "--out", db.path.parent)


def _first_measurement(db: mosprobe.Database) -> None:
    _command("init", db.path.parent)
    mosprobe.run(db.path.parent / "recipe.toml", "sim", db.path, yes=True)


def _glitch(db: mosprobe.Database) -> None:
    """As in docs/screening.md."""
    points = database("demo", db.path.parent.parent).points({"device": "nmos_l5_w20", "kind": "idvg"})
    points.loc[points.index[28:31], "id"] *= 0.7
    points.to_csv(db.path.with_suffix(".csv"), index=False)
    db.import_files(db.path.with_suffix(".csv"))
    db.extract("dc")


def _sky130_varactors(db: mosprobe.Database) -> None:
    db.import_files(shared_folder() / "data/sky130/unsorted/cap_var/CV")
    for method in ("varactor", "mosvar"):
        db.extract(method, {"family": "3320"})


def _sky130_pfet(db: mosprobe.Database) -> None:
    db.import_files(shared_folder() / "data-foundry/sky130/esd_pfet_g5v0d10v5")
    db.extract("dc")
    db.extract("bsim4", set={"TOXE": "11.75n"})


def _ihp_pmos(db: mosprobe.Database) -> None:
    db.import_files(sorted((shared_folder() / "data-foundry/ihp-sg13g2/SG13_pmosHVXm1Y3").glob("*~W*~300K.mdm")))
    db.extract("bsim4", ["l>=0.5u"])


MAKERS: dict[str, Callable[[mosprobe.Database], None]] = {
    "demo": _demo,
    "first": _first_measurement,
    "glitch": _glitch,
    "sky130-varactors": _sky130_varactors,
    "sky130-pfet": _sky130_pfet,
    "ihp-pmos": _ihp_pmos,
}


def database(name: str, folder: Path) -> mosprobe.Database:
    own, file = folder / name, f"{name}.db"
    if not own.exists():
        # Made under another name, so that a run which was stopped leaves nothing to be taken for finished.
        unfinished = folder / f"{name}.part"
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        MAKERS[name](mosprobe.Database(unfinished / file))
        unfinished.rename(own)
    return mosprobe.Database(own / file)
