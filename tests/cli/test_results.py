import pytest

from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Concern, Parameter, Result
from tests.db.samples import transfer


@pytest.fixture
def judged(store):
    """Four transistors: one good with a known bias, two doubtful for one reason, and one that failed."""
    store.sweeps.add([transfer(f"n{k}") for k in range(1, 5)])
    vth = Parameter.fitted(0.4, 0.002, "V")
    found = [
        Result(["n1"], {"vth": vth.biased("reads 8 % low")}),
        Result(["n2"], {"vth": vth}).with_concerns(Concern("doubtful", "n2 jumps by 3 nA.")),
        Result(["n3"], {"vth": vth}).with_concerns(Concern("doubtful", "n3 jumps by 12.5 µA.")),
        Result(["n4"], {}, failure="No current flows.").with_concerns(Concern("poor", "No result: No current flows.")),
    ]
    for sweep, result in enumerate(found, 1):
        own = Result(**vars(result) | {"method": "dc", "sweeps": [sweep]})
        store.results.add(Extraction("dc", 2, {}, [sweep]), [own])
    return store


def test_many_results_are_one_table_with_their_reasons_folded(judged, cli):
    lines = [" ".join(line.split()) for line in cli("results", "--db", judged.path).out.splitlines()]
    assert lines[1:9] == [
        "result verdict of vth",
        "1 good n1 400.0 ± 2.0 mV [1]",
        "2 doubtful n2 400.0 ± 2.0 mV",
        "3 doubtful n3 400.0 ± 2.0 mV",
        "4 failed n4",
        "[1] reads 8 % low",
        "Failed (4): No current flows.",
        "Doubtful (2, 3; this is 2's): n2 jumps by 3 nA.",
    ]
    assert "3 results: 1 good, 2 doubtful; 1 group failed" in lines


def test_one_result_or_a_flag_prints_in_full(judged, cli):
    assert cli("results", "--db", judged.path, "--where", "device=n3").out.count("Verdict: doubtful") == 1
    assert cli("results", "--db", judged.path, "--full").out.count("Verdict: ") == 4


def test_extract_prints_a_row_for_each_of_many(store, cli):
    store.sweeps.add([transfer(f"n{k}") for k in range(3)])
    table = cli("extract", "dc", "--db", store.path).out
    assert ([table.count(f" n{k} ") for k in range(3)], "Verdict" in table) == ([1, 1, 1], False)
    assert cli("extract", "dc", "--db", store.path, "--full").out.count("Verdict: ") == 3
    assert cli("extract", "dc", "--db", store.path, "--where", "device=n1").out.count("Verdict: ") == 1
