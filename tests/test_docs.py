"""The manual's examples and commands run, and its links lead somewhere."""

import re
import shlex
import shutil
import sys

import pytest
import typer.main
from typer.testing import CliRunner

import fastauction as fa
from fastauction.cli import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These take minutes or need a cluster. Other tests run them, and here only their options are read.
NOT_RUN = {"demo", "reproduce", "warmup", "--scheduler"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """Return each example's language, the name of the file that it is if any, and its text."""
    pattern = r"^```(python|csv|sh|console) ?(.*?)\n(.*?)^```"
    return re.findall(pattern, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def assert_printed_in_order(lines, printed):
    remaining = iter(printed.splitlines())
    for line in lines:
        assert line in remaining, f"{line!r} is missing or out of order in:\n{printed}"


def run_command(line, shown, folder):
    program, *arguments = shlex.split(line, comments=True) or [""]
    if program != "fastauction":
        assert not shown
    elif NOT_RUN & set(arguments):
        typer.main.get_command(app).commands[arguments[0]].make_context(None, arguments[1:])
    else:
        result = CliRunner().invoke(app, arguments)
        assert result.exit_code == 0, f"{line}\n{result.output}"
        assert_printed_in_order(shown, result.output)
        files = [name for name in arguments if re.fullmatch(r"[\w-]+\.[a-z]+", name)]
        assert all((folder / name).exists() for name in files), line


@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=name_of)
def test_examples_run_in_order_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "fastauction/cli/demo_market", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    fa.write_market(fa.read_market("buyers.csv", "sellers.csv"), "market.xlsx")
    for _, name, text in blocks(page):
        if name:
            (tmp_path / name).write_text(text, "utf-8")
    names = {"__name__": "example"}
    for language, _, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            assert_printed_in_order(re.findall(r"# -> (.*)", text), capsys.readouterr().out)
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                run_command(line, [], tmp_path)
        elif language == "console":
            for session in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                line, *shown = session.splitlines()
                run_command(line, shown, tmp_path)


def test_lines_out_of_order_are_noticed():
    assert_printed_in_order(["a", "c"], "a\nb\nc")
    for lines in (["c", "a"], ["a", "a"]):
        with pytest.raises(AssertionError, match="out of order"):
            assert_printed_in_order(lines, "a\nb\nc")


def test_the_readme_has_examples():
    assert "python" in [language for language, _, _ in blocks(ROOT / "README.md")]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors(path)
