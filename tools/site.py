"""A MkDocs hook. It adds the README, the page for contributors and the API reference, and typesets equations."""

import re
from functools import cache
from html import escape
from pathlib import Path

import ziamath
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

import mosprobe

ROOT = Path(__file__).parent.parent
TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
# Users are given these and never make them, so their constructors are internal.
RETURNED_ONLY = {"Fit", "Measurements", "Parameter", "Result"}
REFERENCE = """# API reference

These are all the public names, with their docstrings. [In a notebook](notebook.md) shows them at work, and
[The Python API](api.md) sums them up.
"""
EQUATION = re.compile(r"^( *)```math\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
EQUATION_SIZE = 19  # pixels
ziamath.config.svg2 = False  # or the equations of one page would share their glyphs' ids
ziamath.config.precision = 2


def _entry(name: str) -> str:
    options = "    options: {merge_init_into_class: false}\n" if name in RETURNED_ONLY else ""
    return f"\n::: mosprobe.{name}\n{options}"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, name in TOP_PAGES.items():
        text = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, name, content=text))
    entries = [_entry(name) for name in mosprobe.__all__ if not name.startswith("_")]
    files.append(File.generated(config, "reference.md", content=REFERENCE + "".join(entries)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    for source, name in TOP_PAGES.items():
        markdown = re.sub(rf"\]\((\.\./)?((?:\.\./)*){re.escape(source)}", rf"](\2{name}", markdown)
    return EQUATION.sub(lambda block: block[1] + _typeset(block[2]), markdown)


@cache
def _typeset(latex: str) -> str:
    """As outlines, which need no script and no font of the reader's. GitHub draws the same `math` blocks by itself."""
    equation = ziamath.Latex(latex.strip(), size=EQUATION_SIZE, color="currentColor")
    if re.search(r"[\\&]", "".join(equation.mathml.itertext())):  # the converter passes on what it does not know
        raise PluginError(f"This equation has a command that the site cannot typeset: {latex}")
    label = escape(" ".join(latex.split()))
    return f'<div class="equation" role="math" aria-label="{label}">{equation.svg()}</div>'
