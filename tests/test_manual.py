"""The manual's links lead somewhere, every page can be found, and the reference is that of the code."""

import re
from pathlib import Path

import pytest

from tools import reference

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md", "mkdocs.yml"])
def test_every_page_is_listed(contents):
    listed = re.findall(r"[\w-]+\.md", (ROOT / contents).read_text(encoding="utf-8"))
    missing = {page.name for page in ROOT.glob("docs/*.md")} - {"index.md", *listed}
    assert not missing, f"Add these pages to {contents}."


def test_the_reference_is_up_to_date():
    pages = reference.pages()
    stale = [name for name, text in pages.items() if (ROOT / "docs" / name).read_text("utf-8") != text]
    assert not stale, "Run `make docs`, and commit the pages that it renews."


def test_the_reference_tells_options_of_one_name_apart():
    commands = reference.commands_page().split("\n## hbppl ")
    topics = {text.split()[0]: re.findall(r"options\.md#(\w+)", text) for text in commands[1:]}
    # `draws`, `rule`, `exclude` and `seed` each mean different things to some of these.
    assert topics["fit"] == ["reading", "fitting", "machines"]
    assert topics["simulate"] == ["averaging", "simulating"]
    assert topics["turf"] == ["averaging", "maxdiff"]
    assert topics["demo"] == []
