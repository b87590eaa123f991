"""Every notebook of `ttepe course DIR --student` runs, and none holds a solution."""

import gc
import os
import re
import sys
import warnings
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import nbformat
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from ttepe_lib.cli import main
from ttepe_lib.course.checks import COMMENT

pytestmark = pytest.mark.book

SOLUTION = re.compile(r"^#### Solution\n.*?(?=^###? )", re.DOTALL | re.MULTILINE)
LONG_STUDY, SHORT_STUDY = "replicates=100, rng=10, workers=2", "replicates=3, rng=10"


@pytest.fixture(scope="module")
def handout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handout")
    assert main(["course", str(folder), "--student"]) == 0
    return folder


@pytest.fixture
def cells(handout, chapter):
    return nbformat.read(handout / f"{Path(chapter).name}.ipynb", as_version=4).cells


def test_no_solution_is_left_and_each_exercise_has_an_empty_cell(root, chapter, cells):
    text = (root / f"{chapter}.md").read_text(encoding="utf-8")
    elsewhere, handed = SOLUTION.sub("", text), "\n".join(cell.source for cell in cells)
    solved = jupytext.reads("\n".join(SOLUTION.findall(text)), fmt="md:myst").cells
    lines = [line for cell in solved for line in cell.source.splitlines() if len(line) > 25]
    own = [line for line in COMMENT.sub("", "\n".join(lines)).splitlines() if line not in elsewhere]
    hints = " ".join(" ".join(COMMENT.findall(text)).split())
    assert own
    assert [line for line in own if line in handed and line not in hints] == []
    assert "#### Solution" not in handed
    assert "<!--" not in handed
    assert sum(not cell.source for cell in cells) == text.count("\n### Exercise ")
    assert handed.count('\ncheck("') == len(COMMENT.findall(text))


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """IPython in this process, which saves starting a kernel and drawing each figure."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # IPython replaces it.
    plt.switch_backend("Agg")
    with plt.rc_context():
        yield InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    # A notebook leaves its temporary folder to be removed when the kernel ends.
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        InteractiveShell.instance().reset()
        gc.collect()
    # Left hooked to a shell that has gone, pyplot would fail in later tests.
    plt.uninstall_repl_displayhook()
    InteractiveShell.clear_instance()


def test_the_code_is_what_the_build_runs_less_the_solutions(root, chapter, cells):
    text = SOLUTION.sub("", (root / f"{chapter}.md").read_text(encoding="utf-8"))
    built = [c.source for c in jupytext.reads(text, fmt="md:myst").cells if c.cell_type == "code"]
    handed = iter(cell.source for cell in cells if cell.cell_type == "code")
    assert all(any(source.endswith(code) for source in handed) for code in built)


def test_the_notebook_runs(chapter, cells, shell):
    # The build runs chapter 10's study in full. TTEPE_ALL_NOTEBOOKS=1 repeats it here.
    study = LONG_STUDY if os.environ.get("TTEPE_ALL_NOTEBOOKS") else SHORT_STUDY
    assert any(LONG_STUDY in cell.source for cell in cells) == chapter.startswith("book/10-")
    for cell in cells:
        if cell.cell_type == "code":
            shell.run_cell(cell.source.replace(LONG_STUDY, study)).raise_error()
            plt.close("all")


def test_bad_input_shows_its_message_first_and_only_the_readers_own_lines(shell, capsys):
    shell.run_cell("import ttepe_lib\nttepe_lib.read_table('mistyped.csv')")
    message, place = capsys.readouterr().out.strip().splitlines()
    assert re.match(r"InputError: .*mistyped\.csv", message)
    assert place == "  at line 2: ttepe_lib.read_table('mistyped.csv')"
