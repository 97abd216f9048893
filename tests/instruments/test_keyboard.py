import os
import sys
import threading

import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments import keyboard

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@pytest.fixture
def keys(monkeypatch):
    typing, terminal = os.openpty()
    with os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield typing
    os.close(typing)


def test_a_prompt_gives_up_and_an_early_enter_does_not_answer_it(keys, monkeypatch):
    monkeypatch.setattr(keyboard, "PATIENCE", 0.05)
    os.write(keys, b"\n")
    assert keyboard._key_within(30)
    with pytest.raises(InstrumentError, match="Switch the lamp on"):
        keyboard.wait_for_enter("Switch the lamp on.")


def test_enter_answers_a_prompt(keys, capsys):
    answered = threading.Event()

    def press():
        while not answered.wait(0.02):
            os.write(keys, b"\n")

    operator = threading.Thread(target=press)
    operator.start()
    try:
        keyboard.wait_for_enter("Lift the probes.")
    finally:
        answered.set()
        operator.join()
    assert capsys.readouterr().err == "Lift the probes. Then press Enter. "
