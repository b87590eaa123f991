"""The conventions that make the chapters one book, checked in their source."""

import ast
import itertools
import re

import jupytext
import pytest

pytestmark = pytest.mark.book

OPENING = ["What you will learn", "The data it needs"]
CLOSING = ["Summary", "Exercises", "Further reading"]
QUESTION = "> **Quick question.** "
OTHER_NAMES = (
    r"(?:Hansen|Støvring|Brinks|MacInnis)(?:'s)? method|\b(?:direct|[Ii]llness-death) method"
    r"|DisMod(?!-| II| family)"
)


@pytest.fixture
def text(root, chapter):
    return (root / f"{chapter}.md").read_text(encoding="utf-8")


@pytest.fixture
def cells(text):
    return jupytext.reads(text, fmt="md:myst").cells


@pytest.fixture
def code(cells):
    return [cell for cell in cells if cell.cell_type == "code"]


@pytest.fixture
def prose(cells):
    joined = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return re.sub(r"^```\w*\n.*?^```$", "", joined, flags=re.MULTILINE | re.DOTALL)


def test_every_page_is_in_the_contents(root, pages):
    files = [
        file for file in (root / "book").rglob("*.md") if ".ipynb_checkpoints" not in file.parts
    ]
    assert {file.relative_to(root).with_suffix("").as_posix() for file in files} == set(pages)


def test_at_least_eight_chapters_have_a_slider(root, chapters):
    sources = [(root / f"{chapter}.md").read_text(encoding="utf-8") for chapter in chapters]
    assert sum("explore(" in source for source in sources) >= 8


def test_the_sections_come_in_the_usual_order(prose):
    (title,) = re.findall(r"^# (.+)", prose, re.MULTILINE)
    assert not re.match(r"(Chapter )?\d", title)
    sections = re.findall(r"^## (.+)", prose, re.MULTILINE)
    assert sections[:2] == OPENING
    assert sections[-3:] == CLOSING


def test_three_exercises_or_more_each_with_an_executed_solution(text):
    section = text.split("\n## Exercises\n")[1].split("\n## Further reading\n")[0]
    exercises = section.split("\n### ")[1:]
    assert len(exercises) >= 3
    for number, exercise in enumerate(exercises, start=1):
        assert exercise.startswith(f"Exercise {number}: ")
        _, solution = exercise.split("\n#### Solution\n")
        assert "```{code-cell}" in solution


def test_three_figures_or_more_with_alt_text(code):
    described = [
        cell for cell in code if cell.metadata.get("mystnb", {}).get("image", {}).get("alt")
    ]
    assert len(described) + sum("explore(" in cell.source for cell in code) >= 3


def test_the_first_cell_sets_the_style(code):
    assert "use_style()" in code[0].source


def test_cells_are_short_and_fit_the_page(code):
    assert [cell.source for cell in code if len(cell.source.splitlines()) > 25] == []
    assert [line for cell in code for line in cell.source.splitlines() if len(line) > 80] == []


def test_no_cell_is_excused_from_the_strict_build(text):
    excuses = r"raises-exception|remove-stderr|skip-execution|output_stderr|execution_\w+:"
    assert re.findall(excuses, text) == []


def test_only_markup_that_a_notebook_can_show(prose):
    assert re.findall(r"^(?:```|:::)+\{.*|^\(.+\)=$", prose, re.MULTILINE) == []
    roles = re.findall(r"(?<![`\w])\{([\w:-]+)\}`", prose)
    assert set(roles) <= {"eval", "cite:t", "cite:p"}
    assert re.findall(r"^#+ .*\{eval\}.*", prose, re.MULTILINE) == []


def draws(cell):
    return cell.cell_type == "code" and ("mystnb" in cell.metadata or "explore(" in cell.source)


def test_two_quick_questions_or_more_each_with_an_answer(text):
    quotes = re.findall(r"(?:^>.*\n)+", text.split("\n## Summary\n")[0], re.MULTILINE)
    questions = [quote for quote in quotes if quote.startswith(QUESTION)]
    assert len(questions) == text.count(QUESTION) >= 2
    assert [q for q in questions if q.count("\n>\n> **Answer.** ") != 1] == []


def test_figures_are_captioned_and_numbered_in_order(chapter, text, prose):
    cells = jupytext.reads(text.split("\n## Exercises\n")[0], fmt="md:myst").cells
    after = [following.source for cell, following in itertools.pairwise(cells) if draws(cell)]
    number = int(chapter.removeprefix("book/")[:2])
    labels = [f"Figure {number}.{count}" for count in range(1, len(after) + 1)]
    assert [source.split(".** ")[0] for source in after] == [f"**{label}" for label in labels]
    assert prose.count("**Figure ") == len(labels)
    assert set(re.findall(rf"Figure {number}\.\d+", prose)) == set(labels)


def test_plotting_code_is_folded(text):
    cells = jupytext.reads(text.split("\n## Exercises\n")[0], fmt="md:myst").cells
    long = [cell for cell in cells if draws(cell) and len(cell.source.splitlines()) > 5]
    assert [cell.source for cell in long if "hide-input" not in cell.metadata.get("tags", [])] == []


def test_a_reader_can_skip_every_optional_box(cells):
    """No name is used outside the boxes that only a box has defined."""
    in_box, from_boxes, from_core = False, set(), set()
    for cell in cells:
        if cell.cell_type == "code":
            pieces = [cell.source]
        else:
            pieces = re.findall(r"^#{2,4} .*|(?<=\{eval\}`)[^`]+", cell.source, re.MULTILINE)
        for piece in pieces:
            if cell.cell_type == "markdown" and piece.startswith("#"):
                in_box = " Optional: " in piece
                continue
            defined, used = names_in(piece if cell.cell_type == "code" else f"({piece})")
            (from_boxes if in_box else from_core).update(defined)
            assert in_box or not used & (from_boxes - from_core), piece


def names_in(source):
    defined, used = set(), set()
    for node in ast.walk(ast.parse(re.sub(r"^[%!].*", "", source, flags=re.MULTILINE))):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else defined).add(node.id)
        elif isinstance(node, ast.FunctionDef | ast.alias):
            defined.add(getattr(node, "asname", None) or node.name)
        elif isinstance(node, ast.arg):
            defined.add(node.arg)
    return defined, used


def test_each_method_has_one_name(prose):
    words = " ".join(re.sub(r"`[^`]*`", "", prose).split())
    assert re.findall(OTHER_NAMES, words) == []
