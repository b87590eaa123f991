"""Finding one's way round the built site: links, the menu, search and downloads."""

import functools
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

pytestmark = pytest.mark.book


@functools.cache
def parsed(file):
    return BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")


@functools.cache
def anchors(file):
    return {tag["id"] for tag in parsed(file).select("[id]")}


@pytest.fixture
def visit(new_visit, address):
    visit = new_visit(address)
    yield visit
    visit.tab.close()
    assert visit.errors == []
    assert visit.outside == []


def test_no_dead_internal_link(site, page):
    file = site / f"{page}.html"
    dead = []
    for tag in parsed(file).select("[href], [src]"):
        link = urlsplit(tag.get("href", tag.get("src")))
        if link.scheme or link.netloc:
            continue
        target = (file.parent / unquote(link.path)).resolve() if link.path else file
        found = target.is_file() and target.is_relative_to(site)
        if not found or (link.fragment and unquote(link.fragment) not in anchors(target)):
            dead.append(link.geturl())
    assert dead == []


def test_no_page_shows_where_it_was_built(site, root, page):
    html = (site / f"{page}.html").read_text(encoding="utf-8")
    assert f"{root}/" not in html
    # Jupyter Book's default for the address of a book's repository.
    assert "github.com/executablebooks" not in html
    assert "binder-examples" not in html


def test_solutions_start_folded(site, chapter):
    solutions = parsed(site / f"{chapter}.html").select("details.solution")
    assert solutions
    assert not any(solution.has_attr("open") for solution in solutions)


def test_chapters_are_numbered_as_their_files_are(site, chapter):
    number = parsed(site / f"{chapter}.html").select_one("article h1 .section-number")
    assert number.text.strip() == f"{int(Path(chapter).name[:2])}."


def test_pages_are_published_as_they_are(site):
    """Without this file GitHub Pages would drop the folders that start with an underscore."""
    assert (site / ".nojekyll").is_file()


def test_the_front_door_leads_to_the_welcome_page(visit, address):
    visit.tab.goto(address)
    expect(visit.tab).to_have_url(f"{address}book/welcome.html")
    visit.tab.wait_for_load_state()


def test_the_menu_reaches_a_chapter_on_a_phone(visit):
    visit.tab.set_viewport_size({"width": 390, "height": 850})
    tab = visit.open("book/welcome.html")
    link = tab.locator(".bd-docs-nav").get_by_role("link", name="One curve, three worlds")
    expect(link).not_to_be_in_viewport()
    tab.locator("button.primary-toggle:visible").click()
    link.click()
    expect(tab.locator("article h1")).to_contain_text("One curve, three worlds")
    tab.wait_for_load_state()


def test_choosing_a_section_on_a_phone_closes_the_drawer(visit):
    visit.tab.set_viewport_size({"width": 390, "height": 850})
    tab = visit.open("book/07-ttepe.html")
    tab.locator("button.secondary-toggle:visible").click()
    tab.locator("dialog[open]").get_by_role("link", name="Summary").click()
    expect(tab.locator("dialog[open]")).to_have_count(0)
    expect(tab.locator("#summary > h2")).to_be_in_viewport()


def test_the_header_offers_search_on_a_laptop_too(visit, pages):
    visit.tab.set_viewport_size({"width": 1280, "height": 600})
    tab = visit.open(f"{pages[-1]}.html")
    tab.locator(".bd-header-article .search-button").click()
    expect(tab.locator("input[type=search]:visible")).to_be_focused()


def test_a_citation_leads_to_its_entry_and_marks_it(visit):
    tab = visit.open("book/07-ttepe.html")
    tab.locator("article a[href*='bibliography.html#']:visible").first.click()
    expect(tab.locator(".citation:target")).to_have_css("outline-style", "solid")
    tab.wait_for_load_state()


def test_a_chapter_downloads_as_a_clean_notebook(visit, site, chapter):
    tab = visit.open(f"{chapter}.html")
    tab.locator(".dropdown-download-buttons > button").click()
    with tab.expect_download() as started:
        tab.locator("a.btn-download-notebook-button").click()
    assert started.value.suggested_filename == f"{Path(chapter).name}.ipynb"
    notebook = nbformat.read(started.value.path(), as_version=4)
    nbformat.validate(notebook)

    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    prose += [o.data["text/markdown"] for cell in notebook.cells for o in cell.get("outputs", [])]
    assert not re.findall(r"\{(?:eval|cite|code-cell)|\.md[)#]", "\n".join(prose))
    quoted = parsed(site / f"{chapter}.html").select("article span.output.text_plain")
    assert [value.text for value in quoted if value.text not in "\n".join(prose)] == []


def test_no_cell_shows_the_repr_of_a_plot(site, chapter):
    outputs = parsed(site / f"{chapter}.html").select(".cell_output .text_plain")
    stray = r"<Axes|<Figure|<matplotlib|^Text\(| at 0x"
    assert [output.text for output in outputs if re.search(stray, output.text)] == []


def test_every_released_page_keeps_its_address(root, site):
    lists = sorted((root / "tests" / "released").glob("*-pages.txt"))
    released = [page for file in lists for page in file.read_text(encoding="utf-8").split()]
    assert released
    assert [page for page in released if not (site / f"{page}.html").is_file()] == []
