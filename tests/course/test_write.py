"""Writing the real course into a reader's folder."""

import errno
import os
import re
import shutil

import nbformat
import pytest

from ttepe_lib import InputError
from ttepe_lib.course import write, write_course
from ttepe_lib.course.source import source_root


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return write_course(tmp_path_factory.mktemp("reader") / "new" / "my course")


def test_every_chapter_is_written(course):
    pages = {page.stem for page in (source_root() / "book").glob("*.md")}
    assert {file.stem for file in course.directory.glob("*.ipynb")} == pages
    assert (course.kept, course.site) == ((), None)


def test_notebooks_hold_only_python_and_plain_markdown_with_live_links(course):
    for file in course.written:
        notebook = nbformat.read(file, as_version=4)
        nbformat.validate(notebook)
        for cell in notebook.cells:
            leftovers = r"(?<!`)\{[\w:-]+\}`|^```\{|\]\((?!\w+:)[^)]*\.md[)#]"
            assert not re.search(leftovers, cell.source, re.MULTILINE), (file.name, cell.source)
            for target in re.findall(r"\]\(([^)]+\.ipynb)\)", cell.source):
                assert (file.parent / target).is_file(), (file.name, target)
            if cell.cell_type == "code" and not re.search(r"^[%!]", cell.source, re.MULTILINE):
                compile(cell.source, file.name, "exec")


@pytest.mark.slow
def test_a_readers_work_is_kept_and_what_is_missing_restored(course, tmp_path):
    folder = shutil.copytree(course.directory, tmp_path / "copy")
    edited, deleted = folder / "01-three-worlds.ipynb", folder / "welcome.ipynb"
    edited.write_text("my own work")
    deleted.unlink()
    (emptied := folder / "primer.ipynb").write_text("")
    again = write_course(str(folder))
    assert edited.read_text() == "my own work"
    assert set(again.written) == {deleted, emptied}
    assert f"left alone: {len(course.written) - 2}." in str(again)
    assert re.findall("will not open: (.*)", str(again)) == [str(edited)]


@pytest.mark.slow
def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match=r"Cannot write to .*notes"):
        write_course(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_notebook_is_written_whole_or_not_at_all(tmp_path, monkeypatch, fault):
    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        write_course(tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_students_folder_never_keeps_or_gains_a_solution(course, tmp_path):
    with pytest.raises(InputError, match="holds solutions"):
        write_course(course.directory, student=True)
    with pytest.raises(InputError, match="shows every solution"):
        write_course(tmp_path, student=True, build=True)


def test_building_without_the_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(write, "_BUILD_MODULES", ("a_missing_builder",))
    with pytest.raises(InputError, match=r"a_missing_builder.*\[book\]"):
        write_course(tmp_path, build=True)
    assert list(tmp_path.iterdir()) == []


def test_another_site_is_not_built_over(tmp_path):
    (page := tmp_path / "_build" / "html" / "index.html").parent.mkdir(parents=True)
    page.write_text("my thesis")
    with pytest.raises(InputError, match="holds another site"):
        write_course(tmp_path, build=True)
    assert page.read_text() == "my thesis"


@pytest.mark.book
def test_building_makes_the_site_beside_the_notebooks(tmp_path, monkeypatch):
    source = tmp_path / "source"
    for folder in ("_ext", "_static", "bibliography"):
        shutil.copytree(source_root() / "book" / folder, source / "book" / folder)
    shutil.copy(source_root() / "_config.yml", source)
    (source / "_toc.yml").write_text("format: jb-book\nroot: book/welcome\n")
    (source / "book" / "welcome.md").write_text("# A tiny book\n")
    monkeypatch.setattr(write, "source_root", lambda: source)
    course = write_course(tmp_path / "reader", build=True)
    assert course.site == tmp_path / "reader" / "_build" / "html" / "index.html"
    assert "A tiny book" in (course.site.parent / "book" / "welcome.html").read_text("utf-8")
    assert not (source / "_build").exists()
