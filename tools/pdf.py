"""Print a built site as one PDF, in Chromium.

    python tools/pdf.py _build/html _build/book.pdf

Folded text is opened, folded code is left out, and a slider shows its first figure.
"""

import os
import posixpath
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from html import escape
from pathlib import Path
from urllib.parse import urlsplit

from bs4 import BeautifulSoup, Tag
from playwright.sync_api import sync_playwright

from ttepe_lib.core.saving import write_whole

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
STYLE = Path(__file__).with_name("pdf.css")
FOOTER = '<div style="width:100%;text-align:center;font-size:9px" class="pageNumber"></div>'
LEFT_OUT = ".headerlink, .toctree-wrapper, details.hide, .explore img[hidden], .explore input"
# Paper cannot scroll, so whatever is too wide is made smaller.
SHRINK = """() => {
  for (const wide of document.querySelectorAll("table, mjx-container[display] > mjx-math")) {
    const room = wide.closest("div, section").clientWidth;
    if (wide.offsetWidth > room) wide.style.zoom = room / wide.offsetWidth;
  }
}"""


def pages_of(site: Path) -> Iterator[tuple[str, BeautifulSoup]]:
    """Each page's path and contents, in reading order."""
    front = BeautifulSoup((site / "index.html").read_bytes(), "html.parser")
    name = front.meta["content"].partition("url=")[2]
    while name:
        page = BeautifulSoup((site / name).read_bytes(), "html.parser")
        following = page.select_one("link[rel=next]")
        yield name, page
        name = following and beside(name, following["href"])


def beside(page: str, path: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), path)) if path else page


def printable(name: str, page: BeautifulSoup) -> Tag:
    """A page's article, with its links and anchors renamed for a document that holds them all."""
    article = page.select_one("article.bd-article")
    for tag in article.select(LEFT_OUT):
        tag.extract()
    for tag in article.select("details"):
        tag["open"] = ""
    for tag in article.select("[id]:not([id^=T_])"):  # A styled table's rules name its ids.
        tag["id"] = f"{name}-{tag['id']}"
    article["id"] = name
    for tag in article.select("a[href]"):
        if not (link := urlsplit(tag["href"])).scheme:
            tag["href"] = "#" + "-".join(filter(None, [beside(name, link.path), link.fragment]))
    for tag in article.select("img:not([src^='data:'])"):
        tag["src"] = beside(name, tag["src"])
    return article


def one_document(site: Path) -> str:
    articles, head = {}, {}
    for name, page in pages_of(site):
        for tag in page.select("link[rel=stylesheet], script[src*=mathjax]"):
            address = "href" if tag.name == "link" else "src"
            tag[address] = beside(name, tag[address])
            head[tag[address]] = str(tag)
        if settings := page.find("script", string=re.compile(r"^window\.MathJax")):
            head["maths"] = str(settings)
        articles[name] = printable(name, page)
    titles = {name: escape(article.h1.get_text()) for name, article in articles.items()}
    title = next(iter(titles.values()))
    contents = "".join(
        f'<li style="margin-left: {2 * ("/api/" in name)}em"><a href="#{name}">{text}</a></li>'
        for name, text in titles.items()
    )
    return (
        '<!DOCTYPE html><html lang="en" data-theme="light"><head><meta charset="utf-8">'
        f'<base href="{site.as_uri()}/"><title>{title}</title>{"".join(head.values())}'
        f"<style>{STYLE.read_text(encoding='utf-8')}</style></head><body>"
        f'<nav class="cover"><p>{title}</p><ul>{contents}</ul></nav>'
        f"{''.join(map(str, articles.values()))}</body></html>"
    )


def print_site(site: Path, target: Path, program: str) -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        document = Path(scratch, "book.html")
        document.write_text(one_document(site.resolve()), encoding="utf-8")
        tab = playwright.chromium.launch(executable_path=program).new_page()
        tab.emulate_media(media="print", color_scheme="light")
        tab.goto(document.as_uri(), timeout=0)
        tab.evaluate("async () => { await window.MathJax?.startup?.promise }")
        tab.evaluate("async () => { await document.fonts.ready }")
        if unset := tab.locator(".math:not(:has(mjx-container))").count():
            sys.exit(f"MathJax left {unset} formulas as raw TeX, so no PDF was written.")
        # With a base left in place, every link within the book would lead out of the PDF.
        tab.evaluate("document.querySelector('base').remove()")
        tab.evaluate(SHRINK)
        # Chromium would shrink every page of the book to fit its widest line.
        if tab.evaluate("document.body.scrollWidth > 1.05 * document.body.clientWidth"):
            sys.exit("Something is wider than the page, so no PDF was written. See tools/pdf.css.")
        printed = tab.pdf(
            prefer_css_page_size=True,
            print_background=True,
            outline=True,
            tagged=True,
            display_header_footer=True,
            header_template="<span></span>",
            footer_template=FOOTER,
        )
    write_whole(printed, target)


def main() -> None:
    if len(sys.argv) != 3 or not Path(sys.argv[1], "index.html").is_file():
        sys.exit(__doc__)
    names = filter(None, [os.environ.get("TTEPE_CHROMIUM"), *BROWSERS])
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        sys.exit("The PDF needs Chromium. Install it, or set TTEPE_CHROMIUM to it or to Chrome.")
    print_site(Path(sys.argv[1]), Path(sys.argv[2]), program)
    print(f"The PDF is {sys.argv[2]}.")


if __name__ == "__main__":
    main()
