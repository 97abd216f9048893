import pickle
from dataclasses import replace

import pytest

import mosprobe
from mosprobe.core import result as core
from tests.needs import ROOT

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    db = mosprobe.Database(tmp_path_factory.mktemp("results") / "results.db")
    db.import_files(ROOT / "docs" / "examples" / "varactors", set={"wafer": HOSTILE})
    db.extract("mosvar")
    return db


def test_a_stored_result_plots_its_best_figure_or_a_chosen_one(db):
    (result,) = db.results()
    assert {"markers", "lines"} <= {trace.mode for trace in result.plot().data}
    assert result.plot(-1).layout.title.text == result.plot(result.plots[-1].upper()).layout.title.text
    for chosen, which in ((result, "no such"), (result, 99), (db.results(figures=False)[0], None)):
        with pytest.raises(mosprobe.InputError, match="figure"):
            chosen.plot(which)


def test_the_notebook_views_show_the_verdict_and_escape_all_text(db):
    results = db.results()
    parameters = {**results[0].parameters, HOSTILE: mosprobe.Parameter.undetermined("", HOSTILE)}
    results[0] = replace(results[0], parameters=parameters).with_concerns(core.Concern("poor", HOSTILE))
    for html in (results._repr_html_(), results[0]._repr_html_()):
        assert ">poor<" in html and "TOXO" in html and "&lt;img" in html and "<img" not in html


def test_results_pickle_and_any_result_is_a_mosprobe_result(db):
    (copy,) = pickle.loads(pickle.dumps(db.results()))
    assert copy.plots == db.results()[0].plots and copy.to_json() == db.results()[0].to_json()
    assert isinstance(copy, mosprobe.Result) and isinstance(core.Result([], {}), mosprobe.Result)
    assert isinstance(mosprobe.Result(["a"], {}), core.Result) and not isinstance({}, mosprobe.Result)


def test_a_model_broadcasts_takes_text_and_warns_beyond_its_fit(db):
    (result,) = db.results()
    grid = result.evaluate(v=[[-1.0], [1.0]], l=["0.5u", "1u", "2u"], w="5u")["c"]
    assert grid.shape == (2, 3)
    assert result.evaluate(v=1, l=2e-6, w=20e-6, fingers=4, m=3)["c"] == pytest.approx(12 * grid[1, 2], rel=1e-9, abs=0)
    with pytest.warns(UserWarning, match="l goes beyond .* 250 nm to 5 µm"):
        result.evaluate(v=0, l="50u", w="5u")
    with pytest.warns(UserWarning, match="poor: Cracked"):
        result.with_concerns(core.Concern("poor", "Cracked.")).evaluate(v=0, l="1u", w="5u")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vg": 1}, "does not take vg"),
        ({"w": None}, "w: 'None' is not a number"),
        ({"l": -1e-6}, "above zero"),
        ({"v": float("nan")}, "finite"),
        ({"v": [0, 1], "l": [1e-6, 2e-6, 3e-6]}, "do not broadcast"),
    ],
)
def test_a_model_refuses_what_it_cannot_use(db, changes, cause):
    with pytest.raises(mosprobe.InputError, match=cause):
        db.results()[0].evaluate(**{"v": 0, "l": "1u", "w": "5u"} | changes)
