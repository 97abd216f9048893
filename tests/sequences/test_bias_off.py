"""A bias ends with its sweep, and does not wait for the end of the run to be switched off."""

from mosprobe.db.sweeps import Sweeps
from tests.sequences.recipes import cv, hot, idvg, leakage, measure, recipe

EVERY_KIND = cv(), leakage(), idvg(), hot(vg="[0.8, 1.0]"), measure("sparam", "var_l600_w4", v="[0.5, 1]")


def test_every_source_is_off_before_a_sweep_is_stored(lab, sim, monkeypatch):
    live, add = [], Sweeps.add

    def watched(*arguments, **keywords):
        live.append(sim.outputs_on())
        return add(*arguments, **keywords)

    monkeypatch.setattr(Sweeps, "add", watched)
    lab.run(recipe(*EVERY_KIND), sim)
    assert any(message["outputs_on"] for message in sim.messages)
    assert len(live) == 13
    assert not any(live)
