"""The page itself: what is on it, that text stays text, and how it is saved."""

import base64
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from pybtex.database import parse_file

import ttepe_lib as tl
from ttepe_lib.report import make_report

pytestmark = pytest.mark.slow

EARLIER = '<p class="question">More common, or found more often?</p>'


# Figures are drawn with 10-point text, which is 13.3 pixels at their natural size.
SMALLEST_TEXT = "Math.min(...[...document.images].map(i => 13.3 * i.width / i.naturalWidth))"


@pytest.fixture(scope="module")
def soup(full_report):
    return BeautifulSoup(full_report.to_html(), "html.parser")


def test_every_part_is_there(soup):
    assert [section["id"] for section in soup.select("section")] == [
        *["summary", "reading", "checks", "pictures", "methods"],
        *["rates", "apc", "cuminc", "truncation", "ttepe", "trends", "record"],
    ]
    assert len(soup.select("#pictures img")) == 2
    assert len(soup.select("#ttepe img")) == 7
    assert "is missing" not in soup.text
    assert f"ttepe-lib {tl.__version__}" in soup.select_one("#record").text
    assert "by='kind'" in soup.select_one("#record pre").text


def test_nothing_is_fetched(soup):
    assert soup.select("script, iframe, object, embed, form") == []
    assert all(tag["src"].startswith("data:") and tag["alt"] for tag in soup.select("[src]"))
    targets = {f"#{tag['id']}" for tag in soup.select("[id]")} | {"data:,"}
    assert {tag["href"] for tag in soup.select("[href]")} <= targets


def test_text_from_the_file_stays_text(soup, full_report):
    assert soup.title.text == "Report on a&b 'q'.csv"
    assert "<img src=x onerror=alert(1)>" in soup.select_one("#reading").text
    assert soup.select("[onerror]") == []
    image = soup.select("#ttepe img")[-1]["src"].partition(",")[2]
    labels = set(ElementTree.fromstring(base64.b64decode(image)).itertext())
    assert {"<script>alert(1)</script>", r"$\bad{$ {{7*7}}"} <= labels
    assert "<b>What the data can say</b>" in full_report._repr_html_()


def test_a_page_replaces_an_earlier_one_and_keeps_its_permissions(full_report, tmp_path):
    page = tmp_path / "report.html"
    page.write_text(EARLIER)
    page.chmod(0o600)
    before = page.stat().st_mode
    assert full_report.write(page) == page.resolve()
    assert page.read_text(encoding="utf-8") == full_report.to_html()
    assert page.stat().st_mode == before
    assert os.listdir(tmp_path) == ["report.html"]


def test_a_failed_write_leaves_the_earlier_page(full_report, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    page = tmp_path / "report.html"
    page.write_text(EARLIER)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(tl.InputError, match="No space left"):
        full_report.write(page)
    assert page.read_text() == EARLIER
    assert os.listdir(tmp_path) == ["report.html"]


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_replaced(full_report, tmp_path, link):
    (data,) = full_report._contents.files
    before, target = data.read_bytes(), data if link is None else tmp_path / "alias.html"
    if link:
        link(data, target)
    with pytest.raises(tl.InputError, match="is the data"):
        full_report.write(target)
    assert data.read_bytes() == before


@pytest.mark.book
def test_in_a_browser(full_report, tmp_path):
    from axe_playwright_python.sync_playwright import Axe
    from playwright.sync_api import sync_playwright

    names = [os.environ.get("TTEPE_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, filter(None, names))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "This needs Chromium. Install it, or set TTEPE_CHROMIUM to its path."
        )
    address = full_report.write(tmp_path / "report.html").as_uri()
    events = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        tab = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
        for kind in ("console", "pageerror", "dialog", "requestfailed"):
            tab.on(kind, lambda event: events.append(event))
        tab.goto(address)
        assert events == []
        assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert tab.evaluate("document.documentElement.scrollWidth") == 390
        assert tab.evaluate(SMALLEST_TEXT) >= 10
        cells = tab.locator("th:text-is('Interval')").all()
        assert cells
        assert all((box := cell.bounding_box())["x"] + box["width"] <= 390 for cell in cells)
        rules = {"runOnly": ["wcag2a", "wcag2aa"]}
        assert Axe().run(tab, options=rules).response["violations"] == []
        assert tab.pdf().startswith(b"%PDF")


def test_a_file_of_the_users_is_replaced_only_when_told(full_report, tmp_path):
    (page := tmp_path / "mine.html").write_text("<h1>My page</h1>")
    with pytest.raises(tl.InputError, match="overwrite=True"):
        full_report.write(page)
    assert page.read_text() == "<h1>My page</h1>"
    assert EARLIER in full_report.write(page, overwrite=True).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["a.docx", "a.PDF", "a.xlsx"])
def test_a_name_that_promises_another_format_is_refused(full_report, tmp_path, name):
    with pytest.raises(tl.InputError, match=r"Name it a\.html"):
        full_report.write(tmp_path / name)
    assert os.listdir(tmp_path) == []


def test_the_export_holds_every_table_and_figure(full_report, soup, tmp_path):
    folder = full_report.export(tmp_path / "paper")
    listed = pd.read_csv(folder / "contents.csv").File
    assert sorted(os.listdir(folder)) == sorted([*listed, "contents.csv"])
    kinds = listed.str[-3:].value_counts()
    assert kinds["csv"] == len(soup.select("table"))
    assert kinds["svg"] == kinds["png"] == len(soup.select("img"))
    assert (folder / "rates-figure-1.png").read_bytes().startswith(b"\x89PNG")

    trends = pd.read_csv(folder / "trends-table-1.csv", index_col="Method")
    assert list(trends) == ["Estimate", "Lower limit", "Upper limit", "Direction"]
    slope = full_report.summary().estimate["rate_trend"]
    assert trends.Estimate["Standardised rate"] == pytest.approx(100 * np.expm1(slope))
    methods = " ".join((folder / "methods.txt").read_text(encoding="utf-8").split())
    assert "(Fay and Feuer, 1997)" in methods
    assert "{cite" not in methods
    assert {"fay1997", "macinnis2021"} <= set(parse_file(folder / "methods.bib").entries)

    (folder / "mine.txt").write_text("mine")
    (folder / "contents.csv").unlink()  # As if the export had been cut short.
    full_report.export(folder)
    (folder / "methods.txt").write_text("edited")
    with pytest.raises(tl.InputError, match=r"methods\.txt is there already"):
        full_report.export(folder)
    assert [(folder / name).read_text() for name in ("mine.txt", "methods.txt")] == [
        "mine",
        "edited",
    ]


@pytest.mark.usefixtures("no_figures", "few_variants")
def test_a_label_that_is_a_formula_stays_text(table, tmp_path):
    labels = ["=1+1", "@SUM(A1)", "-2+3", "a;=1"]
    rows = pd.concat(table.to_frame().assign(kind=label) for label in labels)
    folder = make_report(rows, by="kind", overdispersion=True).export(tmp_path)
    strata = pd.read_csv(max(folder.glob("ttepe-table-*.csv"))).Stratum
    assert sorted(strata) == ["'-2+3", "'=1+1", "'@SUM(A1)", "a;'=1"]


@pytest.mark.parametrize("measure", ["deaths", "prevalence"])
def test_other_measures_get_their_pictures(table, measure):
    page = BeautifulSoup(make_report(table.replace(measure=measure)).to_html(), "html.parser")
    assert len(page.select("#pictures img")) == 2
