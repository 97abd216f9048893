import json
import re
from dataclasses import replace

import pytest

from mosprobe.pipeline.exporting.cards import syntaxes
from tests.extraction.methods.mosvar.wafer import LENGTHS, N_WELL, cv, extract


@pytest.fixture(scope="module")
def result():
    found = extract([cv(N_WELL, size) for size in LENGTHS[::2]], DNSUBO=0, TAU=0.1)
    return replace(found, method="mosvar", devices=["a\n.control", *found.devices])


@pytest.mark.parametrize(("syntax", "comment", "opening"), [("ngspice", "*", ".model"), ("spectre", "//", "model")])
def test_a_card_holds_the_values_and_marks_the_undetermined(result, syntax, comment, opening):
    text = syntaxes("mosvar")[syntax].write(result, "var")
    statements = [line for line in text.splitlines() if not line.startswith((comment, "simulator lang"))]
    assert statements[0] == f"{opening} var mosvar"
    values = dict(item.split("=") for line in statements[1:] for item in re.fullmatch(r"\+ (.*)", line)[1].split())
    assert float(values["dlq"]) == pytest.approx(result.parameters["DLQ"].value, rel=1e-9, abs=0)
    assert (values["type"], values["tr"], values["dwq"], values["rshs"]) == ("-1", "27", "0", "1000")
    assert f"{comment} DWQ is undetermined" in text
    assert "Arizona State University" in text


def test_json_has_the_defaults_that_the_result_withholds(result):
    card = json.loads(syntaxes("mosvar")["json"].write(result, "var"))
    assert card["parameters"]["CFRL"] == 0
    assert "CFRL" in card["undetermined"]
    assert card["result"]["parameters"]["CFRL"]["value"] is None
