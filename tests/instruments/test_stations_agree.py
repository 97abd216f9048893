"""The recipe of `init`, unchanged, on each kind of station."""

import pytest

from mosprobe.mocks.station import SimulatedStation
from mosprobe.sequences.templates import write_templates
from tests.sequences.recipes import Lab


def extracted(folder, **options):
    write_templates(folder)
    lab = Lab(folder)
    with SimulatedStation(**options) as sim:
        lab.run(lab.recipe.read_text(encoding="utf-8"), sim)
        assert (sim.hazards, sim.outputs_on()) == ([], [])
    (result,) = lab.results()
    return result.parameters["DLQ"].value, result.parameters["TOXO"].value


@pytest.fixture(scope="module")
def on_the_4200(tmp_path_factory):
    return extracted(tmp_path_factory.mktemp("4200"))


@pytest.mark.xdist_group("stations")
@pytest.mark.parametrize("options", [{"analyzer": "b1500"}, {"meter": "e4980a"}], ids=str)
def test_dlq_and_toxo_are_those_of_the_4200(tmp_path, on_the_4200, options):
    dlq, toxo = extracted(tmp_path, **options)
    assert dlq == pytest.approx(on_the_4200[0], abs=1e-9)
    assert toxo == pytest.approx(on_the_4200[1], rel=0.01)
