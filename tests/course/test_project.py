"""The project to assess, from the lecturer's commands to the model answer."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from ttepe_lib import DataWarning, InputError, read_table
from ttepe_lib.cli import main
from ttepe_lib.core.notes import collect_notes
from ttepe_lib.course.project import answer_orders, model, orders, set_project
from ttepe_lib.course.project.assignment import BUDGET, Assignment
from ttepe_lib.course.project.register import draw_register

SEED, HEADER = 918273645, "birth_year,age,cases\n"


@pytest.fixture(scope="module")
def first_set(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    set_project(folder, ["s01", "Søren Å"], seed=SEED)
    return folder


@pytest.fixture
def project(first_set, tmp_path):
    return shutil.copytree(first_set, tmp_path / "project")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def order(project, text, encoding="utf-8"):
    (project / "students" / "s01" / "order.csv").write_text(text, encoding=encoding)
    return answer_orders(project).loc["s01"].tolist()


def test_students_differ_only_in_their_registers_and_hold_no_truth_or_seed(project):
    order(project, HEADER + "1995,10,300\n")
    one, other = (
        {path.name: data for path, data in contents(project / "students" / name).items()}
        for name in ("s01", "Søren Å")
    )
    assert set(one) == {"brief.md", "register.csv", "order.csv", "studies.csv"}
    assert one["brief.md"] == other["brief.md"]
    assert one["register.csv"] != other["register.csv"]
    hidden = Assignment.draw(SEED, "s01")
    secrets = [SEED, hidden.secret, hidden.twist, f"{hidden.settings['prevalence']:.4f}"]
    assert [word for word in secrets if str(word).encode() in b"".join(one.values())] == []
    assert not re.search(rb"\d\.\d", one["register.csv"] + one["studies.csv"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_model_answer_recovers_the_truth_or_says_that_it_cannot(seed, tmp_path, monkeypatch):
    truth = set_project(tmp_path, ["s"], seed=seed).loc["s"]
    page = (tmp_path / "lecturer" / "s" / "model-answer.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path / "students" / "s")
    names = {}
    with collect_notes():
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    if "The studies cannot say:" in page:
        assert names["found"].fits is False or names["shares"].withheld
        return
    assert names["shares"].in_words() in page
    rows = pd.concat([names["found"].summary(), names["shares"].summary()])
    for term in ("prevalence_trend", "more_cases"):
        # Twenty 95% intervals should miss once, so this allows 3 errors. The next test counts.
        assert abs(rows.estimate[term] - truth[term]) < 3 * rows.se[term]
    assert ("Most of the rise is more cases" in page) <= (truth["more_cases"] > 0.5)
    assert ("Most of the rise is more finding" in page) <= (truth["more_cases"] < 0.5)


@pytest.mark.slow
def test_the_model_answers_intervals_cover_and_it_usually_commits():
    covered, commits = [], []
    for seed in range(200):
        hidden = Assignment.draw(seed, "s")
        studies = orders.carry_out(hidden, model.MODEL_ORDER, orders.NO_STUDIES)
        answer = model.from_studies(hidden.world.sample_table(hidden.stream(0)), studies)
        rows = answer.estimates
        covered.append(hidden.truth()[rows.index].between(rows.lower, rows.upper))
        commits.append(answer.commits)
    # Three binomial errors round 95%.
    assert pd.DataFrame(covered).mean().between(0.904, 0.996).all()
    assert np.mean(commits) > 0.95
    assert orders.cost(model.MODEL_ORDER) == BUDGET


@pytest.mark.slow
def test_every_layout_needs_options_and_then_reads_as_it_was_drawn(tmp_path):
    for seed in range(20):
        hidden = Assignment.draw(seed, "s")
        register, drawn = draw_register(hidden), hidden.world.sample_table(hidden.stream(0))
        (file := tmp_path / "register.csv").write_bytes(register.contents)
        with collect_notes():
            with pytest.raises(InputError):
                read_table(file)
            read = read_table(file, **register.options)
        assert read.cases.tolist() == np.where(drawn.cases < 5, 2, drawn.cases).tolist()
        assert read.population.tolist() == drawn.population.tolist()


def test_a_late_student_changes_nobody_elses_files(project):
    before = contents(project)
    assert set_project(project, ["s01", "late"]).index.tolist() == ["Søren Å", "late", "s01"]
    after = contents(project)
    assert [path.name for path in before if before[path] != after[path]] == ["truths.csv"]
    saved = json.loads(after[project / "lecturer" / "late" / "assignment.json"])
    assert Assignment(**saved) == Assignment.draw(SEED, "late")


@pytest.mark.slow
def test_marks_and_comments_in_the_written_files_are_kept(project):
    order(project, HEADER + "1995,10,300\n")
    names = ("lecturer/truths.csv", "lecturer/s01/their-studies.md", "students/s01/studies.csv")
    edited = {project / name: (project / name).read_bytes() + b"my note\n" for name in names}
    for file, text in edited.items():
        file.write_bytes(text)
    with collect_notes() as notes:
        set_project(project, ["s03"])
        order(project, HEADER + "1995,10,300\n2005,10,300\n")
    assert [note.code for note in notes] == ["file_kept"] * 3
    assert {file: file.read_bytes() for file in edited} == edited
    for file in edited:
        file.unlink()
    answer_orders(project)
    assert len(pd.read_csv(project / names[2])) == 2
    assert "2005" in (project / names[1]).read_text(encoding="utf-8")


def test_orders_add_up_and_no_study_is_drawn_again(project):
    studies = project / "students" / "s01" / "studies.csv"
    assert order(project, HEADER + "1995,10,300\n") == [1, 1, 800, False]
    first = studies.read_text()
    assert "cannot give a trend" in (project / "lecturer/s01/their-studies.md").read_text("utf-8")
    studies.unlink()
    assert order(project, HEADER + "1995,10,300\n") == [1, 0, 800, False]
    assert studies.read_text() == first
    from_excel = "Birth year;Age;Cases\r\n1995;10;300\r\n2012;9;200\r\n;;\r\n"
    assert order(project, from_excel, "utf-8-sig") == [2, 1, 500, False]
    assert studies.read_text().startswith(first)
    assert "Of that rise" in (project / "lecturer/s01/their-studies.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (HEADER + "1995,10,301\n", "must start with .* 1995,10,300"),
        (HEADER, "must start with"),
        (HEADER + "1995,10,300\n2012,10,500\n2000,10,101\n", "costs 1,201"),
        (HEADER + "1995,10,300\n2013,10,50\n", "from 1995 to 2012"),
        (HEADER + "1995,10,300\n2012,9.5,50\n", "from 3 to 10"),
        (HEADER + "1995,10,300\n2012,10,-50\n", "from 20 to 500"),
        (HEADER + "1995,10,300\n2012,10,\n", "from 20 to 500"),
        ("birth_year,age\n1995,10\n", "needs the columns"),
        ("", "is empty"),
    ],
)
def test_a_bad_order_costs_nothing_and_holds_nobody_else_up(project, text, reason):
    order(project, HEADER + "1995,10,300\n")
    (project / "students" / "Søren Å" / "order.csv").write_text(HEADER + "2000,8,50\n")
    with pytest.warns(DataWarning, match=f"s01 is refused.*{reason}"):
        assert order(project, text) == [1, 0, 800, True]
    assert (project / "students" / "Søren Å" / "studies.csv").is_file()


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ([], {}, "no students"),
        ("s03", {}, "Give a list"),
        (["s03", "../s04"], {}, "cannot name a folder"),
        (["=1+1"], {}, "cannot name a folder"),
        (["s03", "s03"], {}, "is taken"),
        (["S01"], {}, "is taken"),
        (["s03"], {"seed": 5}, "another seed"),
        (["s03"], {"seed": -1}, "seed"),
    ],
)
def test_a_bad_class_list_writes_nothing(project, names, options, message):
    before = contents(project)
    with pytest.raises(InputError, match=message):
        set_project(project, names, **options)
    assert contents(project) == before


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["project", "p", "--answer"]) == main(["project", "p", "--students", "no"]) == 2
    (tmp_path / "class.txt").write_text("s01\r\n\r\n", encoding="utf-8-sig")
    assert main(["project", "p", "--students", "class.txt"]) == 0
    assert int((tmp_path / "p" / "lecturer" / "seed.txt").read_text()) > 10**6
    (tmp_path / "p" / "students" / "s01" / "order.csv").write_text(HEADER + "1995,10,300\n")
    assert main(["project", "p", "--answer"]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"s01 +1 +1 +800", out)
    assert "holds no project" in err
    assert "Cannot read no" in err
