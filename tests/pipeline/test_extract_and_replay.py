import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.result import Parameter, Result
from mosprobe.core.where import Where
from mosprobe.pipeline.extracting.extract import extract, setting_text
from mosprobe.pipeline.extracting.job_inputs import NearestSweeps
from mosprobe.pipeline.extracting.replay import compare, replay
from mosprobe.pipeline.extracting.results import STALE, find_failures, find_results
from tests.db.samples import dead, transfer


def test_dies_are_never_pooled_and_a_dead_one_does_not_stop_the_rest(store, cli):
    store.sweeps.add([transfer(die="0,0", vth=0.4), dead(die="0,1"), transfer(die="0,2", vth=0.5)])
    done = cli("extract", "dc", "--db", store.path, "--json")
    printed = json.loads(done.out)
    found = {result["conditions"]["die"]: result["parameters"]["vth"]["value"] for result in printed["results"]}
    assert (done.status, list(found), "die 0,1" in done.err, len(printed["failures"])) == (1, ["0,0", "0,2"], True, 1)
    assert found["0,2"] - found["0,0"] == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--where", "die=9,9"], "match --where"),
        (["--set", "speed=1"], "Unknown option 'speed'"),
        (["--set", "die=1"], "--where"),
        (["--card", "x.lib"], "no model card"),
    ],
)
def test_a_mistake_prints_no_data_and_stores_nothing(store, cli, arguments, cause):
    store.sweeps.add([transfer()])
    done = cli("extract", "dc", "--db", store.path, "--json", *arguments)
    assert (done.status, done.out, cause in done.err, store.results.ids()) == (2, "", True, [])


def test_an_excluded_sweep_is_left_out_and_named(store):
    store.sweeps.add([transfer(vth=0.4), transfer(vth=0.7)])
    store.sweeps.exclude([2], "bad contact")
    ((result,),) = [outcome.results for outcome in extract(store, "dc")]
    assert (list(result.sweeps), result.left_out[0].sweep, result.left_out[0].reason) == (
        [1],
        2,
        "excluded: bad contact",
    )


def test_a_replay_sees_the_sweeps_as_they_were_and_says_they_have_changed(store):
    store.sweeps.add([transfer()])
    list(extract(store, "dc", settings={"temperature": "85C"}))
    store.sweeps.correct([1], fixed={"vd": 0.2})
    store.sweeps.add([transfer(vth=0.9)])
    (again,) = replay(store)
    assert (again.same, again.notes, again.results[0].conditions["temperature"]) == (True, [STALE], 358.15)
    assert next(find_results(store)).warnings[0] == STALE


def test_a_replay_says_which_number_differs(store, cli):
    store.sweeps.add([transfer()])
    list(extract(store, "dc"))
    with closing(sqlite3.connect(store.path)) as raw, raw:
        raw.execute("UPDATE result SET summary = json_set(summary, '$.parameters.vth.value', 0.123)")
    done = cli("replay", "--db", store.path)
    assert (done.status, "vth was 0.123" in done.out, "gm_max" in done.out) == (1, True, False)


def test_a_new_result_replaces_the_old_one_but_both_are_kept(store):
    store.sweeps.add([transfer()])
    first, second = (next(extract(store, "dc")).results[0] for _ in range(2))
    assert (store.results.ids(), store.results.ids(latest=False)) == ([second.id], [first.id, second.id])
    (loaded,) = store.results.load([second.id], figures=True)
    assert loaded.to_json() == second.to_json()
    assert loaded.steps[0].figures[0].series[0].y == pytest.approx(
        second.steps[0].figures[0].series[0].y, rel=1e-6, abs=1e-30, nan_ok=True
    )


def test_dummies_come_from_the_die_or_its_wafer_and_never_from_another(store):
    dummy = transfer(role="open")
    places = [{"wafer": "1", "die": "0,0"}, {"wafer": "1", "die": "0,1"}, {"wafer": "2", "die": "0,0"}]
    store.sweeps.add([replace(dummy, meta=dummy.meta | place) for place in places])
    asked = [places[1], {"wafer": "1", "die": "5,5"}, {"wafer": "3", "die": "0,0"}]
    assert [NearestSweeps(store).find(place, Where.parse(["role=open"])) for place in asked] == [[2], [1, 2], []]


def test_a_setting_can_be_a_files_text(tmp_path):
    (tmp_path / "core.lib").write_text(".model a\n+ b=1\n")
    assert setting_text(f"@{tmp_path / 'core.lib'}") == ".model a\n+ b=1\n"


@pytest.mark.parametrize(
    ("value", "stderr", "same"),
    [(1.00005, 0.01, True), (1.001, 0.01, False), (1.00002, None, True), (1.001, None, False)],
)
def test_a_replay_allows_for_rounding_and_no_more(value, stderr, same):
    old, new = (Result(["a"], {"x": Parameter.fitted(number, stderr, "V")}) for number in (1.0, value))
    assert (list(compare(old, new)) == []) is same


def test_points_in_no_order_give_the_same_numbers_and_stay_as_stored(store):
    ordered, order = transfer(die="0,0"), np.random.default_rng(0).permutation(61)
    columns = {name: column[order] for name, column in ordered.columns.items()}
    store.sweeps.add([ordered, replace(transfer(die="0,1"), columns=columns)])
    first, second = (outcome.results[0].parameters for outcome in extract(store, "dc"))
    assert first == second
    assert np.array_equal(store.sweeps.load([2])[0]["vg"], columns["vg"])


def test_a_sweep_there_and_back_keeps_its_order():
    sweep = transfer()
    both = replace(sweep, columns={name: np.r_[column, column[::-1]] for name, column in sweep.columns.items()})
    assert both.in_order() is both


def test_a_failed_group_is_stored_shown_and_replayed_until_it_is_extracted_again(store, cli):
    store.sweeps.add([transfer(die="0,0"), dead(die="0,1")])
    for _ in range(2):
        list(extract(store, "dc"))
    printed = json.loads(cli("results", "--db", store.path, "--json").out)
    assert [result["conditions"]["die"] for result in printed["results"]] == ["0,0"]
    (failure,) = printed["failures"]
    assert "die 0,1" in failure
    assert "1 group failed" in cli("results", "--db", store.path).out
    assert all(again.same for again in replay(store))
    assert find_failures(store, where=["die=0,0"]) == []
