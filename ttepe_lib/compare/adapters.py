"""The methods, each run as its chapter runs it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ttepe_lib import apc, case_finding, cuminc, dismod, illness_death, truncation, ttepe
from ttepe_lib.compare import estimands, views
from ttepe_lib.compare.method import Finding, Method, Row
from ttepe_lib.compare.scenario import Scenario
from ttepe_lib.core.results import Result

_STEADY_STEPS = 5
WITH_STUDIES = ("Case finding", "TTEPE + studies")
OTHER_NAMES = {"Incidence from prevalence": "Illness-death", "DisMod-PDE": "DisMod"}
"""The book's names for two methods. Programs index a default study by the shorter ones."""
_LABELS = ("name", "description", "group", "same_draws_as")
_SURVEYS, _STUDIES = ("examined",), ("study_cases", "study_sensitivity", "study_breadth")


class _ByName(dict[str, Method]):
    """A method asked for by its other name keeps that name, so its results can be found by it."""

    def __missing__(self, name: str) -> Method:
        return replace(self[OTHER_NAMES[name]], name=name)


def methods() -> dict[str, Method]:
    """The book's methods, by name. The last two also see case-finding studies.

    ``"Illness-death"`` also answers to ``"Incidence from prevalence"``, and ``"DisMod"`` to
    ``"DisMod-PDE"``.

    >>> list(methods())
    ['APC', 'Cumulative incidence', 'Lifetime risk', 'Illness-death', 'DisMod',
     'TTEPE', 'Case finding', 'TTEPE + studies']
    """
    rate = "The incidence of the recorded condition at one age, in the middle year"
    register = _LABELS + _SURVEYS + _STUDIES
    listed = [
        Method("APC", _apc, truth=estimands.net_drift, estimand="The net drift", ignores=register),
        Method(
            "Cumulative incidence",
            _cumulative_incidence,
            truth=estimands.within_study_risk,
            estimand="The risk of a diagnosis within the study",
            objection="It estimates the risk of a diagnosis, and knows nothing of unfound cases.",
            ignores=register,
        ),
        Method(
            "Lifetime risk",
            _lifetime_risk,
            truth=estimands.lifetime_risk,
            estimand="The risk of a diagnosis by the last age, at the window's risks",
            objection="It counts diagnosed cases, and knows nothing of unfound ones.",
            ignores=register,
        ),
        Method(
            "Illness-death",
            _illness_death,
            truth=estimands.incidence,
            estimand=rate,
            objection=_unless_examined,
            ignores=_LABELS + _STUDIES,
        ),
        Method(
            "DisMod",
            _dismod,
            truth=estimands.incidence,
            estimand=rate,
            objection=_unless_examined,
            ignores=_LABELS + _STUDIES,
        ),
        Method(
            "TTEPE",
            _ttepe,
            truth=estimands.birth_prevalence,
            estimand="The birth prevalence of the last cohort",
            ignores=register,
        ),
        Method(
            WITH_STUDIES[0],
            _case_finding,
            truth=estimands.studied_prevalence,
            estimand="The share of the last cohort who are cases when they are examined",
            ignores=_LABELS + _SURVEYS,
        ),
        Method(
            WITH_STUDIES[1],
            _ttepe_with_studies,
            truth=estimands.birth_prevalence,
            estimand="The birth prevalence of the last cohort",
            ignores=_LABELS + _SURVEYS,
        ),
    ]
    return _ByName({method.name: method for method in listed})


def name_among(name: str, names: Collection[str]) -> str:
    """The name by which ``names`` knows a method, which may be its other one."""
    twins = OTHER_NAMES | {usual: other for other, usual in OTHER_NAMES.items()}
    return name if name in names else twins.get(name, name)


def run_together(chosen: list[Method], counts: Mapping[str, int]) -> list[list[Method]]:
    """Each method alone, but for TTEPE, whose fit comes free with that of TTEPE + studies."""
    joint = [method for method in chosen if method.analyse is _ttepe_with_studies]
    alone = [method for method in chosen if method.analyse is _ttepe]
    if len(joint) != 1 or len(alone) != 1 or counts[joint[0].name] != counts[alone[0].name]:
        return [[method] for method in chosen]
    pair = joint + alone
    return [*([method] for method in chosen if method not in pair), pair]


@dataclass(frozen=True, kw_only=True, eq=False)
class JointFinding(Finding):
    """The finding of TTEPE + studies, which holds that of TTEPE too."""

    fit: ttepe.TtepeFit

    def alone(self, scenario: Scenario, rng: np.random.Generator) -> Finding:
        return _ttepe_finding(self.fit.without_studies())


def _unless_examined(scenario: Scenario) -> str | None:
    if scenario.examined is None:
        return "The surveys record diagnoses, so they hold nothing on unfound cases."
    return None


def _finding(own: Row, trend: Result, *others: Result) -> Finding:
    """The trend of the result ``trend``, which stands only if the ``others`` do too."""
    row: Any = trend.summary().loc[str(trend.trend_term)]
    return Finding(
        own=own,
        trend=row,
        identified=all(one.identified for one in (trend, *others)),
        converged=all(one.converged for one in (trend, *others)),
    )


def _apc(scenario: Scenario, rng: np.random.Generator) -> Finding:
    """The cohort slope, if period has no slope; or none before a known change of criteria."""
    table = scenario.world.sample_table(rng)
    fit = apc.fit(table)
    drift = fit.summary().loc["net_drift"]
    if not fit.identified:
        return Finding(own=drift, trend=drift, identified=False)
    if len(scenario.criteria_years):
        before = np.unique(table.year[table.year < min(scenario.criteria_years)])[-_STEADY_STEPS:]
        solution = fit.solution(equal=("period", before.min(), before.max()))
    else:
        solution = fit.solution("no_period_slope")
    return Finding(own=drift, trend=solution.summary().loc["cohort_slope"], converged=fit.converged)


def _cumulative_incidence(scenario: Scenario, rng: np.random.Generator) -> Finding:
    rows, ends = views.follow_up(scenario.world, rng), views.follow_up_ends(scenario.world)
    fit = cuminc.within_study(
        rows["time"], rows["event"], rows["birth_year"], ends, weights=rows["people"]
    )
    return _finding(fit.summary().loc["risk"], cuminc.trend_test(fit.strata), fit)


def _lifetime_risk(scenario: Scenario, rng: np.random.Generator) -> Finding:
    world = scenario.world
    cases = views.cases_alone(world, rng)
    data = cases["age"], views.yearly_births(world), views.case_window(world)
    risk = truncation.fit(*data, birth_year=cases["birth_year"], counts=cases["cases"])
    assert risk.trend is not None
    return _finding(risk.summary().loc["lifetime_risk"], risk.trend)


def _illness_death(scenario: Scenario, rng: np.random.Generator) -> Finding:
    """Brinks's estimate from the two middle surveys, and the smooth fit's trend from all four."""
    world = scenario.surveyed
    surveys, excess = views.surveys(world, rng), views.excess_mortality(world)
    years = views.middle_year(world), views.middle_year(world) + world.step
    direct = illness_death.incidence(
        surveys[years[0]], surveys[years[1]], years,
        excess_mortality=excess, ages=[scenario.scored_age + world.step / 2], replicates=0,
    )  # fmt: skip
    # A smooth curve cannot follow the sharp rise in diagnoses while cases become eligible.
    youngest = scenario.eligible_by if scenario.examined is None else world.step
    older = [one.iloc[one["age"].searchsorted(youngest) :] for one in surveys.values()]
    smooth = illness_death.smooth_incidence(older, list(surveys), excess_mortality=excess)
    return Finding(own=direct.summary(), trend=smooth.trend, converged=smooth.converged)


def _dismod(scenario: Scenario, rng: np.random.Generator) -> Finding:
    """It sees every survey, and must infer the incidence."""
    world = scenario.surveyed
    observations = world.sample_observations(rng, measures=["prevalence"])
    # About five steps apart. Letting the data add more takes longer, and moves the result little.
    knots = np.linspace(world.cohorts[0], world.cohorts[-1], (len(world.cohorts) + 3) // 5 + 1)
    fit = dismod.fit(observations, excess_mortality=views.excess_mortality(world), cohorts=knots)
    rate = fit.at(
        scenario.scored_age, views.middle_year(world),
        measure="incidence", age_width=world.step, year_width=world.step,
    )  # fmt: skip
    return Finding(
        own=rate,
        trend=fit.trend(),
        identified=fit.identified,
        converged=fit.converged,
    )


def _case_finding(scenario: Scenario, rng: np.random.Generator) -> Finding:
    world = scenario.world
    table, excess = world.sample_table(rng), float(np.mean(views.excess_mortality(world)))
    fit = case_finding.fit(table, views.studies(scenario, rng), excess_mortality=excess)
    return _finding(fit.summary().loc["prevalence_level"], fit)


def _ttepe(scenario: Scenario, rng: np.random.Generator, with_studies: bool = False) -> Finding:
    world = scenario.world
    table = world.sample_table(rng).select(birth_years=(world.years[0], None))
    fit = ttepe.fit(
        table,
        scenario.eligible_by,
        studies=views.studies(scenario, rng) if with_studies else None,
        criteria_years=scenario.criteria_years,
        excess_mortality=views.excess_mortality(world),
        step=world.step,
        denominator="person_years",
    )
    found = _ttepe_finding(fit)
    return JointFinding(**vars(found), fit=fit) if with_studies else found


def _ttepe_with_studies(scenario: Scenario, rng: np.random.Generator) -> Finding:
    return _ttepe(scenario, rng, with_studies=True)


def _ttepe_finding(fit: ttepe.TtepeFit) -> Finding:
    return _finding(fit.summary().loc["prevalence_level"], fit)
