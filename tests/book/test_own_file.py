"""Chapter 11's template, run on a reader's own file in a real kernel, mistakes and all."""

import re

import jupytext
import pytest
from jupyter_client.manager import start_new_kernel

from ttepe_lib.simulate import World

pytestmark = pytest.mark.book

PATH_LINE = re.compile(r"^path = .*# Change this line\.$", re.MULTILINE)
OPTIONS_LINE = re.compile(r"# Options go on this line.*")


@pytest.fixture(scope="module")
def run_template(root, tmp_path_factory):
    """Edit the template as the chapter says, after its first cell alone, and return any error."""
    chapter = jupytext.read(root / "book/11-your-data.md", fmt="md:myst")
    code = [cell.source for cell in chapter.cells if cell.cell_type == "code"]
    (template,) = filter(PATH_LINE.search, code)
    manager, client = start_new_kernel(cwd=str(tmp_path_factory.mktemp("notebook")))

    def run(source):
        reply = client.execute_interactive(
            source, timeout=300, stop_on_error=False, output_hook=lambda _: None
        )
        return reply["content"].get("traceback", [])

    def edit_and_run(path, options=""):
        edited = PATH_LINE.sub(lambda _: f"path = {str(path)!r}", template)
        return run(OPTIONS_LINE.sub(lambda _: options, edited))

    try:
        assert run(code[0]) == []
        yield edit_and_run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_mistyped_path_is_named_in_the_first_line(run_template, tmp_path):
    message, *rest = run_template(tmp_path / "mistyped.csv")
    assert re.match(r"InputError: .*mistyped\.csv", message)
    assert len(rest) == 1


def test_a_register_without_an_end_runs_once_the_advice_is_pasted(run_template, tmp_path):
    world = World(prevalence=0.2, cohort_size=200, birth_years=(2000, 2003), max_age=2)
    path = tmp_path / "people.csv"
    world.sample_records(rng=1)[["birth_date", "diagnosis_date"]].to_csv(path, index=False)

    message, *rest = run_template(path)
    assert message.startswith("InputError: ")
    assert len(rest) == 1
    (advice,) = re.findall(r"end='[\d-]+'", message)

    assert run_template(path, advice) == []
    assert "people.csv" in path.with_suffix(".html").read_text(encoding="utf-8")


def test_the_examples_choices_are_not_applied_to_another_file(run_template, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("age,year,cases,population\n0,2000,<5,900\n1,2000,7,900\n")
    message, *_ = run_template(path)
    assert "suppressed=" in message
