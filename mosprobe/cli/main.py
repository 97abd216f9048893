"""The `mosprobe` command. Only the module of the command that was asked for is imported."""

import atexit
import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from itertools import pairwise

from mosprobe.core.errors import MosprobeError, unknown_name
from mosprobe.core.printing import Printer, tell, unblocked
from mosprobe.core.version import VERSION

# name: (module in this package with a typer function `command`, one line of help)
COMMANDS = {
    "demo": ("demo", "Run the whole job on a simulated station."),
    "init": ("init", "Write a station file and a recipe to start from."),
    "sim": ("sim", "Serve the simulated station on loopback."),
    "check": ("check", "Validate a recipe and a station file, and estimate the time."),
    "doctor": ("doctor", "Try every configured instrument, with the probes up."),
    "run": ("run", "Measure a recipe, store the sweeps and trigger its extractions."),
    "watch": ("watch", "Follow a run in the browser."),
    "import": ("import_", "Store measurement files or folders."),
    "list": ("list_", "Show the stored sweeps."),
    "correct": ("correct", "Correct the metadata or column names of stored sweeps."),
    "exclude": ("exclude", "Keep sweeps out of extractions."),
    "export": ("export", "Write sweeps or results as CSV, MDM or Touchstone."),
    "methods": ("methods", "List the extraction methods, or one method's options."),
    "extract": ("extract", "Run a method on stored sweeps and store the result."),
    "results": ("results", "Show stored results, or write their cards."),
    "replay": ("replay", "Rerun every stored extraction and say what differs."),
    "verify": ("verify", "Run the stored cards in a circuit simulator."),
    "report": ("report", "Write one offline HTML report."),
    "backup": ("backup", "Copy a database safely, also during a run."),
    "integrity": ("integrity", "Check a database and every sweep in it."),
}
_PATIENCE_AFTER_SIGNAL = 2.0  # seconds for which a command that was told to stop waits for a paused terminal
HELP = """Usage: mosprobe [--debug] COMMAND [ARGUMENTS]

From probe station to model card: measure MOS devices, keep every point, extract compact models.

Commands:
{commands}

Options:
  --help     Show this, or after a command, that command's help.
  --version  Show the version.
  --debug    Add the traceback to an error.

Example: mosprobe demo --out first-look"""


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0 done, 1 failed, 2 bad input or usage, 3 an output may be on, 128 + n stopped by signal n."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        _prepare_process(given)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would give a pipe its code page, in which two names in another script come out alike.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    with _sigterm_as_interrupt(), unblocked() as printer:
        status = _run(given)
        _wait_for_reader(printer, status)
        if status == 0 and (failure := printer.lost_output()):
            tell(f"Error: standard output could not be written: {_explain(failure)[0]}")
            return 1
        return status


def _prepare_process(given: list[str]) -> None:
    """Shortens the start, which `--jobs` cannot share out. It acts on the whole process, so not on a caller's."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # fits use one, and the others spin as the library loads
    gc.set_threshold(20_000)  # or the libraries are searched for garbage as they load, and again at exit
    atexit.register(gc.freeze)
    # Typer would tell us a quarter of a second later. A wrong guess costs time and nothing else.
    words = [word for argument in given for word in argument.split("=")]
    if words[:1] in (["extract"], ["replay"]) and any(a == "--jobs" and b != "1" for a, b in pairwise(words)):
        from mosprobe.core import fork_server
        from mosprobe.extraction.registry import METHODS

        methods = [METHODS.own[word].partition(":")[0] for word in words if word in METHODS.own]
        fork_server.start(["mosprobe.pipeline.extracting.preload", *methods])


def _run(given: list[str]) -> int:
    try:
        return _dispatch([argument for argument in given if argument != "--debug"])
    except KeyboardInterrupt as stop:
        return _stopped(stop)
    except Exception as error:
        if "--debug" in given:
            traceback.print_exc()
        message, status = _explain(error)
        tell(f"Error: {message}")
        return getattr(error, "exit_status", status)


def _wait_for_reader(printer: Printer, status: int) -> None:
    """The work is over. Python cannot exit in the usual way while a thread is stuck in a write."""
    try:
        if not printer.drain(_PATIENCE_AFTER_SIGNAL if status > 128 else float("inf")):
            os._exit(status)
    except KeyboardInterrupt as stop:
        if not printer.drain(_PATIENCE_AFTER_SIGNAL):
            os._exit(status or getattr(stop, "exit_status", 130))


class _Terminated(KeyboardInterrupt):
    exit_status = 143


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    """Lets every command clean up after SIGTERM as it does after Ctrl-C."""

    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _stopped(stop: KeyboardInterrupt) -> int:
    tell(str(stop) or "Stopped.")
    return getattr(stop, "exit_status", 130)


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, MosprobeError):
        return str(error), error.exit_status
    if isinstance(error, OSError) and error.strerror:
        bad_path = isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError | FileExistsError)
        return f"{f'{error.filename}: ' if error.filename else ''}{error.strerror}.", 2 if bad_path else 1
    return f"unexpected {type(error).__name__}: {error}. This is a fault in mosprobe; --debug shows where.", 1


def _dispatch(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("--help", "-h"):
        print(HELP.format(commands="\n".join(f"  {name:<10} {text}" for name, (_, text) in COMMANDS.items())))
        return 0 if arguments else 2
    name, *rest = arguments
    if name == "--version":
        print(f"mosprobe {VERSION}")
        return 0
    if name not in COMMANDS:
        raise unknown_name("command", name, COMMANDS)

    import typer

    command = import_module(f"mosprobe.cli.{COMMANDS[name][0]}").command

    @wraps(command)
    def guarded(**values: object) -> None:
        try:
            command(**values)
        except KeyboardInterrupt as stop:  # typer would call every signal 130
            raise SystemExit(_stopped(stop)) from None

    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.command(context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110})(guarded)
    try:
        typer.main.get_command(app).main(rest, prog_name=f"mosprobe {name}")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
