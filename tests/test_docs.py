"""The manual's examples run, its settings load, and its links lead somewhere."""

import re
import shlex

import pytest

import statplan
from statplan.settings.loading import load_settings
from support import ROOT, cli, code_blocks

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def pages_with(language, but=None):
    chosen = [page for page in PAGES if code_blocks(page, language) and page.name != but]
    return pytest.mark.parametrize("page", chosen, ids=[page.name for page in chosen])


@pages_with("python", but="operations.md")  # that one needs a server, and runs in test_serve.py
def test_python_examples_run(page, closed, monkeypatch):
    monkeypatch.chdir(closed)
    names = {"__name__": "example"}
    for block in code_blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pages_with("toml")
def test_settings_examples_load(page, tmp_path):
    for block in code_blocks(page, "toml"):
        (tmp_path / "statplan.toml").write_text(block, encoding="utf-8")
        assert load_settings(tmp_path).model_fields_set


def test_links_lead_somewhere_and_every_page_is_listed():
    linked, broken = set(), []
    for page in PAGES:
        for target, heading in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = (page.parent / target).resolve() if target else page.resolve()
            linked |= {path} if page.name == "README.md" else set()
            if not path.exists() or (heading and heading not in anchors(path)):
                broken.append((page.name, target, heading))
    assert broken == []
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_first_run_works_as_written(tmp_path, monkeypatch):
    page = ROOT / "docs/first-run.md"
    (tmp_path / "paid.csv").write_text(code_blocks(page, "csv")[0])
    monkeypatch.chdir(tmp_path)
    for line in "".join(code_blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        if program == "cd":
            monkeypatch.chdir(*arguments)
        else:
            cli(*arguments)
    oldest = statplan.load("reserves")["reserve"][0]
    assert oldest == pytest.approx(1700 * 0.02)  # only the tail is left
