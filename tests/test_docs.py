"""The manual's examples and commands run, and its links lead somewhere."""

import re
import shlex
import shutil

import pytest
from typer.testing import CliRunner

from fastauction.cli import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    """Return the rest of the opening line, and the text, of each block in a language."""
    pattern = rf"^```{language} ?(.*?)\n(.*?)^```"
    return re.findall(pattern, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=name_of)
def test_commands_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in blocks(page, "csv"):
        (tmp_path / name).write_text(text, "utf-8")
    for _, session in blocks(page, "console"):
        command, *shown = session.splitlines()
        arguments = shlex.split(command.removeprefix("$ fastauction "))
        result = CliRunner().invoke(app, arguments)
        assert result.exit_code == 0, result.output
        assert set(shown) <= {*result.stdout.splitlines(), *result.stderr.splitlines()}
        assert all((tmp_path / name).exists() for name in arguments if "." in name)


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=name_of)
def test_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "fastauction/cli/demo_market", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    source = "\n".join(examples(page))
    exec(compile(source, page.name, "exec"), {"__name__": "example"})
    printed = capsys.readouterr().out.splitlines()
    for claim in re.findall(r"# -> (.*)", source):
        assert claim in printed


def test_the_readme_has_examples():
    assert examples(ROOT / "README.md")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors(path)
