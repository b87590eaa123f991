"""Fields that are too long, figures that are too large, and rows that are too wide."""

import csv

import openpyxl
import pandas as pd
import pytest

from ttepe_lib import DataWarning, InputError, read_cases, read_registry, read_survey, read_table
from ttepe_lib.readers import workbooks
from ttepe_lib.readers.series import read_series
from ttepe_lib.readers.studies import read_studies

END = "2019-12-31"
MOST = csv.field_size_limit()
TABLE = "age,year,cases,population\n4,2004,3,90\n"
PEOPLE = pd.DataFrame({"age": [4, 5], "year": 2004, "population": 90})
COUNTS = PEOPLE.rename(columns={"population": "cases"})


def register(separator, note, above):
    rows = [["birth_date", "diagnosis_date", "note"], *[["2000-01-01", "2003-01-01", "a"]] * above]
    rows += [["2000-01-01", "", note], ["2001-01-01", "", "b"]]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize("above", [1, 600])
@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_field_is_named_as_such(save, separator, quote, above):
    path = save(register(separator, quote + "word " * 30_000 + quote, above))
    with pytest.raises(InputError, match=f"line {above + 2}: a field is longer.*131,072") as error:
        read_registry(path, end=END)
    assert "quotation" not in str(error.value)


def test_a_field_at_the_limit_is_read(save):
    assert len(read_registry(save(register(",", "x" * MOST, 1)), end=END)) == 3


def test_a_stray_quote_in_a_long_file_is_still_blamed(save):
    path = save(register(",", '"a', 1) + "2000-01-01,,c\n" * 20_000)
    with pytest.raises(InputError, match=r"line 3: a quoted field runs on.*without its partner"):
        read_registry(path, end=END)


def as_population(path):
    return read_table(COUNTS, population=path)


def as_person_years(path):
    return read_cases(PEOPLE[["age", "year"]], population=path)


def as_survey(path):
    return read_survey(path, weight="w", year=2020)


@pytest.mark.parametrize(
    ("read", "content", "name"),
    [
        (read_table, TABLE + "5,2004,3,1e300", "population"),
        (read_table, TABLE + "5,2004,3,1e-300", "population"),
        (read_table, TABLE + "5,2004,1e300,90", "cases"),
        (read_table, "age,cases_2004,pop_2004\n4,3,90\n5,3,1e300", "population"),
        (read_table, "age,year,cases,rate per 1000\n4,2004,3,12.345\n5,2004,3,1e-300", "rate"),
        (as_population, "age,year,population\n4,2004,90\n5,2004,1e300", "population"),
        (as_population, "age,year,population\n4,2004,90\n5,2004,1e-300", "population"),
        (as_person_years, "age,year,person_years\n4,2004,90\n5,2004,1e300", "population"),
        (read_series, "year,cases,population\n2000,3,90\n2001,3,1e300", "population"),
        (read_series, "year,cases\n2000,3\n2001,1e300", "cases"),
        (read_series, "year,rate,se\n2000,3,1\n2001,1e300,1", "rate"),
        (read_series, "year,rate,se\n2000,3,1\n2001,3,1e-300", "se"),
        (read_studies, "birth_year,age,cases,diagnosed\n2000,8,9,5\n2001,8,1e300,5", "cases"),
        (as_survey, "age,age_at_diagnosis,w\n9,4,800\n8,,1e300", "weight"),
        (as_survey, "age,age_at_diagnosis,w\n9,4,0\n8,,1e-300", "weight"),
    ],
)
def test_an_absurd_figure_is_refused_with_its_line(save, read, content, name):
    with pytest.raises(InputError, match=rf"line 3\b.*{name} is '1e-?300'.* 1e[-+]15"):
        read(save(content + "\n"))


def test_absurd_figures_from_outside_a_file(save):
    with pytest.raises(InputError, match="row 1: cases is 1000"):
        read_table(PEOPLE.assign(cases=pd.Series([3, 10**400], dtype=object)))
    with pytest.raises(InputError, match="suppressed= is 1e"):
        read_table(save(TABLE + "5,2004,<5,90\n"), suppressed=1e300)


def test_the_whole_world_and_a_cohort_that_has_died_out_are_read():
    table = read_table(PEOPLE.assign(cases=[1e8, 1e-24], population=[8e10, 1e-20]))
    assert sorted(table.population) == [1e-20, 8e10]


def test_one_population_that_dwarfs_the_rest_draws_a_warning(save):
    lines = [f"{age},2004,3,{90_000 if age == 7 else 90}\n" for age in range(5, 15)]
    with pytest.warns(DataWarning, match="line 5: population is 90000, over 100 times"):
        read_table(save(TABLE + "".join(lines)))


def wide_workbook(path, far_value=None, formula=False):
    book = openpyxl.Workbook()
    for row in (["age", "year", "cases", "pop"], [4, 2004, 3, 90], [5, 2004, 0, 80]):
        book.active.append(row)
    for row in range(1, 30):
        book.active.cell(row, 16_384).number_format = "0.0"
    book.active.cell(2, 16_384).value = far_value
    if formula:
        book.active["E1"], book.active["E2"] = "rate", "=C2/D2"
    book.save(path)
    return path


@pytest.mark.parametrize("formula", [False, True])
def test_empty_formatted_cells_are_never_converted(tmp_path, monkeypatch, formula):
    converted, convert = [], workbooks._cell
    monkeypatch.setattr(workbooks, "_cell", lambda value: converted.append(1) or convert(value))
    table = read_table(wide_workbook(tmp_path / "wide.xlsx", formula=formula))
    assert sorted(table.cases) == [0, 3]
    assert len(converted) < 100


def test_a_value_past_the_limit_on_columns_is_refused(tmp_path):
    with pytest.raises(InputError, match="16,384 columns or more, and the limit is 2,000"):
        read_table(wide_workbook(tmp_path / "wide.xlsx", far_value="x"))
