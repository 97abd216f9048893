"""A recipe past a limit is refused by naming the limit, before any work is spent on it."""

import pytest

from mosprobe.core.errors import InputError
from mosprobe.instruments.toml_model import load_toml
from mosprobe.sequences.recipe import parse_recipe
from mosprobe.sequences.steps import count_steps, device_steps
from tests.needs import ROOT
from tests.sequences.recipes import cv, hot, idvg, leakage, measure, recipe

CASES = ROOT / "tests" / "data" / "recipes"
GRID = "{ start = 0, stop = 1, step = 0.01 }"
TOO_MUCH = {
    "nested": ((CASES / "nest.toml").read_text(encoding="utf-8"), "limit of 20 levels"),
    "inline tables": ("x = " + "{ a = " * 2000 + "1" + " }" * 2000, "limit of 20 levels"),
    "dotted key": ("a." * 100_000 + "a = 1", "limit of 20 levels"),
    "long": ("#" * 1_000_001, "limit of 1,000,000 bytes"),
    "digits": ("x = " + "1" * 5000, "not valid TOML"),
    "grid": ((CASES / "grid_sparam.toml").read_text(encoding="utf-8"), "1,442,401 sweeps on a die"),
    "dies": (recipe(hot(vg=GRID, vd=GRID), dies=[f"{n},0" for n in range(100)]), "1,020,100 sweeps in a run"),
    "tables": (recipe(*[cv()] * 1001), "limit of 1,000"),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_a_recipe_past_a_limit(cli, lab, case):
    text, limit = TOO_MUCH[case]
    lab.recipe.write_text(text, encoding="utf-8")
    done = cli("check", lab.recipe, "--station", "sim")
    assert (done.status, limit in done.err) == (2, True)


def test_a_station_file_has_the_same_limits(cli):
    done = cli("check", CASES / "grid_sparam.toml", "--station", CASES / "nest.toml")
    assert (done.status, "limit of 20 levels" in done.err) == (2, True)


def test_brackets_and_dots_in_text_and_comments_are_no_nesting():
    noise = "[.a" * 30
    text = f"a = '{noise}'  # {noise}\nb = \"\\\"{noise}\"\nc = '''\n{noise}'''\nd = [{'0.5, ' * 30}]"
    assert list(load_toml(text, "recipe")) == ["a", "b", "c", "d"]
    with pytest.raises(InputError, match="levels"):
        load_toml(f"a = ']]]'\nb = {'[' * 21}{']' * 21}", "recipe")


def test_sweeps_are_counted_as_they_are_planned():
    tables = [
        cv(f='["1MHz", "2MHz"]', direction='"both"'),
        measure("cf", "nvar", v="[0, 1]", f='{ start = "10kHz", stop = "1MHz" }'),
        leakage(),
        idvg(vd="[0.1, 1]", vb="[0, -1, -2]"),
        measure("idvd", "nmos", vg="[1, 2, 3]", vd=GRID),
        hot(vg="[0, 1]", vd="[0, 0.5, 1]"),
        measure("sparam", "nvar", v="[0, 1]"),
    ]
    parsed = parse_recipe(recipe(*tables))
    planned = [len(device_steps(1, table, parsed.device("nmos_l2_w20"), ())) for table in parsed.measure]
    assert list(map(count_steps, parsed.measure)) == planned == [4, 2, 1, 6, 3, 6, 2]


def test_a_recipe_in_another_code_page_is_warned_of(cli):
    done = cli("check", CASES / "recipe_cp1251.toml", "--station", "sim")
    assert (done.status, "line 1 is not UTF-8" in done.err) == (0, True)
