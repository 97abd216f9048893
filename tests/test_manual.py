"""Runs the manual: every `console` and `python` block of a page, in order, in one scratch folder."""

import re
import shlex
import shutil

import pytest

from mosprobe.cli.main import COMMANDS
from tests.needs import ROOT, program, shared_folder
from tools.pictures.catalogue import DIAGRAMS, NAMES

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PICTURES = ROOT / "docs" / "pictures"
# An example, and the excerpt of its output that may follow it.
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
LARGEST_PICTURE = 100_000


def text(page):
    return page.read_text(encoding="utf-8")


def name(page):
    return page.relative_to(ROOT).as_posix()


def words(line):
    """Without the numbers, whose last digits differ from one processor to another."""
    return [word for word in line.split() if word != "..." and not re.match(r"[-+(]*\d", word)]


def never_printed(excerpt, output):
    """The excerpt's lines that are not in the output. A line may leave out words, such as a table's last columns."""

    def holds(printed, shown):
        rest = iter(words(printed))
        return all(word in rest for word in words(shown))

    return [line for line in excerpt.splitlines() if not any(holds(other, line) for other in output.splitlines())]


@pytest.fixture
def run_examples(cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)

    def run_commands(block):
        for line in re.findall(r"^\$ (.*)", block.replace("\\\n", ""), re.MULTILINE):
            command, *arguments = shlex.split(line, comments=True)
            assert command == "mosprobe", line
            done = cli(*arguments)
            assert done.status == 0, f"{line}\n{done.err}"
            yield done.out + done.err

    def run(page):
        if re.search(r"^\$ mosprobe (verify|extract bsim3-cv)|\.verify\(", text(page), re.MULTILINE):
            program("ngspice")
        if re.search(r"^\$ mosprobe verify (mosvar|--)", text(page), re.MULTILINE):
            program("vacask")
        for folder, cell in re.findall(r"^\$ mosprobe import (sky130_fd_pr/cells/(\w+))", text(page), re.MULTILINE):
            shutil.copytree(shared_folder() / "data-foundry" / "sky130" / cell, tmp_path / folder)
        variables, outdated = {}, []
        for language, block, excerpt in BLOCK.findall(text(page)):
            if language == "python":
                exec(compile(block, name(page), "exec"), variables)
            else:
                outdated += never_printed(excerpt, "".join(run_commands(block)))
        assert outdated == []

    return run


def pages_with_examples(on_the_demo):
    examples = {page: "".join(block for _, block, _ in BLOCK.findall(text(page))) for page in PAGES}
    return [page for page, code in examples.items() if code and ("mosprobe-demo" in code) == on_the_demo]


@pytest.mark.parametrize("page", pages_with_examples(on_the_demo=False), ids=name)
def test_the_examples_run(page, run_examples):
    run_examples(page)


@pytest.mark.parametrize("page", pages_with_examples(on_the_demo=True), ids=name)
def test_the_examples_run_on_the_demo(page, demo, run_examples, tmp_path):
    (tmp_path / "mosprobe-demo").mkdir()
    shutil.copy(demo.db, tmp_path / "mosprobe-demo")
    run_examples(page)


def test_an_excerpt_may_differ_in_its_digits_but_not_in_its_words():
    output = "Verdict: poor\ntox  9.996 ± 0.016 nm  from the fit\n"
    assert never_printed("tox 9.997 ± 0.02 nm\n...\nVerdict: good", output) == ["Verdict: good"]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_pages_show_the_pictures_that_the_script_makes_and_no_others():
    shown = [(page, *found) for page in PAGES for found in re.findall(r"!\[([^]]*)\]\(([^)]*)\)", text(page))]
    made = {PICTURES / picture for picture in NAMES}
    assert {(page.parent / path).resolve() for page, _, path in shown} == {path.resolve() for path in made}
    assert set(PICTURES.iterdir()) == made
    assert [path for _, alt_text, path in shown if len(alt_text.split()) < 5] == []
    assert [path.name for path in made if path.stat().st_size > LARGEST_PICTURE] == []


def test_the_diagrams_are_as_the_script_draws_them():
    assert [picture for picture, draw in DIAGRAMS.items() if text(PICTURES / picture) != draw().svg()] == []


@pytest.mark.parametrize("page", sorted((ROOT / "docs" / "methods").glob("*.md")), ids=name)
def test_each_method_shows_a_plot(page):
    assert f"](../pictures/{page.stem}.png)" in text(page)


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
