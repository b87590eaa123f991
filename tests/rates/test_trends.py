"""Joinpoints, the headline trend, and diagnoses beside deaths."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ttepe_lib as tl
from ttepe_lib import datasets, rates

HERE = Path(__file__).parent
WORLDS = runpy.run_path(str(HERE / "untidy_worlds.py"))
TIME = np.arange(20)


def series(logs):
    return pd.Series(np.exp(logs), 2000 + np.arange(len(logs)))


def counts(factors, level=2000):
    return pd.Series(np.random.default_rng(1).poisson(level * np.array(factors)), 2000 + TIME)


def test_a_join_by_hand():
    fit = rates.joinpoint(series([0, 0.1, 0.2, 0.3, 0.4, 0.2, 0]))
    assert fit.joinpoints == (2004,)
    # Four years at 0.1 and two at −0.2 average nothing.
    assert fit.summary().estimate.to_dict() == pytest.approx(
        {"average_trend": 0, "2000-2004": 0.1, "2004-2006": -0.2}
    )


@pytest.mark.parametrize("joins", [0, 1, 2])
def test_testis_cancer_matches_r(joins):
    theirs = pd.read_csv(HERE / "reference/joinpoint_testis.csv", dtype=str).fillna("").loc[joins]
    fit = rates.joinpoint(rates.standardise(datasets.testis_cancer()), joins)
    assert fit.joinpoints == tuple(map(int, theirs.years.split()))
    wanted = [theirs.weighted_sse, theirs.average_trend, *theirs.slopes.split()]
    np.testing.assert_allclose([fit.weighted_sse, *fit.summary().estimate], np.double(wanted), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("bend", "se"), [(0, 0.04), (0, None), (-0.06, 0.04)])
def test_joins_are_found_only_when_there_and_the_average_covers(bend, se):
    rng, line = np.random.default_rng(1), 0.02 * TIME + bend * np.maximum(TIME - 12, 0)
    drawn = (series(rng.normal(line, 0.04)).to_frame("rate") for _ in range(300))
    fits = [rates.joinpoint(one.assign(se=se * one.rate) if se else one) for one in drawn]
    rows = pd.DataFrame(fit.summary().loc["average_trend"] for fit in fits)
    assert 0.92 <= ((rows.lower < line[-1] / 19) & (line[-1] / 19 < rows.upper)).mean() <= 0.98
    joins = pd.concat(fit.joins() for fit in fits)
    if bend:
        assert ((joins.lower <= 2012) & (joins.upper >= 2012)).sum() > 0.92 * 300
    else:
        assert np.mean([bool(fit.joinpoints) for fit in fits]) <= 0.07


@pytest.mark.slow
def test_segments_cover_when_the_year_of_the_join_is_in_doubt():
    # Limits from the best placing alone cover the last segment under 90% of the time.
    rng, line = np.random.default_rng(1), 0.03 * TIME - 0.05 * np.maximum(TIME - 12, 0)
    drawn = (pd.Series(rng.poisson(24 * np.exp(line)), 2000 + TIME) for _ in range(400))
    rows = np.array([rates.joinpoint(one, 1).summary()[1:] for one in drawn])
    held = (rows[..., 2] < [0.03, -0.02]) & (rows[..., 3] > [0.03, -0.02])
    assert held.mean(axis=0).min() >= 0.92
    assert held.mean() <= 0.98


def test_a_segments_limit_is_where_the_best_line_with_that_slope_stops_fitting():
    standardised = rates.standardise(datasets.testis_cancer())
    fit, yearly = rates.joinpoint(standardised, 1), standardised.summary()
    slope, root = fit.summary()["lower"].iloc[-1], (yearly.estimate / yearly.se).to_numpy()

    def sse(join):
        time = yearly.index.to_numpy() - join
        design = root[:, None] * np.column_stack([np.ones(len(time)), np.minimum(time, 0)])
        rest = np.log(yearly.estimate) - slope * np.maximum(time, 0)
        return np.linalg.lstsq(design, root * rest)[1].item()

    df = len(yearly) - 4
    allowed = max(stats.f.ppf(0.95, 1, df) * fit.weighted_sse / df, stats.chi2.ppf(0.95, 1))
    assert min(map(sse, range(1945, 1995))) == pytest.approx(fit.weighted_sse + allowed)


@given(st.lists(st.floats(-1, 1), min_size=7, max_size=14), st.floats(-0.1, 0.1))
def test_a_steady_trend_adds_to_every_slope(logs, more):
    plain, tilted = (
        rates.joinpoint(series(logs + slope * np.arange(len(logs))), 0).summary().estimate
        for slope in (0, more)
    )
    np.testing.assert_allclose(tilted - plain, more, atol=1e-9)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.Series([1.0, 0, 2], [2000, 2001, 2002]), "rate is 0"),
        (pd.Series([1.0, 3, 2], [2000, 2000, 2002]), "It is given twice"),
        (pd.Series([1.0, 3], [2000, 2001]), "2 years allow no line"),
        ([1, 2, 3], "a list with no rates"),
    ],
)
def test_bad_series(data, message):
    with pytest.raises(tl.InputError, match=message):
        rates.joinpoint(data)


def test_the_trend_of_an_exact_line_is_its_slope():
    found = rates.trend(series(0.03 * TIME))
    assert found.summary().estimate.tolist() == pytest.approx([0.03, 0.03])
    assert (found.direction, found.set_aside) == ("rise", {})


@pytest.mark.parametrize(
    ("factors", "aside"),
    [
        (np.where(TIME == 0, 2, 1), {2000: "start_up"}),
        (np.where(TIME == 0, 0.6, 1), {2000: "slow_start"}),
        (np.where(TIME == 19, 0.85, 1), {2019: "incomplete"}),
        (np.where(TIME == 16, 0.8, 1), {2016: "shock"}),
        (np.where(TIME < 2, 0.01, 1), {2000: "not_open", 2001: "not_open"}),
        (np.where(TIME == 19, 0.01, 1), {2019: "closed"}),
    ],
)
def test_each_disturbance_is_named_and_makes_no_trend(factors, aside):
    found = rates.trend(counts(factors))
    assert (found.set_aside, found.direction) == (aside, "not established")
    kept = rates.trend(counts(factors), keep_all=True)
    assert kept.summary().estimate["rate_trend"] == found.summary().estimate["all_years"]


def test_a_rise_that_slows_smoothly_is_not_late_reports():
    found = rates.trend(counts(np.exp(0.12 * TIME - 0.002 * TIME**2), level=200_000))
    assert (found.direction, found.set_aside) == ("rise", {})


def test_the_danish_diabetes_register_opened_late():
    entries = pd.read_csv(HERE / "reference/diabetes_entries_denmark.csv")
    found = rates.trend(entries.groupby("year").entries.sum())
    assert (found.set_aside[1989], found.set_aside[1990]) == ("not_open", "start_up")
    assert found.years[1] == 2009


@pytest.mark.slow
def test_untidy_worlds_have_few_false_trends_and_few_missed_ones():
    rng = np.random.default_rng(1)
    worlds = [[kind] for kind in WORLDS["KINDS"]] * 3 + [WORLDS["mixture"](rng) for _ in range(14)]
    with tl.collect_notes():
        flat, rising = (
            [rates.trend(tl.read_table(WORLDS["register"](kinds, rng, slope))) for kinds in worlds]
            for slope in (0, np.log(1.025))
        )
    assert np.mean([one.direction != "not established" for one in flat]) < 0.1
    assert np.mean([one.direction == "rise" for one in rising]) > 0.9


@pytest.mark.parametrize(
    ("diagnoses", "deaths", "pattern"),
    [
        (0.04, 0, "diagnoses_alone"),
        (0.06, 0.02, "diagnoses_faster"),
        (0.03, 0.03, "both_rise"),
        (-0.03, -0.03, "both_fall"),
        (0, -0.04, "deaths_fall_faster"),
        (0, 0.04, "deaths_outpace"),
        (0, 0, "unclear"),
    ],
)
def test_the_patterns_of_diagnoses_and_deaths(diagnoses, deaths, pattern):
    cells = {"age": [60] * 20, "year": 2000 + TIME, "population": [1e6] * 20}
    means = [1000 * np.exp(slope * TIME) for slope in (diagnoses, deaths)]
    tables = [tl.LexisTable(cases=mean, **cells) for mean in means]
    for both in (tables, [pd.DataFrame({"cases": mean}, 2000 + TIME) for mean in means]):
        found = rates.against_deaths(*both)
        assert found.pattern == pattern
        wanted = [diagnoses, deaths, diagnoses - deaths]
        assert found.summary().estimate.tolist() == pytest.approx(wanted, abs=1e-9)


def test_deaths_are_compared_over_shared_ages_and_years():
    testis = datasets.testis_cancer()
    part = testis.select(ages=(20, 39), years=(1960, 1990))
    found = rates.against_deaths(testis, part.group({"age": 5}))
    assert found.summary().estimate["difference"] == pytest.approx(0, abs=1e-9)
    with pytest.raises(tl.InputError, match="Give groups that the two share"):
        rates.against_deaths(part, testis.select(ages=(60, 70)))
