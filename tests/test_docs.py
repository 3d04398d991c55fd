"""The manual: its Python snippets run, its sample output is real, and its links lead somewhere."""

import re
import shlex
from inspect import ismodule
from pathlib import Path

import pytest

import veribox
from veribox.cli import main

ROOT = Path(__file__).resolve().parents[1]
README, INDEX = ROOT / "README.md", ROOT / "docs" / "README.md"
PAGES = [README, *sorted(INDEX.parent.rglob("*.md"))]
SNIPPET = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text(page):
    return page.read_text(encoding="utf-8")


def name(page):
    return page.relative_to(ROOT).as_posix()


def outside_blocks(page):
    return re.sub(r"```.*?```", "", text(page), flags=re.DOTALL)


def links(page):
    """Each link within the repository, as its file and its anchor."""
    prose = re.sub(r"`[^`\n]*`", "", outside_blocks(page))
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose)
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    """Of the headings, as GitHub forms them."""
    headings = re.findall(r"^#+ (.*)", outside_blocks(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def exists(file, anchor):
    return file.exists() and (not anchor or anchor in anchors(file))


@pytest.mark.parametrize("page", [page for page in PAGES if SNIPPET.search(text(page))], ids=name)
@pytest.mark.long
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {"__name__": "manual"}
    for match in SNIPPET.finditer(text(page)):
        lines_before = "\n" * text(page).count("\n", 0, match.start(1))
        exec(compile(lines_before + match[1], page, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    assert [link for link in links(page) if not exists(*link)] == []


def test_the_code_names_pages_that_exist():
    files = [file for folder in ("src", "tests", "examples") for file in (ROOT / folder).rglob("*.py")]
    named = {link for file in files for link in re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", text(file))}
    assert named and [page for page, anchor in named if not exists(ROOT / page, anchor)] == []


def test_the_reference_names_all_that_is_exported():
    listed = set(re.findall(r"`(\w+)", text(ROOT / "docs" / "reference" / "api.md")))
    exported = {name: getattr(veribox, name) for name in veribox.__all__}
    inner = {name for value in exported.values() if ismodule(value) for name in value.__all__}
    assert {*exported, *inner} <= listed


def test_the_index_lists_every_page():
    assert set(PAGES) - {file for file, _ in links(INDEX)} - {README, INDEX} == set()


def test_the_readme_shows_the_real_output(capsys):
    command, shown = re.search(
        r"bin/veribox ([^\n]*)\n```\s*```text\n(.*?)```", text(README), re.DOTALL
    ).groups()
    assert main(shlex.split(command)) == 0
    seconds = re.compile(r" in \S+ s$", re.MULTILINE)
    assert seconds.sub("", capsys.readouterr().out) == seconds.sub("", shown)


def test_the_guide_to_certificates_shows_the_real_report(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write, check, shown = re.search(
        r"\$ veribox (.*?) > /dev/null\n\$ veribox ([^\n]*)\n(.*?)```",
        text(INDEX.parent / "guides" / "certificates.md"),
        re.DOTALL,
    ).groups()
    assert main(shlex.split(write)) == 0
    capsys.readouterr()
    assert main(shlex.split(check)) == 0 and capsys.readouterr().out == shown
