"""Prevalence and its trend from case-finding studies, and from published figures."""

from functools import partial

import numpy as np
import pandas as pd

from intervals import Study
from ttepe_lib import case_finding
from ttepe_lib.simulate import World

AGE, TREND = 8, 0.03
LARGE = World(prevalence_trend=TREND, diagnosis_trend=0.05, cohort_size=60_000)
SMALL = LARGE.replace(cohort_size=6_000)


def limits(rows, truth):
    return rows["lower"].to_numpy(), rows["upper"].to_numpy(), truth


def intervals(fit, shares, cases, found):
    """``cases`` and ``found`` are the true prevalence and share diagnosed at each study."""
    ends = [0, -1]
    more_cases = np.diff(cases[ends]) * found[ends].mean() / np.diff((cases * found)[ends])
    each = pd.concat([fit.prevalence(), fit.diagnosed(), fit.share_found()])
    return {
        "prevalence_level": limits(fit.summary().iloc[:1], cases[-1]),
        "prevalence_trend": limits(fit.summary().iloc[1:], TREND),
        "each study's three figures": limits(each, np.r_[cases, cases * found, found]),
        "shares()": limits(shares.summary().iloc[:1], more_cases),
    }


def studies(rng, world, born, cases):
    fit = case_finding.fit(world.sample_table(rng), world.sample_studies(born, AGE, cases, rng))
    found = world.expected_studies(born, AGE, 1)["diagnosed"].to_numpy()
    return intervals(fit, fit.shares(age=AGE), world.prevalence_at(AGE)[born].to_numpy(), found)


def published(rng):
    """Three surveys of 5,000 people, which print limits that are symmetric in the logarithm."""
    years, people = np.array([2000, 2008, 2016]), 5000
    cases, found = 0.07 * np.exp(TREND * (years - 2000)), np.array([0.6, 0.7, 0.8])
    counts = rng.multinomial(people, np.c_[cases * found, cases * (1 - found), 1 - cases])
    figures = {"year": years}
    for kind, count in zip(("diagnosed", "undiagnosed"), counts.T, strict=False):
        share = count / people
        reach = np.exp(1.96 * np.sqrt((1 - share) / count))
        figures |= {kind: share, f"{kind}_lower": share / reach, f"{kind}_upper": share * reach}
    fit = case_finding.from_prevalence(pd.DataFrame(figures))
    return intervals(fit, fit.shares(), cases, found)


ENDS, FIVE = [1990, 2009], [1990, 1995, 2000, 2005, 2009]
STUDIES = [
    Study(
        "case_finding.fit",
        "2 studies of 300 cases",
        partial(studies, world=LARGE, born=ENDS, cases=300),
        500,
    ),
    Study(
        "case_finding.fit",
        "2 studies of 20 cases, a small register",
        partial(studies, world=SMALL, born=ENDS, cases=20),
    ),
    Study(
        "case_finding.fit",
        "5 studies of 20 cases",
        partial(studies, world=LARGE, born=FIVE, cases=20),
    ),
    Study("case_finding.from_prevalence", "3 surveys of 5,000 people", published, 500),
]
