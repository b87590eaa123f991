"""Design-based errors: by hand, against R's survey package, and against refitting."""

import pickle
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ttepe_lib as tl
from ttepe_lib import apc, case_finding, cuminc, dismod, illness_death, rates, truncation, ttepe
from ttepe_lib.core.notes import coded

HERE = Path(__file__).parent
R = pd.read_csv(HERE / "reference" / "expected.csv", index_col="name")


def test_a_share_by_hand():
    # One respondent in each of four clusters. The share is 40 / 100, and the clusters' parts,
    # weight * (case - 0.4) / 100, are 0.06 and -0.08 in one stratum, 0.18 and -0.16 in the other.
    rows = pd.DataFrame({"age_at_diagnosis": [0, None, 0, None], "w": [10, 20, 30, 40]})
    rows = rows.assign(age=1, layer=list("aabb"))
    survey = tl.read_survey(rows, weight="w", strata="layer", year=2020)
    row, se = cuminc.fit(survey).summary().loc["risk"], np.hypot(0.14, 0.34)
    assert [row["estimate"], row["se"]] == pytest.approx([0.4, se])
    hazard = -np.log(0.6)
    lower = 1 - np.exp(-hazard * np.exp(-stats.t.ppf(0.975, 2) * se / 0.6 / hazard))
    assert row["lower"] == pytest.approx(lower)


def test_against_r(respondents, read):
    survey = read(respondents)
    table = survey.tabulate(cells="year")
    young = table.select(ages=(2, 3))
    with tl.collect_notes():
        change = rates.decompose(young, 2010, 2016).changes().loc["total"]
    stock = respondents.assign(diagnosed=respondents["age_at_diagnosis"].notna())
    stock = read(stock, measure="prevalence").select(ages=(10, 10))
    ours = {
        "risk_before_8": cuminc.fit(survey).at(8).iloc[0],
        "standardised_2016": rates.standardise(young, {2: 3, 3: 1}).summary().loc[2016],
        "change_in_cases": change,
        "age_drift": apc.fit(table.select(ages=(2, 5))).drifts().loc["age-drift"],
        "prevalence_at_10": rates.standardise(stock).summary().iloc[0],
    }
    for name, row in ours.items():
        assert list(row[["estimate", "se"]]) == pytest.approx(list(R.loc[name]), rel=1e-6), name
    assert table.design.df == R.loc["degrees_of_freedom", "estimate"]


def test_the_trend_is_r_s_with_any_scatter_added(respondents, read):
    row = rates.trend(read(respondents).tabulate().select(ages=(2, 2))).summary().iloc[0]
    assert row["estimate"] == pytest.approx(R.loc["trend_at_2", "estimate"], rel=1e-6)
    # R's residuals are about the line, and ours about each year's own rate.
    assert row["se"] == pytest.approx(R.loc["trend_at_2", "se"], rel=0.05)


def with_dates(rows):
    """Exact dates, with deaths and late entries."""
    rng = np.random.default_rng(0)

    def later(start, years):
        return (start + pd.to_timedelta(np.rint(365 * years), "D")).dt.normalize()

    born = later(pd.to_datetime((2019 - rows["age"]).astype(str)), rng.random(len(rows)))
    found = later(born, rows["age_at_diagnosis"] + rng.random(len(rows)))
    dies = found.isna() & (rng.random(len(rows)) < 0.2)
    dated = rows[["weight", "stratum", "psu"]].assign(birth_date=born, diagnosis_date=found)
    return dated.assign(
        death_date=later(born, rng.uniform(3, 9, len(rows))).where(dies),
        entry_date=later(born, rng.choice([0, 0, 2.5], len(rows))),
    )


def older(survey):
    return survey.whole_cells().select(ages=(2, 6))


FITS = {
    "cuminc": lambda s: cuminc.fit(s).at([4, 9]),
    "cuminc, deaths": lambda s: cuminc.fit(s, cause=2).at([6]),
    "cuminc, Kaplan-Meier": lambda s: cuminc.fit(s, competing=False, start=3).at([9]),
    "cuminc, within the study": lambda s: cuminc.within_study(
        s, stratum=s.birth_year > 2008, follow_up={False: 9, True: 4}
    ).at([5, 9]),
    "cuminc, cohorts": lambda s: cuminc.from_registry(s).summary(),
    "cuminc, life table": lambda s: cuminc.from_table(older(s), 0.02, by="all").summary(),
    "standardise": lambda s: rates.standardise(
        older(s).group({"age": 5}, incomplete="drop")
    ).summary(),
    "decompose": lambda s: rates.decompose(older(s), (2008, 2010), (2014, 2016)).changes(),
}


STEP = 1e-3


def nudged(rows, read):
    """For each cluster, the surveys in which its weights are a little larger and smaller."""
    return {
        key: [
            read(rows.assign(weight=rows["weight"] * (1 + step * rows.index.isin(members))))
            for step in (STEP, -STEP)
        ]
        for key, members in rows.groupby(["stratum", "psu"]).groups.items()
    }


def by_refitting(surveys, fit):
    changes = {
        key: (fit(up)["estimate"].to_numpy() - fit(down)["estimate"].to_numpy()) / (2 * STEP)
        for key, (up, down) in surveys.items()
    }
    by_stratum = pd.DataFrame(changes).T.groupby(level=0)
    return np.sqrt(by_stratum.var().mul(by_stratum.size(), axis=0).sum()).to_numpy()


@pytest.mark.slow
def test_errors_are_those_of_refitting(respondents, read):
    rows, read = with_dates(respondents.query("stratum < 2")), partial(read, end="2019-12-31")
    with tl.collect_notes():
        survey, others = read(rows), nudged(rows, read)
        for name, fit in FITS.items():
            refitted = by_refitting(others, fit)
            assert fit(survey)["se"].to_numpy() == pytest.approx(refitted, rel=1e-4), name


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "least_squares"}, {"diagnosis_level": 0.35}])
def test_ttepe_errors_are_those_of_refitting(children, read, options):
    def fit(survey):
        return ttepe.fit(survey, 3, **options).summary()

    world = children(strata=2, clusters=2, size=20_000, level=0.4, unlike=0.1)
    kinds = ["age", "age_at_diagnosis"]
    rows = world.draw(0).groupby([*kinds, "stratum", "psu"], dropna=False)["weight"].sum()
    rows = rows.reset_index().assign(year=2020)
    # A sandwich uses the expected information. That is the observed one if the model fits exactly,
    # so the weights are raked to the population's shares.
    cases = world.cells().set_index(["birth_year", "age"])["cases"]
    rows["weight"] /= rows.groupby(kinds, dropna=False)["weight"].transform("sum")
    rows["weight"] *= [
        1e9 - cases[2020 - age].sum() if np.isnan(at) else cases[2020 - age, at]
        for age, at in rows[kinds].to_numpy()
    ]
    student = stats.t.ppf(0.975, 2) / stats.norm.ppf(0.975)
    with tl.collect_notes():
        ours, refitted = fit(read(rows))["se"], by_refitting(nudged(rows, read), fit)
    assert ours.to_numpy() == pytest.approx(student * refitted, rel=0.02, abs=1e-9)


@pytest.mark.slow
def test_intervals_cover(children, read):
    """A short run of the study in benchmarks/intervals/surveys.py."""
    study, world = runpy.run_path(str(HERE / "survey_estimates.py")), children(size=200)
    truth = study["truths"](world)
    with tl.collect_notes():
        fits = [study["estimates"](read(world.draw(seed))) for seed in range(60)]
    fits = pd.concat(fits).dropna(subset="lower")
    due = truth[fits.index].to_numpy()
    covered = (fits["lower"] <= due) & (due <= fits["upper"])
    assert 0.92 <= covered.mean() <= 0.98
    # A true 95% falls below this in one run of 1,400.
    assert covered.groupby(level=0).mean().min() >= 0.85


def test_the_design_follows_the_cells(respondents, read):
    respondents["sex"] = np.where(respondents.index % 3, "F", "M")
    whole, by_sex = read(respondents), read(respondents, by="sex")

    def errors(table):
        assert table.design.cases.sum(axis=1) == pytest.approx(table.cases)
        assert table.design.population.sum(axis=1) == pytest.approx(table.population)
        return cuminc.from_table(table, by="all").summary().to_numpy()

    assert errors(by_sex.tabulate().pool()) == pytest.approx(errors(whole.tabulate()))
    men = by_sex.split()["M"]
    assert errors(by_sex.tabulate().split()["M"]) == pytest.approx(errors(men.tabulate()))
    limits = {"birth_years": (2004, 2011), "ages": (0, 7)}
    wide = whole.tabulate().select(**limits).group(2)
    assert errors(wide) == pytest.approx(errors(whole.tabulate(width=2).select(**limits)))
    assert errors(whole.tabulate().group(4, incomplete="drop")).all()
    assert pickle.loads(pickle.dumps(whole)) == whole


@pytest.mark.parametrize("at_risk", [True, False])
@pytest.mark.parametrize("cells", ["birth_year", "year"])
def test_equal_weights_give_the_register_s_table(respondents, read, cells, at_risk):
    rows = with_dates(respondents).assign(weight=7)
    ours, theirs = (
        reader(rows, end="2019-06-30", by="stratum")
        .tabulate(cells=cells, at_risk=at_risk)
        .to_frame()
        for reader in (read, tl.read_registry)
    )
    theirs[["cases", "population"]] *= 7
    pd.testing.assert_frame_equal(ours, theirs)


STUDIES = pd.DataFrame(
    {"birth_year": [2004, 2012], "age": 6, "cases": 200, "diagnosed": [138, 158]}
)
METHODS = [
    cuminc.fit,
    cuminc.by_stratum,
    cuminc.stratified_average,
    cuminc.from_registry,
    lambda survey: cuminc.from_table(survey.tabulate()),
    rates.standardise,
    rates.trend,
    lambda survey: rates.joinpoint(older(survey)),
    lambda survey: rates.decompose(older(survey), 2010, 2016),
    apc.fit,
    lambda survey: apc.fit(survey).solution("no_period_slope"),
    lambda survey: ttepe.fit(survey, 2),
    lambda survey: ttepe.fit(survey, 2, studies=STUDIES),
    lambda survey: ttepe.fit(survey, 2, studies=STUDIES).shares(2004, 2012, age=6),
    lambda survey: case_finding.fit(survey, STUDIES),
]


@pytest.mark.parametrize("method", METHODS)
def test_the_size_of_the_weights_gives_no_precision(respondents, read, method):
    with tl.collect_notes():
        fit, scaled = (
            method(read(respondents.assign(weight=respondents["weight"] * by))) for by in (1, 1e4)
        )
    pd.testing.assert_frame_equal(fit.summary(), scaled.summary(), rtol=1e-4)
    assert coded(fit.notes, "survey_design")
    assert fit.confidence == 0.95


@pytest.mark.parametrize(
    "method",
    [
        truncation.from_table,
        cuminc.proportional_hazards,
        lambda survey: cuminc.trend_test(cuminc.by_stratum(survey)),
        lambda survey: cuminc.fit(survey, weights=np.ones(len(survey))),
        lambda survey: apc.forecast(survey.tabulate(), pd.DataFrame()),
        lambda survey: ttepe.fit_many([survey], 2),
        lambda survey: ttepe.fit(survey, 2).bootstrap(),
        lambda survey: survey.tabulate().with_cases(survey.tabulate().cases),
    ],
)
def test_what_cannot_use_the_design_refuses(respondents, read, method):
    with tl.collect_notes(), pytest.raises(tl.InputError, match=r"(?i)survey"):
        method(read(respondents))


@pytest.mark.slow
@pytest.mark.parametrize("method", [illness_death.from_table, dismod.from_table])
def test_methods_for_prevalence_say_that_their_intervals_are_rough(children, read, method):
    waves = [children(size=100).draw(wave).assign(year=2012 + wave) for wave in range(5)]
    rows = pd.concat(waves).assign(diagnosed=lambda rows: rows["age_at_diagnosis"].notna())
    with tl.collect_notes() as warned:
        fit, scaled = (
            method(
                read(rows.assign(weight=rows["weight"] * by), measure="prevalence"),
                excess_mortality=0,
            )
            for by in (1, 100)
        )
    assert coded(warned, "rough_intervals")
    pd.testing.assert_frame_equal(fit.summary(), scaled.summary(), rtol=1e-3)


def test_a_test_of_curvature_allows_for_clusters(children, read):
    """Every respondent is given four times, in one cluster, which must add no evidence."""
    rows = children(strata=1, clusters=1, size=8000, level=0.2).draw(0)
    rows["psu"] = rows.index % 200
    once, copied = (
        apc.fit(older(read(r))).curvature_tests() for r in (rows, pd.concat([rows] * 4))
    )
    assert copied["p_value"].to_numpy() == pytest.approx(once["p_value"], abs=0.01)


@pytest.mark.slow
def test_the_drift_s_errors_are_those_of_refitting(children, read):
    def fit(survey):
        return apc.fit(older(survey), weights="equal").summary()

    # Enough cases that no cell takes its variance from the fit.
    rows = children(strata=2, clusters=2, size=5000, level=0.4).draw(0)
    with tl.collect_notes():
        ours, refitted = fit(read(rows))["se"], by_refitting(nudged(rows, read), fit)
    assert ours.to_numpy() == pytest.approx(refitted, rel=1e-4)


@pytest.mark.slow
def test_the_drift_s_error_holds_with_few_cases(children, read):
    world = children(strata=30, clusters=2, size=100, level=0.04)
    tables = (read(world.draw(seed)).tabulate().select(ages=(2, 9)) for seed in range(150))
    with tl.collect_notes():
        fits = pd.DataFrame([apc.fit(table).summary().loc["net_drift"] for table in tables])
    assert fits["se"].mean() == pytest.approx(fits["estimate"].std(), rel=0.12)


def test_a_large_model_has_the_same_errors(respondents, read, monkeypatch):
    table = older(read(respondents))
    small = apc.fit(table).summary()
    monkeypatch.setattr(apc.poisson, "_SMALL_DESIGN", 0)
    pd.testing.assert_frame_equal(apc.fit(table).summary(), small, rtol=1e-4)
