"""Our equations and our cards against the standard Verilog-A model in VACASK."""

from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import SimulatorError
from mosprobe.extraction.methods.mosvar.verify import verify
from mosprobe.models.mosvar import Size, operating_point
from mosprobe.simulators import vacask
from tests.extraction.methods.mosvar.wafer import BIASES, CROSS, N_WELL, P_WELL, cv, extract, iv, numbered, random_card
from tests.needs import missing


def spectre_text(values, name):
    return f"model {name} mosvar {' '.join(f'{key.lower()}={value:.10g}' for key, value in values.items())}\n"


@pytest.fixture(scope="module")
def simulator():
    try:
        for need in (vacask.SIMULATOR, vacask.COMPILER, vacask.SOURCE):
            vacask.locate(need)
    except SimulatorError as error:
        missing(str(error))
    with vacask.standard_model() as compiled:
        yield compiled


@pytest.mark.parametrize("seed", range(8))
def test_the_model_matches_where_the_reference_tables_do_not_go(simulator, seed):
    rng = np.random.default_rng(seed)
    card = P_WELL | {"IGINVLW": 2e4, "IGOVW": 3e4} | random_card(rng) | {"TYPEP": [-1, 1][seed % 2], "TR": 21.0}
    card |= {"TYPE": [-1, 1][seed // 2 % 2], "QMC": seed % 3 / 2, "EPSROXO": 3.9 + seed, "TAU": 1e-7, "STVFB": 2e-4}
    card |= {"TOXO": 1.9e-9, "STRSHS": -1.0, "DWR": 1e-7}
    size, v, f, kelvin = (
        Size(4e-7, 3e-6, 7, 1 + seed % 2),
        np.linspace(-2, 2, 40),
        np.array([1e6, 1e10]),
        235 + 25 * seed,
    )
    (current,), (y,) = simulator.run(spectre_text(card, "var"), "var", [size], v, f, kelvin)
    ours = operating_point(card, size, v[:, None], kelvin)
    np.testing.assert_allclose(y, ours.admittance(f), rtol=5e-5)
    np.testing.assert_allclose(current, ours.current[:, 0], rtol=5e-5, atol=1e-24)


def test_an_extracted_card_passes_and_a_tampered_one_does_not(simulator):
    sweeps = [sweep for size in CROSS for sweep in (cv(N_WELL, size, 5e8, BIASES[::3]), iv(N_WELL, size, BIASES[::3]))]
    result = replace(extract(sweeps), method="mosvar")
    checks = verify(result, numbered(sweeps), [])
    assert len(checks) == 6
    assert all(check.error < 1e-4 for check in checks)

    thicker = result.model["parameters"] | {"TOXO": 1.1 * N_WELL["TOXO"]}
    checks = verify(replace(result, model=result.model | {"parameters": thicker}), numbered(sweeps), [])
    failed = [check.what for check in checks if not check.passed]
    assert failed == ["C against the measurement, rms", "Ig against the measurement, rms"]


def test_a_card_that_the_simulator_refuses_is_an_error(simulator):
    with pytest.raises(SimulatorError, match="vacask failed"):
        simulator.run(spectre_text({"TOXO": 1.0}, "var"), "var", CROSS[:1], BIASES, np.array([1e6]), 300.15)


def test_a_wrong_setting_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSPROBE_MOSVAR_VA", str(tmp_path / "absent.va"))
    with pytest.raises(SimulatorError, match="MOSPROBE_MOSVAR_VA names"):
        vacask.locate(vacask.SOURCE)
