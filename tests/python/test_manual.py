"""The manual's links lead somewhere, and its index has every page."""

import json
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
STAGES = DOCS / "reference/stages"
MANUAL = sorted([*DOCS.rglob("*.md"), *DOCS.glob("*.ipynb")])
PAGES = [ROOT / "README.md", ROOT / "NOTICE.md", ROOT / "results/README.md", *MANUAL]


def prose(page):
    """The page's Markdown without its code blocks."""
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return re.sub(r"^```.*?^```", "", text, flags=re.S | re.M)


def anchors(page):
    """The anchors that GitHub gives the page's headings. It numbers a heading that is repeated."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    counts = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{name}-{repeat}" if repeat else name for name, count in counts.items() for repeat in range(count)}


def links(page):
    """The file and the anchor of each relative link or image."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    targets = [urlsplit(target) for target in re.findall(r"\]\(([^)\s]+)\)", text)]
    return [
        ((page.parent / unquote(target.path)).resolve() if target.path else page, unquote(target.fragment))
        for target in targets
        if not target.scheme
    ]


def resolves(file, anchor):
    return file.exists() and (not anchor or anchor in anchors(file))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(page):
    assert [f"{file}#{anchor}" for file, anchor in links(page) if not resolves(file, anchor)] == []


def test_every_page_is_in_the_index():
    """The pages of the stage reference have an index of their own."""

    def index_of(page):
        return STAGES / "README.md" if page.parent == STAGES and page.name != "README.md" else DOCS / "README.md"

    pages = [page for page in MANUAL if page != DOCS / "README.md"]
    assert pages and [page for page in pages if page not in dict(links(index_of(page)))] == []
