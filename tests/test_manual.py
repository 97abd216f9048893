"""Runs the manual: every `console` and `python` block of a page, in order, in one scratch folder."""

import re
import shlex
import shutil

import pytest

from mosprobe.cli.main import COMMANDS
from tests.needs import ROOT, program

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text(page):
    return page.read_text(encoding="utf-8")


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text(page))], ids=name)
def test_the_examples_run(page, demo, cli, tmp_path, monkeypatch):
    if re.search(r"^\$ mosprobe (verify|extract bsim3-cv)|\.verify\(", text(page), re.MULTILINE):
        program("ngspice")
    if re.search(r"^\$ mosprobe verify (mosvar|--)", text(page), re.MULTILINE):
        program("vacask")
    (tmp_path / "mosprobe-demo").mkdir()
    shutil.copy(demo.db, tmp_path / "mosprobe-demo")
    for folder in ("examples", "docs/examples"):
        shutil.copytree(ROOT / "docs" / "examples", tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    variables = {}
    for language, block in BLOCK.findall(text(page)):
        if language == "python":
            exec(compile(block, name(page), "exec"), variables)
        for line in re.findall(r"^\$ (.*)", block.replace("\\\n", ""), re.MULTILINE) if language == "console" else ():
            command, *arguments = shlex.split(line, comments=True)
            assert command == "mosprobe", line
            done = cli(*arguments)
            assert done.status == 0, f"{line}\n{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_an_example_that_uses_its_real_flags(command, cli):
    done = cli(command, "--help")
    about, _, flags = done.out.rpartition("\nOptions:")
    example = " ".join(about.partition("Example")[2].split())
    assert (done.status, f"mosprobe {command}" in example) == (0, True)
    assert all(flag in flags for flag in re.findall(r" (--[a-z]+)", example))


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = [line for line in text(ROOT / "README.md").splitlines() if "-m pytest" in line]
    assert command in text(ROOT / ".ci" / "run").splitlines()
