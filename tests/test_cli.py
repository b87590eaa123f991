"""The ``ttepe`` command, as someone at a shell meets it."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ttepe_lib as tl
from ttepe_lib import datasets, simulate, ttepe
from ttepe_lib.cli import flags, main
from ttepe_lib.cli.wording import with_flags
from ttepe_lib.core.text import Remedy, Text
from ttepe_lib.report.evidence import READER_OPTIONS
from ttepe_lib.ttepe.options import FORMS, Options

WORLD = simulate.World(
    prevalence_trend=0.06, diagnosis_trend=0.04, birth_years=(1998, 2009), max_age=8
)
TESTIS = "fit testis.csv --eligible-by 30 --birth-years 1928: --ages 15:60"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    cells = WORLD.expected_table().to_frame()
    cells.to_csv(folder / "counts.csv", index=False)
    cells.assign(at_risk=1).to_csv(folder / "two.csv", index=False)
    cells.drop(columns="population").to_csv(folder / "bare.csv", index=False)
    cells.drop(columns="cases").to_csv(folder / "pop.csv", index=False)
    pd.concat(cells.assign(sex=sex) for sex in "FM").to_csv(folder / "sexes.csv", index=False)
    datasets.testis_cancer().to_frame().to_csv(folder / "testis.csv", index=False)
    (folder / "people.csv").write_text("dob,dx date\n01/02/2003,\n03/04/2003,05/06/2007\n")
    (folder / "junk.csv").write_bytes(np.random.default_rng(1).bytes(5000))
    (folder / "junk.xlsx").write_bytes(b"PK\x03\x04" + bytes(200))
    (folder / "empty.csv").touch()
    (folder / "inner").mkdir()
    return folder


@pytest.fixture
def run(folder, capsys, monkeypatch, no_figures):
    monkeypatch.chdir(folder)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_json_is_the_summary_and_nothing_else(run):
    status, out, err = run("fit counts.csv --eligible-by 3 --json")
    assert (status, err) == (0, "")
    terms = pd.DataFrame.from_dict(strict_json(out), orient="index")
    pd.testing.assert_frame_equal(
        terms, ttepe.fit(WORLD.expected_table(), 3).summary(), check_names=False
    )
    assert terms.estimate.to_dict() == pytest.approx(WORLD.truth().to_dict(), abs=1e-7)


def test_testis_cancer_with_a_constant_probability(run):
    status, out, _ = run(f"{TESTIS} --diagnosis constant")
    assert status == 0
    assert "Deviance 852.77" in out
    assert re.search(r"prevalence_trend +0\.0214", out)


@pytest.mark.slow
def test_testis_cancer_with_both_curves_shows_both_peaks(run):
    status, out, err = run(TESTIS)
    assert status == 0
    assert "NOT IDENTIFIED" in out
    assert re.search(r"boundary +a birth prevalence of 1 +none", out)
    assert "warning: The data cannot pin this model down" in err
    terms = strict_json(run(f"{TESTIS} --json")[1])
    assert {row[name] for row in terms.values() for name in ("se", "lower", "upper")} == {None}


def test_a_poor_fit_and_dropped_cohorts_are_not_hidden_by_json(run):
    assert "fits poorly" in run("fit counts.csv --eligible-by 3 --prevalence constant --json")[2]
    line = "fit counts.csv --eligible-by 3 --years 2000: --drop-incomplete-cohorts --json"
    assert "The cohorts 1998 to 1999 are left out" in run(line)[2]


@pytest.mark.slow
def test_strata_are_fitted_apart_or_pooled(run):
    line = "fit sexes.csv --eligible-by 3 --by sex"
    apart, pooled = (strict_json(run(f"{line} --json {more}")[1]) for more in ("", "--pool"))
    assert list(apart) == ["F", "M"]
    ratio = apart["F"]["prevalence_trend"]["se"] / pooled["prevalence_trend"]["se"]
    assert ratio == pytest.approx(np.sqrt(2), rel=1e-3)
    assert "equal in all strata: p = 1" in run(line)[1]


@pytest.mark.parametrize(
    "line",
    [
        "two.csv --columns population=population,at_risk=ignore",
        "bare.csv --population pop.csv",
        "counts.csv --eligibility 0,0.2,0.4,1 --method least_squares --ages 0-7",
        "counts.csv --age-slope estimate --criteria-years 2008 --screening-ages 4,5",
        "bare.csv --counts-only --denominator none",
    ],
)
def test_flags_reach_the_reader_and_the_model(run, line):
    terms = strict_json(run(f"fit {line} --eligible-by 3 --json")[1])
    assert terms["prevalence_trend"]["estimate"] == pytest.approx(0.06, abs=1e-5)


def test_fit_takes_a_register(run, tmp_path):
    world = WORLD.replace(prevalence=0.3, cohort_size=3000, years=(None, 2014), max_age=16)
    world.sample_records(rng=1).to_csv(tmp_path / "people.csv", index=False)
    line = f"fit '{tmp_path / 'people.csv'}' --end 2014-12-31 --eligible-by 3 --json"
    trend = strict_json(run(line)[1])["prevalence_trend"]
    assert abs(trend["estimate"] - 0.06) < 3 * trend["se"]


def test_a_saved_table_can_be_marked_as_at_risk(run, tmp_path):
    cells = WORLD.replace(prevalence=0.3).expected_table().to_frame()
    found = cells.groupby("birth_year").cases.cumsum() - cells.cases / 2
    cells["PY at risk"] = cells.pop("population") - found
    cells.to_csv(tmp_path / "saved.csv", index=False)
    line = f"fit '{tmp_path / 'saved.csv'}' --columns 'PY at risk=population' --eligible-by 3"
    _, out, err = run(line)
    assert "with --at-risk; if not, with --no-at-risk." in err
    assert "taken as the whole cohort" in out
    terms = strict_json(run(f"{line} --at-risk --json")[1])
    assert terms["prevalence_level"]["estimate"] == pytest.approx(0.3, rel=0.002)


@pytest.mark.slow
def test_report_records_its_command_and_names_flags(run, folder):
    status, out, err = run("report counts.csv -o 'my page.html'")
    page = (folder / "my page.html").read_text(encoding="utf-8")
    assert (status, err) == (0, "")
    assert out.endswith("The report is in my page.html.\n")
    assert "ttepe report counts.csv -o &#39;my page.html&#39;" in page
    assert "with <code>--eligible-by</code>." in page
    assert "eligible_by" not in page + out


@pytest.mark.slow
def test_course_writes_notebooks(run, tmp_path):
    status, out, _ = run(f"course '{tmp_path}'")
    assert status == 0
    assert (tmp_path / "11-your-data.ipynb").is_file()
    assert "Start with" in out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required: COMMAND"),
        ("frobnicate", "invalid choice"),
        ("fit counts.csv", "required: --eligible-by"),
        ("fit counts.csv --eligible-by nan", "'nan' is not a number"),
        ("fit counts.csv --eligible-by -1", "--eligible-by is -1"),
        ("fit counts.csv --eligible-by 50", "Lower --eligible-by"),
        ("fit counts.csv --eligible-by 3 --ages 5", "FIRST:LAST"),
        ("fit counts.csv --eligible-by 3 --ages 50:", "--ages 50:"),
        ("fit counts.csv --eligible-by 3 --confidence 95", "--confidence is 95"),
        ("fit counts.csv --eligible-by 3 --columns cases", "NAME=ROLE"),
        ("fit counts.csv --eligible-by 3 --columns x=cases", "--columns names 'x'"),
        ("fit counts.csv --eligible-by 3 --end 2010-01-01", "--end is for a row for each"),
        ("fit counts.csv --eligible-by 3 --encoding none", "--encoding is 'none'"),
        ("fit testis.csv --eligible-by 30 --ages 15:60", "--birth-years 1928:"),
        ("fit testis.csv --eligible-by 30 --group 5 --step 1", "Pass --step 5"),
        ("fit missing.csv --eligible-by 3", "Cannot read missing.csv"),
        ("fit inner --eligible-by 3", "is a folder"),
        ("fit junk.csv --eligible-by 3", ""),
        ("report junk.xlsx -o out.html", ""),
        ("report empty.csv -o out.html", ""),
        (f"report {'x' * 300} -o out.html", "Cannot read"),
        ("report two.csv -o out.html", "--columns population=population"),
        (
            "report bare.csv -o out.html",
            "with --population; or read bare counts with --counts-only",
        ),
        ("report sexes.csv -o out.html", "--by sex"),
        ("report people.csv -o out.html", "--dayfirst or --no-dayfirst"),
        ("report people.csv -o out.html --dayfirst", "that is --end 20"),
        ("report people.csv -o out.html --end soon", "--end"),
        ("report people.csv -o out.html --totals drop", "--totals is for a table"),
        ("report counts.csv -o inner/../counts.csv", "is the data"),
        ("report bare.csv --population pop.csv -o pop.csv", "is the data"),
        ("report counts.csv -o inner", "is a folder"),
        ("report counts.csv -o nowhere/out.html", "no such folder"),
        ("report counts.csv -o counts.csv/out.html", "no such folder"),
        ("course counts.csv", "Cannot write"),
    ],
    ids=lambda text: text[:60],
)
def test_bad_input_gives_one_message(run, folder, line, words):
    before = {file: file.stat().st_mtime_ns for file in folder.iterdir()}
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.startswith("ttepe: error: ")
    assert err.count("ttepe: ") == 1
    assert err.count("\n") == 1 or err.splitlines()[-1].startswith(f"  ttepe {line} --")
    assert words in err
    assert {file: file.stat().st_mtime_ns for file in folder.iterdir()} == before


def test_read_shows_the_table_and_writes_it(run, tmp_path):
    cells = WORLD.expected_table().to_frame()
    pd.concat(cells.assign(sex=sex) for sex in ("=F", "M", "X")).to_csv(file := tmp_path / "s.csv")
    line = f"read '{file}' --by sex --where sex==F --where sex=male --ages 2: -o '{tmp_path}/t.csv'"
    (tmp_path / "t.csv").touch()
    status, out, err = run(line)
    assert (status, err) == (0, "")
    assert re.search(r"Ages +2 to 8\n.*Strata +2, by sex\n.*Kept the 216 of 324 rows", out, re.S)
    assert set(pd.read_csv(tmp_path / "t.csv").sex) == {"'=F", "M"}
    assert "is there already" in run(line)[2]
    assert "is the data" in run(f"{line} --overwrite -o '{file}'")[2]
    assert run(f"{line} --overwrite --pool")[0] == 0
    kept = cells[cells.age >= 2]
    assert tl.read_table(tmp_path / "t.csv").cases == pytest.approx(2 * kept.cases.to_numpy())


def test_read_takes_a_series_and_a_list_with_no_dates(run, tmp_path):
    (file := tmp_path / "s.csv").write_text("year,rate\n2000,1.5\n2001,1.75\n")
    assert re.search(r"a series by year.*2001 +1\.75", run(f"read '{file}'")[1], re.S)
    file.write_text("birth_year,age\n2000,3\n2000,3\n")
    command = run(f"read '{file}' --population pop.csv")[2].splitlines()[-1]
    assert command.endswith("--format cases")


@pytest.mark.slow
def test_the_command_in_a_message_gives_a_report(run, tmp_path, monkeypatch):
    """Cases with dates in decimal years, one of them older than the population's last age."""
    rng = np.random.default_rng(1)
    found = rng.uniform(2000, 2010, 3000).round(3)
    born = (found - np.append(rng.uniform(0.1, 19.9, 2999), 25)).round(3)
    cases = pd.DataFrame({"sex": rng.choice([*"FM"], 3000), "birth": born, "diagnosis": found})
    cells = pd.MultiIndex.from_product([["female", "male"], range(20), range(1990, 2015)])
    people = cells.to_frame(False, name=["sex", "age", "year"]).assign(person_years=9000)
    monkeypatch.chdir(tmp_path)
    cases.to_csv("my cases.csv", index=False)
    people.to_csv("years.csv", index=False)
    status, _, err = run("report 'my cases.csv' --population years.csv --json")
    assert (status, err.splitlines()[0]) == (2, "ttepe: error: 3 things need settling.")
    command = err.splitlines()[-1].removeprefix("  ttepe ")
    assert command.endswith("--date-numbers years --by sex --unmatched drop")
    trend = strict_json(run(command)[1])["rate_trend"]
    assert trend["lower"] < 0 < trend["upper"]
    assert "2,999" in (tmp_path / "my cases-report.html").read_text(encoding="utf-8")


def test_flags_for_linked_files_and_surveys(run, tmp_path):
    people = Path(__file__).parent / "readers" / "linked" / "omop_person.csv"
    line = f"read '{people}' --codes 111 --end 2013-12-31"
    assert re.search(r"register of 6 people.*Sum of the counts +2\n", run(line)[1], re.S)
    diagnoses = people.with_name("omop_condition_occurrence.csv")
    assert "is the data" in run(f"{line} -o '{diagnoses}'")[2]
    (file := tmp_path / "s.csv").write_text("age,age_at_diagnosis,w,psu\n9,3,10,1\n9,,30,2\n")
    out = run(f"read '{file}' --weight w --cluster psu --year 2020")[1]
    assert re.search(r"survey of 2 respondents.*diagnoses, weighted\n.*counts +10\n", out, re.S)
    assert "name the survey's weights with --weight" in run(f"read '{file}' --cluster psu")[2]


def test_a_stream_that_lacks_a_minus_sign_gets_a_hyphen(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr("ttepe_lib.cli.commands.run", lambda *_: "−7.7% at ø ≤ 5, σ")
    assert main(["course", "anywhere"]) == 0
    assert stream.buffer.getvalue().decode("cp1252") == "-7.7% at ø <= 5, \\u03c3\n"


def test_a_read_only_destination(run, monkeypatch):
    # Permissions do not bind an administrator, so the refusal is simulated.
    monkeypatch.setattr(os, "access", lambda *_: False)
    status, _, err = run("report counts.csv -o out.html")
    assert status == 2
    assert "read-only" in err


@pytest.mark.slow
def test_as_a_program(folder):
    command = [sys.executable, "-m", "ttepe_lib.cli", "fit", "junk.csv", "--eligible-by", "3"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("command", ["read", "fit", "report", "course"])
def test_help_has_an_example(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert re.search(rf"examples?:\n  ttepe {command} ", capsys.readouterr().out)


def test_every_option_is_a_flag_and_every_flag_is_documented():
    assert READER_OPTIONS | set(vars(Options())) <= flags.NAMES
    assert flags.MODEL["prevalence"]["choices"] == FORMS
    page = (Path(__file__).parents[1] / "book/reference/command-line.md").read_text("utf-8")
    assert [
        name for name in [*flags.NAMES, *flags.scoped_flags()] if f"`{flags.flag(name)}" not in page
    ] == []


@pytest.mark.parametrize(
    ("python", "options", "shell"),
    [
        ("by=['sex', 'a b'].", [Remedy("by", ["sex", "a b"])], "--by sex --by 'a b'."),
        ("or blanks='drop'.", [Remedy("blanks", "drop")], "or --blanks drop."),
        ("use years=(2001, None).", [Remedy("years", (2001, None))], "use --years 2001:."),
        ("with dayfirst=False.", [Remedy("dayfirst", False)], "with --no-dayfirst."),
        ("with end=, such", [Remedy("end")], "with --end, such"),
        ("up to eligible_by=30. Go", ["eligible_by"], "up to --eligible-by 30. Go"),
        ("'by=' is twice: give by=.", [Remedy("by")], "'by=' is twice: give --by."),
        ("from table.group(), or", [Remedy("group", spelt="table.group()")], "from --group, or"),
        ("or causes=(1, 2)", [Remedy("causes", (1, 2))], None),
        ("Read years=2020.csv, with max_age and totals='drop'", [], None),
    ],
)
def test_messages_name_flags_and_leave_the_files_words_alone(python, options, shell):
    assert with_flags(Text(python, *options)) == (shell or python)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "options", "codes"),
    [
        (1, {}, []),
        (1.5, {}, ["misfit"]),
        (1.5, {"overdispersion": True}, ["misfit"]),
        (1, {"diagnosis_level": 0.5}, ["misfit"]),
        (1, {"prevalence": "free", "diagnosis": "free"}, ["not_identified"]),
    ],
)
def test_every_door_gives_the_same_verdict(run, tmp_path, factor, options, codes):
    cells = WORLD.expected_table().to_frame()
    cells.loc[cells.age == 6, "cases"] *= factor
    cells.to_csv(file := tmp_path / "counts.csv", index=False)
    with tl.collect_notes() as notes:
        fit = ttepe.fit(tl.read_table(file), 3, **options)
    assert [note.code for note in notes] == codes
    given = (f"{flags.flag(k)} {v}".removesuffix("True") for k, v in options.items())
    line = f"'{file}' --eligible-by 3 {' '.join(given)}"
    assert (
        strict_json(run(f"fit {line} --json")[1])["prevalence_trend"].get("warnings", []) == codes
    )
    printed, page = run(f"fit {line}")[1], run(f"report {line} -o '{tmp_path / 'r.html'}'")[1]
    assert ("A POOR FIT" in printed) == (fit.fits is False)
    for output in (printed, page):
        assert all(note in " ".join(output.split()) for note in fit.conclusion().notes)


def test_an_empty_stratum_stops_no_other(run, tmp_path):
    cells = WORLD.expected_table().to_frame()
    both = pd.concat([cells.assign(q=1), cells.assign(q=5, cases=0, population=0)])
    both.to_csv(tmp_path / "q.csv", index=False)
    status, out, err = run(f"fit '{tmp_path / 'q.csv'}' --by q --eligible-by 3 --json")
    assert (status, list(strict_json(out))) == (0, ["1"])
    assert strict_json(out)["1"]["prevalence_trend"]["estimate"] == pytest.approx(0.06)
    assert "Stratum 5 is left out. The population is 0 in every cell" in err


def test_grouped_tables_need_no_step(run):
    line = "fit testis.csv --eligible-by 30 --ages 15:59 --years 1943:1992 --group 5"
    assert run(f"{line} --drop-incomplete-cohorts --json")[0] == 0


@pytest.mark.slow
def test_a_mistyped_birth_year_is_named_and_left_out(run, tmp_path):
    rows = (
        WORLD.replace(cohort_size=2000, prevalence=0.1)
        .sample_records(rng=1)
        .drop(columns="entry_date")
    )
    rows.loc[0, "birth_date"] = "1890-06-01"
    rows.to_csv(tmp_path / "typo.csv", index=False)
    line = f"report '{tmp_path / 'typo.csv'}' -o '{tmp_path / 't.html'}'"
    _, out, err = run(line)
    assert "line 2: the year of birth is 1890" in err
    assert "for the cohort 1998" in " ".join(out.split())
    assert "1890" not in out
    assert "select --birth-years 1998:." in err
    assert run(f"{line} --birth-years 1998:")[1:] == (out, "")


@pytest.mark.slow
def test_options_are_scoped_by_method(run, folder):
    line = "report counts.csv -o scoped.html --knots 5 --apc-knots 3 --no-apc-overdispersion"
    assert run(line)[0] == 0
    page = (folder / "scoped.html").read_text(encoding="utf-8")
    assert "each a smooth curve" in page
    assert "Give more or other <code>--apc-knots</code>" in page
    assert "<code>--knots</code> has no effect" in page
