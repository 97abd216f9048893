import json

import pytest

from tests.extraction.cv_sweeps import NMOS, WIDE, noisy, sweep_of
from tests.needs import program


@pytest.mark.parametrize("size", [{"area": 1.0}, {"area": None, "l": 20e-6, "w": 125e-6, "m": 4}])
def test_a_stored_card_verifies_and_replays(cli, store, tmp_path, size):
    program("ngspice")
    store.sweeps.add([sweep_of(WIDE, noisy(NMOS.capacitance(WIDE)), **size)])
    assert cli("extract", "bsim3-cv", "--db", store.path, "--card", tmp_path / "cv.lib").status == 0
    assert "nmos\n+ level=8 version=3.3.0" in (tmp_path / "cv.lib").read_text(encoding="utf-8")
    (card,) = json.loads(cli("verify", "--db", store.path, "--json").out)["cards"]
    assert card["passed"]
    assert len(card["checks"]) == 2
    assert cli("replay", "--db", store.path).status == 0
