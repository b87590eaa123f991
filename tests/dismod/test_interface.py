"""Refusals, tables, plots and the choice of σ."""

import pickle

import numpy as np
import pandas as pd
import pytest

from ttepe_lib import InputError, dismod, simulate

WORLD = simulate.World(birth_years=(2000, 2008), max_age=5, prevalence_trend=0.05)
ROWS = WORLD.sample_observations(rng=1, size=30_000)
PEOPLE = pd.DataFrame({"age": [2, 3, 2, 3], "year": [2005, 2005, 2006, 2006], "population": 1e4})


@pytest.fixture(scope="module")
def result():
    return dismod.fit(ROWS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measure": "deaths"}, "measure is 'deaths'. Choose one of"),
        ({"measure": None}, "measure is (None|nan)"),  # pandas 3 stores None as nan.
        ({"sd": 0}, "sd is 0. It must be above 0"),
        ({"sd": -1}, "sd is -1"),
        ({"value": 0, "offset": 0}, r"value \+ offset is 0"),
        ({"value": np.nan}, "value is nan"),
        ({"value": 12}, "value is 12. A prevalence is a share"),
        ({"value": -0.1, "offset": 1}, "value is -0.1"),
        ({"value": 0.5, "offset": -0.1}, "offset is -0.1"),
        ({"age": -1}, "age is -1"),
        ({"age": 7}, "age is 7. The grid ends at age 5"),
        ({"age_end": 0.5}, "age_end is 0.5. It must not be below age"),
        ({"year": 1990}, r"the birth year \(year − age\) is 1989. The grid holds"),
        ({"year": 20050}, "year is 20050"),
    ],
)
def test_a_bad_row_is_named(changes, message):
    rows = ROWS.set_axis(ROWS.index + 100)
    for column, value in changes.items():
        rows.loc[107, column] = value
    with pytest.raises(InputError, match=f"row 107: {message}"):
        dismod.fit(rows, ages=range(6), cohorts=[2000, 2008])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"incidence": "free"}, "incidence is 'free'"),
        ({"remission": -1}, "remission is -1"),
        ({"remission": None}, "remission is None"),
        ({"incidence": 0.01}, "nothing is left to fit"),
        ({"birth_prevalence": "varying"}, "birth_prevalence is 'varying'"),
        ({"ages": [1, 5]}, "start at 0"),
        ({"ages": [0, 5, 3]}, "rising order"),
        ({"ages": np.linspace(0, 5, 500), "cohorts": np.linspace(2000, 2008, 99)}, "fewer knots"),
        ({"years": (2010, 2000)}, "smaller first"),
        ({"years": (1900, 1910)}, "overlap the data"),
        ({"remission": lambda age: 0.1}, "function of two arrays"),
        ({"remission": lambda age, year: 0.1 if age < 3 else 0}, "np.vectorize"),
        ({"smoothing": 0}, "smoothing is 0"),
        ({"interpolation": "cubic"}, "interpolation is 'cubic'"),
        ({"confidence": 95}, "confidence is 95"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        dismod.fit(ROWS, **options)


def test_bad_tables_are_refused():
    with pytest.raises(InputError, match=r"lacks the columns \['sd'\]"):
        dismod.fit(ROWS.drop(columns="sd"))
    with pytest.raises(InputError, match="no rows"):
        dismod.fit(ROWS[:0])
    with pytest.raises(InputError, match="row 0: sex is None"):
        dismod.fit(ROWS.assign(sex=None))
    with pytest.raises(InputError, match="row 0: measure is 'incidence'"):
        dismod.fit_congenital(ROWS.assign(measure="incidence"))


def test_every_table_has_one_shape(result):
    tables = [result.summary(), result.at([2, 3], [2005, 2006]), result.by_cohort(), result.trend()]
    for table in [*tables, result.count(PEOPLE)]:
        assert list(table) == ["estimate", "se", "lower", "upper"]
        assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert result.at([2, 3], 2005).index.name == "age"
    assert result.at(2, [2005, 2006]).index.name == "year"
    assert "Taken as zero: remission, excess_mortality" in repr(result)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).summary(), result.summary())


def test_fitted_values_and_counts_are_those_of_at(result):
    fitted = result.fitted().query("measure == 'prevalence' and year == 2006").sort_values("age")
    np.testing.assert_allclose(fitted["fitted"], result.at(fitted["age"], 2006)["estimate"])
    by_hand = 1e4 * result.at([2, 3], 2006)["estimate"].sum()
    assert result.count(PEOPLE).loc[2006, "estimate"] == pytest.approx(by_hand)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.by_cohort(6), "covers ages 0 to 5"),
        (lambda fit: fit.at(-1, 2005), "age is -1"),
        (lambda fit: fit.at(4, 2005, age_width=500), "age is 504"),
        (lambda fit: fit.at(4, 2005, measure="risk"), "measure is 'risk'"),
        (lambda fit: fit.at(4, 2005, sex="m"), "not by sex"),
        (lambda fit: fit.count(PEOPLE.assign(age=[2, 3, 2, 900])), "row 3: age is 900"),
        (lambda fit: fit.count(PEOPLE.assign(age=2)), "row 1: age is 2. An earlier row"),
        (lambda fit: fit.count(PEOPLE.assign(population=-1)), "row 0: population is -1"),
        (lambda fit: fit.count(PEOPLE, ages=(4, 5)), "no row with ages"),
        (lambda fit: fit.count(PEOPLE[:3]), "age 3 in some years but not in 2006"),
        (lambda fit: fit.bootstrap(1), "replicates is 1"),
        (lambda fit: dismod.choose_smoothing(fit, [1]), "two or more"),
        (lambda fit: dismod.choose_smoothing(ROWS), "fit is a DataFrame"),
    ],
)
def test_bad_questions_are_refused(result, ask, message):
    with pytest.raises(InputError, match=message):
        ask(result)


def test_the_plot_shows_the_fit_and_the_observations(result):
    curve, points = result.plot(years=2006).lines
    assert curve.get_ydata()[-1] == pytest.approx(1000 * result.at(5, 2006)["estimate"].item())
    assert len(points.get_xdata()) == 6
    assert "Incidence" in result.plot(measure="incidence").get_ylabel()


@pytest.mark.parametrize(("wave", "best"), [(0, 1e-5), (1, 1)])
def test_held_out_prediction_smooths_a_straight_truth_and_not_a_wavy_one(wave, best):
    illness = simulate.Compartments(
        incidence=lambda age, year: 0.005 * np.exp(age / 40 + wave * np.sin(age / 4)),
        measures=["incidence"],
        ages=range(1, 41),
    )
    result = dismod.fit(illness.sample_observations(rng=1), excess_mortality=0)
    choice = dismod.choose_smoothing(result, [1e-5, 1], folds=3, rng=1)
    assert choice.converged
    assert choice.best.age == best
    assert [tick.get_text() for tick in choice.plot().get_xticklabels()] == ["1e-05", "1"]


@pytest.mark.parametrize("expected", [0.2, 1, 5])
def test_sparse_counts_do_not_inflate_a_rate(expected):
    age, year = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 2, 100), range(2000, 2020)))
    cases = np.random.default_rng(1).poisson(expected, len(age))
    rows = dismod.from_counts("incidence", cases, 1000, age=age, year=year)
    estimate = dismod.fit(rows, excess_mortality=0).summary().loc["incidence", "estimate"]
    assert estimate == pytest.approx(cases.mean() / 1000, rel=0.12)


def test_counts_become_rows_by_hand():
    row = dismod.from_counts("incidence", 20, 1000, age=40, year=2000, age_width=5, extra_sd=0.15)
    assert row[["age_end", "value", "sd", "offset"]].iloc[0].tolist() == pytest.approx(
        [45, 0.02, np.hypot(1 / 5, 0.15), 0.005]
    )
    with pytest.raises(InputError, match="row 1: cases is 11"):
        dismod.from_counts("prevalence", [1, 11], 10, age=1, year=2000)
    with pytest.raises(InputError, match="The lengths are"):
        dismod.from_counts("prevalence", [1, 2], 10, age=[1, 2, 3], year=2000)


def test_counts_may_have_age_groups_of_unequal_width():
    rows = dismod.from_counts("incidence", 3, 100, age=[0, 1, 5], age_width=[1, 4, 5], year=2000)
    assert rows["age_end"].tolist() == [1, 5, 10]
    with pytest.raises(InputError, match="row 1: age_width is -4"):
        dismod.from_counts("incidence", 3, 100, age=[0, 1], age_width=[1, -4], year=2000)


def test_series_in_different_orders_are_not_paired_by_position():
    cases, people = pd.Series({40: 1, 50: 50}), pd.Series({50: 1000, 40: 100})
    with pytest.raises(InputError, match="population and cases have different indexes"):
        dismod.from_counts("prevalence", cases, people, age=cases.index, year=2000)
