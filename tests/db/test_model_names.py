import re

import pytest

from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Result
from mosprobe.extraction.cards import model_name
from tests.db.samples import transfer


def names_of(store, *families):
    ids = store.sweeps.add([transfer() for _ in families])
    for id, family in zip(ids, families, strict=True):
        store.sweeps.correct([id], {"family": family})
    results = [Result([], {}, {"family": family}, model={"TOXO": 2e-9}, method="mosvar") for family in families]
    names = list(map(model_name, store.results.add(Extraction("mosvar", 1, {}, ids), results)))
    assert names == list(map(model_name, store.results.load(store.results.ids())))
    return names


@pytest.mark.parametrize(
    "families", [("nvar+", "nvar-"), ("可变", "电容"), ("nvar", "NVAR", "nvar!"), ("a" * 70 + "1", "a" * 70 + "2")]
)
def test_like_families_get_distinct_model_names(store, families):
    names = names_of(store, *families)
    assert len(set(names)) == len(families)
    assert all(re.fullmatch(r"mosvar_\w{1,53}", name, re.ASCII) for name in names)


def test_a_name_that_nothing_shares_stays_as_released(store):
    names = names_of(store, "nvar+", "NMOS 1.8V", "pvar", "pvar-")
    assert names[:3] == ["mosvar_nvar", "mosvar_nmos_1_8v", "mosvar_pvar"]
