"""Work neither waits for a reader nor ends with it, and piped text arrives whole."""

import errno
import io
import sys
import threading
from dataclasses import replace

import pytest

from mosprobe.cli.main import main
from mosprobe.core import printing
from mosprobe.core.result import Result
from mosprobe.db.store import Store
from mosprobe.extraction.cards import JSON
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.exporting import cards
from mosprobe.pipeline.extracting import jobs
from tests.db.samples import transfer


class Broken(io.StringIO):
    def __init__(self, code):
        super().__init__()
        self.code = code

    def write(self, text):
        raise OSError(self.code, "It cannot be written")


def test_printing_goes_on_while_the_terminal_is_paused_and_keeps_its_order(monkeypatch):
    released = threading.Event()

    class Paused(io.StringIO):
        def write(self, text):
            assert released.wait(60)
            return super().write(text)

    screen = Paused()
    monkeypatch.setattr(sys, "stdout", screen)
    monkeypatch.setattr(sys, "stderr", screen)
    with printing.unblocked():
        print("one")
        printing.tell("two")
        print("three")
        assert screen.getvalue() == ""
        released.set()
    assert (screen.getvalue(), sys.stdout) == ("one\ntwo\nthree\n", screen)


@pytest.mark.parametrize(
    ("code", "status"), [(errno.EPIPE, 0), (errno.EINVAL, 0), (errno.ENOSPC, 1)], ids=["head", "Windows", "full disk"]
)
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_every_result_is_stored_whatever_becomes_of_the_output(store, monkeypatch, code, status, flags):
    store.sweeps.add([transfer(name) for name in "abc"])
    monkeypatch.setattr(sys, "stdout", Broken(code))
    assert main(["extract", "dc", "--db", str(store.path), *flags]) == status
    with Store.open(store.path) as after:
        assert len(after.results.ids()) == 3


def test_cards_are_written_after_the_reader_has_gone(store, tmp_path, monkeypatch):
    def extract(sweeps, support, options):
        return [Result([sweep.device.name], {}, sweeps=[sweep.id], model={"VTO": 0.4}) for sweep in sweeps]

    method = replace(get_method("dc"), extract=extract, cards={"json": JSON})
    for module in (jobs, cards):
        monkeypatch.setattr(module, "get_method", lambda name: method)
    store.sweeps.add([transfer(name) for name in "abc"])
    monkeypatch.setattr(sys, "stdout", Broken(errno.EPIPE))
    assert main(["extract", "dc", "--db", str(store.path), "--card", str(tmp_path / "card.json")]) == 0
    assert len(list(tmp_path.glob("card_*.json"))) == 3


def test_streamed_data_ends_with_its_reader(monkeypatch):
    monkeypatch.setattr(sys, "stdout", Broken(errno.EPIPE))
    rows = iter(["row\n"] * 100_000)
    printing.stream(rows)
    assert len(list(rows)) > 99_000


@pytest.mark.parametrize("command", ["export --format csv --out -", "list"])
def test_a_windows_pipe_keeps_two_lots_apart(store, monkeypatch, command):
    ids = store.sweeps.add([transfer(), transfer()])
    for id, lot in zip(ids, ("甲", "乙"), strict=True):
        store.sweeps.correct([id], {"lot": lot})
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", newline="\r\n")
    monkeypatch.setattr(sys, "stdout", pipe)
    assert main([*command.split(), "--db", str(store.path)]) == 0
    assert {"甲", "乙"} <= set(pipe.buffer.getvalue().decode("utf-8"))
