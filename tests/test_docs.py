"""The manual: its Python snippets run, and its links lead somewhere."""

import re
from inspect import ismodule
from pathlib import Path

import pytest

import veribox

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SNIPPET.search(text(page))], ids=lambda page: page.name
)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {"__name__": "manual"}
    for match in SNIPPET.finditer(text(page)):
        lines_before = "\n" * text(page).count("\n", 0, match.start(1))
        exec(compile(lines_before + match[1], page, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_all_that_is_exported():
    listed = set(re.findall(r"`(\w+)", text(ROOT / "docs" / "reference.md")))
    exported = {name: getattr(veribox, name) for name in veribox.__all__}
    inner = {name for value in exported.values() if ismodule(value) for name in value.__all__}
    assert {*exported, *inner} <= listed


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text(PAGES[0])] == []
