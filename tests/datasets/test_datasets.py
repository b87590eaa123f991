"""The shipped tables are whole, and the catalogue describes each."""

from importlib.resources import files

import numpy as np
import pytest

from ttepe_lib import datasets

LOADERS = sorted(set(datasets.__all__) - {"catalogue"})


def test_the_catalogue_credits_every_loader_and_every_file():
    catalogue = datasets.catalogue()
    shipped = {file.name for file in (files(datasets) / "tables").iterdir()}
    assert sorted(catalogue.index) == LOADERS
    assert set(catalogue["file"]) == shipped - {"catalogue.csv"}
    assert catalogue[["contents", "credit", "source", "terms"]].notna().all(axis=None)


@pytest.mark.parametrize("name", [name for name in LOADERS if name != "testis_cancer"])
def test_changing_a_loaded_table_does_not_change_the_next(name):
    load = getattr(datasets, name)
    first = load()
    original = first.copy()
    first.iloc[0] = first.iloc[-1]
    assert not first.equals(original)
    assert load().equals(original)


def test_testis_cancer_fills_its_grid():
    table = datasets.testis_cancer()
    cells = set(zip(table.age, table.year, strict=True))
    assert cells == {(age, year) for age in range(90) for year in range(1943, 1997)}
    assert table.axes == ("age", "year")
    assert np.all(table.cases == np.rint(table.cases))
    assert table.population.min() > 0


def test_births_cover_every_year_with_a_human_sex_ratio():
    births = datasets.births_denmark()
    assert list(births.index) == list(range(1901, 2019))
    assert (births["male"] / births["female"]).between(1.02, 1.09).all()


def test_diabetes_has_one_row_for_each_sex_age_and_year():
    table = datasets.diabetes_denmark().set_index(["sex", "age", "year"])
    assert table.index.is_unique
    assert table.index.levshape == (2, 100, 21)
    assert len(table) == 2 * 100 * 21
    assert (table >= 0).all(axis=None)


def test_the_cohorts_use_the_documented_event_codes():
    assert set(datasets.mgus()["event"]) == {0, 1, 2}
    assert set(datasets.liver_waiting_list()["event"]) == {"censored", "death", "ltx", "withdraw"}


def test_aids_counts_are_incomplete_only_at_the_longest_delays():
    table = datasets.aids_reporting_delay().sort_values("delay_months")
    quarters = table.groupby(["year", "quarter"])["incomplete"]
    assert set(table["incomplete"]) == {0, 1}
    assert quarters.is_monotonic_increasing.all()
