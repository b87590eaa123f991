"""The PDF, and the Binder and Colab buttons, shown on a tiny book with the real configuration."""

import re
import runpy
import shutil

import nbformat
import pytest
from bs4 import BeautifulSoup

from ttepe_lib import InputError
from ttepe_lib.course.hosted import Repository, write_for_colab

pytestmark = pytest.mark.book

CHAPTER = """\
---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {display_name: Python 3, language: python, name: python3}
---

# Trial

```{code-cell} ipython3
1 + 1
```

## Exercises

### Exercise 1

#### Solution

$$\\underbrace{x^2 + y^2 + z^2}_{d}$$
"""


def configure(root, book, url):
    settings = (root / "_config.yml").read_text(encoding="utf-8")
    (book / "_config.yml").write_text(re.sub(r"  url: .*", f"  url: '{url}'", settings), "utf-8")


@pytest.fixture(scope="module")
def tiny(root, build_book, tmp_path_factory):
    book = tmp_path_factory.mktemp("tiny")
    for folder in ("_ext", "_static"):
        shutil.copytree(root / "book" / folder, book / "book" / folder)
    (book / "book" / "bibliography").mkdir()
    (book / "book" / "bibliography" / "empty.bib").touch()
    (book / "book" / "front.md").write_text("# Front\n\nSee [it](trial.md#exercises).\n")
    (book / "book" / "trial.md").write_text(CHAPTER)
    contents = "format: jb-book\nroot: book/front\nchapters:\n  - file: book/trial\n"
    (book / "_toc.yml").write_text(contents)
    configure(root, book, "https://github.com/owner/name.git")
    write_for_colab(book)
    run = build_book(book, book)
    assert run.returncode == 0, run.stdout
    return book


def buttons(file):
    page = BeautifulSoup(file.read_bytes(), "html.parser")
    return [link["href"] for link in page.select(".dropdown-launch-buttons a")]


def test_a_chapter_links_to_notebooks_that_the_services_will_have(tiny, root):
    pages = tiny / "_build" / "html" / "book"
    assert buttons(pages / "front.html") == []
    assert buttons(pages / "trial.html") == [
        "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab%2Ftree%2Fnotebooks%2Ftrial.ipynb",
        "https://colab.research.google.com/github/owner/name/blob/main/colab/trial.ipynb",
    ]
    assert "ttepe course notebooks\n" in (root / ".binder" / "postBuild").read_text()
    first = nbformat.read(tiny / "colab" / "trial.ipynb", as_version=4).cells[0]
    assert first.source == "%pip install --quiet https://github.com/owner/name/archive/main.zip"


@pytest.mark.parametrize(("url", "message"), [("", "Set the"), ("owner/name", "OWNER/NAME")])
def test_a_missing_or_odd_address_is_explained(root, tmp_path, url, message):
    configure(root, tmp_path, url)
    with pytest.raises(InputError, match=message):
        write_for_colab(tmp_path)


def test_colab_notebooks_are_written_again_unless_edited(tiny, tmp_path):
    book = shutil.copytree(tiny, tmp_path / "copy", ignore=shutil.ignore_patterns("_build"))
    file = write_for_colab(book) / "trial.ipynb"
    file.write_text(edited := file.read_text().replace("--quiet", "--upgrade"))
    with pytest.raises(InputError, match=r"trial\.ipynb has been edited"):
        write_for_colab(book)
    assert file.read_text() == edited


def test_the_real_site_has_buttons_only_if_it_has_an_address(root, site, chapters):
    assert bool(buttons(site / f"{chapters[0]}.html")) == bool(Repository.of_book(root))


def test_the_pdf_has_every_page_with_its_maths_and_its_own_links(tiny, root, chromium):
    runpy.run_path(root / "tools" / "pdf.py")["print_site"](
        tiny / "_build" / "html", tiny / "book.pdf", chromium
    )
    pdf = (tiny / "book.pdf").read_bytes()
    assert len(re.findall(rb"/Type /Page\b", pdf)) == 3
    assert re.search(rb"/FontName /\w+\+(MJX|MathJax)", pdf)
    assert b"/Dest " in pdf
    assert b"file:" not in pdf
