"""The recipe of `init` on the other kinds of station. The manual's first example runs it on the 4200."""

import pytest

import mosprobe
from mosprobe.mocks.station import SimulatedStation
from mosprobe.sequences.templates import write_templates
from tests.sequences.recipes import Lab


@pytest.mark.parametrize("options", [{"analyzer": "b1500"}, {"meter": "e4980a"}], ids=str)
def test_dlq_and_toxo_are_the_wafers_own(tmp_path, options):
    write_templates(tmp_path)
    lab = Lab(tmp_path)
    with SimulatedStation(**options) as sim:
        lab.run(lab.recipe.read_text(encoding="utf-8").partition("\n[[extract]]")[0], sim)
        assert (sim.hazards, sim.outputs_on()) == ([], [])
    (result,) = mosprobe.Database(lab.db).extract("mosvar")
    assert result.parameters["DLQ"].value == pytest.approx(-22e-9, abs=0.1e-9)
    assert result.parameters["TOXO"].value == pytest.approx(2.1e-9, abs=0.001e-9)
