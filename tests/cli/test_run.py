"""`init`, `check` and `run` as a newcomer meets them."""

import re
import sys
from pathlib import Path

import pytest

from mosprobe.mocks.station import SimulatedStation
from mosprobe.sequences.templates import write_templates
from tests.sequences.recipes import Lab, checked_plan, cv, idvg, leakage, recipe


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_templates(tmp_path)
    return Lab(tmp_path)


def test_the_template_checks_against_its_placeholders_and_runs_on_the_simulator(cli, bench):
    checked = cli("check", "recipe.toml", "--station", "station.toml")
    assert checked.status == 0
    assert "presoak" not in checked.out
    assert re.search(r"var_l160_w4 +1 +cv +lit +1 +v -1.5 to 1.5 V, 61 points; f 1 MHz", checked.out)
    assert "16 sweeps, 1 recabling. Estimated time:" in checked.out
    assert "placeholders in analyzer.resource" in checked.err
    ran = cli("run", "recipe.toml", "--station", "sim", "--db", "wafer.db")
    assert (ran.status, ran.out) == (0, "Run 1 is complete: 16 sweeps, 1 result.\n")
    assert re.search(r"0/16 sweeps, .* left", ran.err)
    assert bench.results()[0].parameters["DLQ"].status == "fitted"


def test_the_commented_parts_of_the_templates_are_valid_too(cli, bench):
    for name in ("recipe.toml", "station.toml"):
        text = Path(name).read_text(encoding="utf-8")
        Path(name).write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", text), encoding="utf-8")
    checked = cli("check", "recipe.toml", "--station", "station.toml")
    assert (checked.status, "sparam" in checked.out, "prober.resource" in checked.err) == (0, True, True)


def test_placeholders_are_refused_for_a_run(cli, bench):
    ran = cli("run", "recipe.toml", "--station", "station.toml", "--db", "wafer.db")
    assert (ran.status, "is a placeholder" in ran.err, bench.db.exists()) == (2, True, False)


def test_a_compliance_that_needs_a_preamplifier_is_refused_before_anything_is_on(cli, bench):
    bench.recipe.write_text(recipe(cv(), leakage(compliance='"10 nA"')), encoding="utf-8")
    with SimulatedStation(preamps=False) as sim:
        sim.write_station("sim.toml")
        checked = cli("check", "recipe.toml", "--station", "sim.toml")
        ran = cli("run", "recipe.toml", "--station", "sim.toml", "--db", "wafer.db")
        assert not any(message["outputs_on"] for message in sim.messages)
    assert (checked.status, "needs a preamplifier" in checked.err) == (0, True)
    assert (ran.status, bench.runs()) == (2, [])
    assert "measure[2] on var_l600_w4: SMU1 has no preamplifier" in ran.err


def test_init_never_overwrites(cli, tmp_path):
    (tmp_path / "station.toml").write_text("mine", encoding="utf-8")
    assert cli("init", tmp_path).status == 0
    assert cli("init", tmp_path).status == 2
    assert cli("init", tmp_path / "station.toml").status == 2
    assert (tmp_path / "station.toml").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_saved_on_windows_reads_the_same(cli, bench, encoding):
    text = recipe(cv(), top='temperatures = ["27 °C"]').replace('"4u"', '"4 µm"')
    bench.recipe.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert "at 27 °C" in cli("check", "recipe.toml", "--station", "sim").out


def test_a_prompt_with_nobody_at_the_terminal_is_a_clear_stop(cli, bench, monkeypatch):
    bench.recipe.write_text(recipe(idvg()), encoding="utf-8")
    monkeypatch.setattr(sys, "stdin", None)
    with SimulatedStation(prober="none") as sim:
        ran = cli("run", "recipe.toml", "--station", bench.without_console(sim), "--db", "wafer.db")
    assert (ran.status, "Nobody is at the terminal" in ran.err, bench.sweeps()) == (1, True, [])


def test_the_tables_in_the_recipe_manual_make_one_valid_recipe(cli, bench):
    page = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8")
    text = "\n".join(re.findall(r"```toml\n(.*?)```", page, re.DOTALL))
    bench.recipe.write_text(text, encoding="utf-8")
    assert cli("check", "recipe.toml", "--station", "sim").status == 0
    assert {step.kind for visit in checked_plan(text).visits for step in visit.steps} == {
        "cv",
        "cf",
        "iv",
        "idvg",
        "idvd",
        "sparam",
    }


def test_check_refuses_a_temperature_beyond_the_chuck(cli, tmp_path):
    cli("init", tmp_path)
    recipe = tmp_path / "recipe.toml"
    recipe.write_text('temperatures = ["27C", "600C"]\n' + recipe.read_text(encoding="utf-8"), encoding="utf-8")
    done = cli("check", recipe, "--station", "sim")
    assert (done.status, "600 °C is outside the chuck's -65 °C to 300 °C" in done.err) == (2, True)
