"""Design-based intervals, on stratified and clustered surveys of children with unequal weights."""

import runpy
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import ttepe_lib as tl
from intervals import Study
from intervals.rates import true_changes
from ttepe_lib import apc, case_finding, cuminc, rates, ttepe

WORLD_FILE = Path(__file__).parents[2] / "tests" / "surveys" / "survey_worlds.py"
Children = runpy.run_path(str(WORLD_FILE))["Children"]
AGE, COHORTS = 8, np.arange(2003, 2013)
# Every one of these ages is recalled for every one of these years.
BLOCK = {"ages": (2, 6), "years": (2009, 2017)}
PERIODS = (2009, 2011), (2015, 2017)


def true_drift(cells):
    """The period slope plus the cohort slope of the log rates, with all cells weighted alike."""
    labels = cells[["age", "year", "birth_year"]]
    levels = [pd.get_dummies(labels[axis]).to_numpy(float) for axis in labels]
    effects = np.linalg.lstsq(np.hstack(levels), np.log(cells["cases"] / cells["population"]))[0]
    effects = np.split(effects, np.cumsum([one.shape[1] for one in levels])[:-1])
    return sum(np.polyfit(labels.iloc[:, at], levels[at] @ effects[at], 1)[0] for at in (1, 2))


@cache
def truths(world):
    cells = world.cells()
    # Weights average 15/7 times their stratum's factor, and each of 15 cohorts has its share.
    factors = sum(100 + 100 * (stratum % 3) for stratum in range(world.strata))
    births = factors * world.clusters * world.size / 7
    block = cells[cells["age"].between(*BLOCK["ages"]) & cells["year"].between(*BLOCK["years"])]
    cases, people = (
        block.pivot(index="year", columns="age", values=name) * births / 1e9
        for name in ("cases", "population")
    )
    yearly = (cases / people).mean(axis=1)
    found, lived = (np.array([x.loc[a:b].mean() for a, b in PERIODS]) for x in (cases, people))
    return {
        "yearly": yearly,
        "trend": np.polyfit(yearly.index, np.log(yearly), 1)[0],
        "parts": true_changes(lived, found / lived),
        "drift": true_drift(cells[cells["age"].between(2, 9)]),
        "risk": world.risk(AGE),
        "cohort risks": [world.risk(AGE, born) for born in COHORTS],
        "early risk": world.risk(3),
    }


def limits(rows, truth):
    return np.asarray(rows["lower"]), np.asarray(rows["upper"]), truth


def read(world, rng):
    return tl.read_survey(world.draw(rng), weight="weight", strata="stratum", cluster="psu")


def of_risks(survey, table, truth):
    average = cuminc.stratified_average(survey)
    cohorts = pd.concat([average.strata.curves[born].at(AGE) for born in COHORTS])
    life_table = cuminc.from_table(table.select(ages=(0, AGE - 1)), by="all")
    pooled = pd.concat([cuminc.fit(survey).at(AGE), life_table.summary()])
    return {
        "cuminc.fit, from_table": limits(pooled, truth["risk"]),
        "cuminc.by_stratum": limits(cohorts, truth["cohort risks"]),
        "cuminc.stratified_average": limits(average.summary(), truth["early risk"]),
    }


def of_rates(table, truth):
    block = table.select(**BLOCK)
    series = rates.standardise(block, dict.fromkeys(range(2, 7), 1.0))
    has_logs = series.summary()["estimate"].all()
    line = rates.joinpoint(series).summary().iloc[0] if has_logs else None
    drift = apc.fit(table.select(ages=(2, 9)), weights="equal").summary().iloc[0]
    return {
        "rates.standardise": limits(series.summary(), truth["yearly"]),
        "rates.trend": limits(rates.trend(series).summary().iloc[0], truth["trend"]),
        "rates.joinpoint": limits(line, truth["trend"]) if has_logs else (np.nan, np.nan, 0),
        "rates.decompose": limits(rates.decompose(block, *PERIODS).changes()[:3], truth["parts"]),
        "apc.fit, net_drift": limits(drift, truth["drift"]),
    }


def of_prevalence(survey, table, world, rng):
    fit = ttepe.fit(survey, 2)
    terms = [world.level, world.trend, world.chance, world.chance_trend]
    bounds = fit.bounds().set_axis(["lower", "upper"], axis=1)
    born = COHORTS[[0, -1]]
    found = np.array([world.risk(AGE, one) for one in born]) / world.prevalence(born)
    studies = {"birth_year": born, "age": AGE, "cases": 300, "diagnosed": rng.binomial(300, found)}
    examined = case_finding.fit(table, pd.DataFrame(studies)).summary()
    return {
        "ttepe.fit": limits(fit.summary(), terms),
        "ttepe.fit, bounds()": limits(bounds.loc[fit.summary().index[:2]], terms[:2]),
        "case_finding.fit": limits(examined, [world.prevalence(born[-1]), world.trend]),
    }


def methods(rng, world):
    survey, truth = read(world, rng), truths(world)
    table = survey.whole_cells()
    return (
        of_risks(survey, table, truth)
        | of_rates(table, truth)
        | of_prevalence(survey, table, world, rng)
    )


WORLDS = {
    "60 clusters, 24,000 children": Children(),
    "16 clusters, 19,000 children": Children(strata=8, clusters=2, size=1200),
    "60 clusters, 6,000 children": Children(strata=30, clusters=2, size=100, level=0.04),
}
STUDIES = [
    Study("read_survey", name, partial(methods, world=world), 300) for name, world in WORLDS.items()
]
