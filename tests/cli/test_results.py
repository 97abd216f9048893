import pytest

from tests.db.samples import transfer
from tests.report.samples import add_judged


@pytest.fixture
def judged(store):
    return add_judged(store)


def test_many_results_are_one_table_with_their_reasons_folded(judged, cli):
    lines = [" ".join(line.split()) for line in cli("results", "--db", judged.path).out.splitlines()]
    assert lines[1:9] == [
        "result verdict of vth",
        "1 good n1 400.0 ± 2.0 mV [1]",
        "2 doubtful n2 1.2000 ± 0.0020 V",
        "3 doubtful n3 90.0 ± 2.0 mV",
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
