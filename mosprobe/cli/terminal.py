"""Tables, messages and progress. In a pipe they are plain text, and users' text is never read as markup."""

import ctypes
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from mosprobe.core.progress import listening
from mosprobe.core.text import one_line

_STD_OUTPUT_HANDLE, _STD_ERROR_HANDLE, _VIRTUAL_TERMINAL = -11, -12, 4
# The console of the bar now showing. Only what is printed through it goes above the bar and not into its line.
_under_bar: list[Console] = []


def console(stderr: bool = False) -> Console:
    if _under_bar and (stderr or sys.stdout.isatty()):
        return _under_bar[-1]
    # On an old Windows console rich would draw by system calls, which wait while text is selected. It gets plain text.
    return Console(
        stderr=stderr,
        markup=False,
        highlight=False,
        emoji=False,
        soft_wrap=True,
        legacy_windows=False,
        force_terminal=None if _takes_escape_codes(stderr) else False,
    )


def _takes_escape_codes(stderr: bool) -> bool:
    """Windows 10 and later do, once the console is asked to."""
    if sys.platform == "win32":
        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        handle = ctypes.c_void_p(kernel.GetStdHandle(_STD_ERROR_HANDLE if stderr else _STD_OUTPUT_HANDLE))
        if not kernel.GetConsoleMode(handle, ctypes.byref(mode)):
            return False
        return bool(mode.value & _VIRTUAL_TERMINAL or kernel.SetConsoleMode(handle, mode.value | _VIRTUAL_TERMINAL))
    return True


def say(text: str = "", style: str | None = None) -> None:
    console().print(text, style=style)


def tell(text: str, style: str | None = None) -> None:
    """A message that is not the command's data, on standard error."""
    console(stderr=True).print(text, style=style)


def warn(text: str) -> None:
    tell(f"Warning: {text}", "yellow")


def table(
    headings: Sequence[str], rows: Iterable[Sequence[Any]], indent: int = 0, styles: Sequence[str | None] = ()
) -> None:
    """Aligned columns, one line a row and never cut short. Columns that are empty throughout are dropped."""
    cells = [["" if cell is None else one_line(str(cell)) for cell in row] for row in rows]
    shown = [k for k in range(len(headings)) if any(row[k] for row in cells)]
    widths = {k: max(len(headings[k]), *(len(row[k]) for row in cells)) for k in shown}

    def line(row: Sequence[str]) -> str:
        return " " * indent + "  ".join(row[k].ljust(widths[k]) for k in shown).rstrip()

    if shown:
        say(line(headings), "bold")
        if any(styles):
            for row, style in zip(cells, styles, strict=True):
                say(line(row), style)
        else:
            print("\n".join(map(line, cells)))


def print_json_list(key: str, items: Iterable[Any], rest: Callable[[], dict[str, Any]] = dict) -> None:
    """Streams `{key: [...]}`, followed by the keys that `rest` gives once the items are done.

    Nothing is printed if the work fails before its first item, and the JSON is closed if it fails later.
    """
    stream = iter(items)
    first = next(stream, None)
    sys.stdout.write(f'{{"{key}": [' + ("" if first is None else f"\n{json.dumps(first)}"))
    try:
        for item in stream:
            sys.stdout.write(f",\n{json.dumps(item)}")
    finally:
        tail = "".join(f', "{name}": {json.dumps(value)}' for name, value in rest().items())
        sys.stdout.write(f"\n]{tail}}}\n")


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """Gives `update(done, total)`. The bar is on standard error, and only if that is a terminal.

    The stages that a long method announces join the description; in a pipe, each gets a line as it begins.
    """
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    screen = console(stderr=True)
    hidden = not screen.is_terminal
    with Progress(*columns, console=screen, transient=True, disable=hidden, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(description, total=None)
        _under_bar.extend([] if hidden else [screen])

        def show_stage(stage: str, done: int, total: int) -> None:
            bar.update(task, description=f"{description}: {stage}" + (f" ({done}/{total})" if total > 1 else ""))
            if hidden and not done:
                tell(f"{description}: {stage}")

        try:
            with listening(show_stage):
                yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            _under_bar.clear()
