import pandas as pd
import pytest

from ttepe_lib import InputError, LexisTable, datasets, ttepe
from ttepe_lib.simulate import World

TABLE = World().expected_table()
FRAME = TABLE.to_frame()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eligible_by": -1}, "eligible_by is -1"),
        ({"eligible_by": 2.5}, "Make it 2 or 3"),
        ({"eligible_by": 11}, "after the oldest age fitted, 10"),
        ({"prevalence": "cubic"}, "prevalence is 'cubic'. Choose one of"),
        ({"method": "bayes"}, "method is 'bayes'"),
        ({"eligibility": [0.1, 0.5, 0.4, 1]}, "age 2: eligibility is 0.4"),
        ({"eligibility": [0.1, 0.5]}, "ends at 1"),
        ({"eligibility": [0, 0, 0.4, 1]}, "diagnoses at age 1, where eligibility is 0"),
        ({"eligibility": pd.Series([0.2, 1], [1, 3])}, "must be 1 apart"),
        ({"criteria_years": [1993]}, "has 1993, and the fitted cells cover 1993 to 2019"),
        ({"criteria_years": [2000, 2000]}, "each value once"),
        ({"screening_ages": [1, 2]}, "needs no term"),
        ({"screening_from": 2000}, "screening_ages="),
        ({"age_slope": "fit"}, "is 'fit'"),
        ({"coverage": 0}, "coverage is 0"),
        ({"coverage": 1e-4}, "No possible world"),
        ({"excess_mortality": pd.Series(0.1, range(5))}, "at ages 5 to 10"),
        ({"excess_mortality": pd.Series(0.1, [0, 0, 1])}, "age 0: .* each age once"),
        ({"excess_mortality": {"old": 0.1}}, "The age in excess_mortality is 'old'"),
        ({"excess_mortality": {0: float("inf")}}, "age 0: excess_mortality is inf"),
        ({"excess_mortality": 200}, "reach 200 a year"),
        ({"eligibility": [[0, 1], [1]]}, "age 0: eligibility is"),
        ({"eligibility": {"a": 0, 1: 1}}, "The age in eligibility is 'a'"),
        ({"age_slope": pd.Series([0.1, 0.2])}, "age_slope, unless"),
        ({"age_slope": 200}, "at most 5"),
        ({"false_positives": pd.Series([0, 1e-5])}, "false_positives, unless"),
        ({"criteria_years": None}, "A value of criteria_years is None"),
        ({"screening_ages": [3.5, 5]}, "has 3.5, .* lower edge, 3"),
        ({"origin": None}, "origin is None"),
        ({"step": 0.5}, "Pass step=1"),
    ],
    ids=str,
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        ttepe.fit(TABLE, **options)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME, "read_table"),
        (TABLE.with_cases(TABLE.cases * (TABLE.age < 3)), "no diagnoses from age 3"),
        (LexisTable(**FRAME.assign(population=500)), "check the population's units"),
        (LexisTable(**FRAME.drop(columns="population"), population=None), "denominator='none'"),
        (LexisTable(**FRAME, open_ended=True), "max_age=9"),
        (World(step=0.5).expected_table(), "Pass step=0.5"),
        (LexisTable(**FRAME.drop(index=12)), "cohorts 1991 lack"),
        (LexisTable(**FRAME, strata={"sex": ["F"] * 220}), "stratified by sex"),
    ],
    ids=range(8),
)
def test_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        ttepe.fit(table)


def test_cohorts_without_their_early_ages_are_named_and_can_be_dropped():
    table = datasets.testis_cancer().select(ages=(15, 60))
    with pytest.raises(InputError, match=r"1883 to 1927 lack.*birth_years=\(1928, None\)"):
        ttepe.fit(table, eligible_by=30)
    assert ttepe.drop_incomplete_cohorts(table, 30) == table.select(birth_years=(1928, None))


def test_fit_many_names_the_table_or_the_option():
    with pytest.raises(InputError, match="Table 1: table is a DataFrame"):
        ttepe.fit_many([TABLE, FRAME])
    with pytest.raises(InputError, match="name is 'eligable_by'"):
        ttepe.fit_many([TABLE], eligable_by=3)
    for wrong in (TABLE, FRAME, {"a": TABLE}, []):
        with pytest.raises(InputError, match="list of one or more"):
            ttepe.fit_many(wrong)


def test_the_other_tools_check_their_arguments():
    with pytest.raises(InputError, match="pairs"):
        ttepe.compare_forms(TABLE, forms=[("constant",), ("linear", "free")])
    with pytest.raises(InputError, match="are a list"):
        ttepe.fit_strata([TABLE, TABLE])
    with pytest.raises(InputError, match=r"power is 0\.01"):
        ttepe.detectable_trend(60_000, 0.01, 10, power=0.01)


@pytest.mark.parametrize("column", ["population", "cases"])
def test_an_absurdly_large_number_is_refused_by_its_cell(column):
    values = getattr(TABLE, column).copy()
    values[5] = 1e300
    with pytest.raises(InputError, match=rf"row 5: {column} is 1e\+300\. The limit is 1e\+15"):
        TABLE.replace(**{column: values})
