import subprocess
import sys

import pytest

from mosprobe.cli import list_


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from mosprobe.cli.main import main; main(['--help']); print(sorted(sys.modules), file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "extract" in done.stdout
    assert not [name for name in ("numpy", "sqlalchemy", "pandas", "typer") if f"'{name}'" in done.stderr]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["exrtact"], "'extract'"), (["list"], "--db"), (["extract", "mosvr", "--db", "x"], "'mosvar'")],
)
def test_bad_usage_has_status_2_and_names_the_cause(cli, arguments, cause):
    done = cli(*arguments)
    assert (done.status, done.out, cause in done.err, "Traceback" in done.err) == (2, "", True, False)


def test_a_fault_of_ours_is_one_line_unless_debugging(cli, store, monkeypatch):
    monkeypatch.setattr(list_, "table", lambda *_: 1 / 0)
    plain, debug = cli("list", "--db", store.path), cli("list", "--db", store.path, "--debug")
    assert (plain.status, plain.err.count("\n"), "Traceback" in debug.err) == (1, 1, True)


def test_users_text_is_not_markup_in_the_terminal(cli, store):
    from tests.db.samples import transfer

    store.sweeps.add([transfer("[bold]a[/x]\x1b[2J")])
    out = cli("list", "--db", store.path).out
    assert "[bold]a[/x]" in out
    assert "\x1b" not in out
