"""MOSVAR's Y and Ig on nine devices at 121 biases, ours and the standard model's; and a whole card from them."""

import json
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.timing import Work
from mosprobe.core.sweep import Array
from mosprobe.models.mosvar import Size, operating_point
from tests.needs import shared_folder

POINTS = 1089
V, F = np.linspace(-1.5, 1.5, 121), 5e8
_HELD = ExitStack()


def _case() -> tuple[dict[str, float], list[Size], Path]:
    folder = shared_folder() / "data-mosvar" / "extraction" / "n130"
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
    lengths, widths = truth["l_series"], truth["w_series"]
    drawn = {(l, lengths["w"]) for l in lengths["l"]} | {(widths["l"], w) for w in widths["w"]}
    return truth["card"], [Size(l, w, truth["m"]) for l, w in sorted(drawn)], folder


def _ours(card: dict[str, float], sizes: list[Size]) -> tuple[Array, Array]:
    point = operating_point(card, Size(*np.array(sizes, float).T[:, :, None]), V)
    return point.current, point.admittance(F)


def evaluate(folder: Path) -> Work:
    card, sizes, _ = _case()
    return lambda: {"points": _ours(card, sizes)[1].size}


def evaluate_vacask(folder: Path) -> Work:
    from mosprobe.simulators.vacask import standard_model

    card, sizes, _ = _case()
    simulator = _HELD.enter_context(standard_model())  # compiling is not timed
    text = f"model varactor mosvar {' '.join(f'{name.lower()}={value!r}' for name, value in card.items())}\n"
    ours = _ours(card, sizes)[1]

    def work() -> None:
        _, admittance = simulator.run(text, "varactor", sizes, V, np.array([F]), 300.15)
        np.testing.assert_allclose(admittance[..., 0], ours, rtol=1e-5)

    return work


def extract_card(folder: Path) -> Work:
    import mosprobe
    from mosprobe.extraction.methods.mosvar.points import CardSamples

    db = mosprobe.Database(folder / "mosvar.db")
    db.import_files([_case()[2] / name for name in ("cv.csv", "ig.csv")])
    model = CardSamples.model

    def work() -> dict[str, float]:
        evaluated = []

        def counted(points: CardSamples, card: dict[str, float]) -> Array:
            # One bias of one device counts once, however many of C, G and Ig are taken from it.
            evaluated.append(min(len(points), POINTS))
            return model(points, card)

        with patch.object(CardSamples, "model", counted):
            (result,) = db.extract("mosvar")
        assert result.fit["c_rms"] < 2e-3
        return {"points": sum(evaluated)}

    return work
