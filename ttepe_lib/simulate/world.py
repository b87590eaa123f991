"""A population whose truth is known, and the data that each method would get from it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import require_count, require_number, require_replicates
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import tidy_labels, within
from ttepe_lib.core.replicates import generator
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array, Seed
from ttepe_lib.simulate import case_register, examinations, life_course, observations, records
from ttepe_lib.simulate.settings import Curve, Settings, evaluate


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class World(Settings):
    """Cohorts in which some people are born cases, become eligible and may then be diagnosed.

    A *curve* is a number, a Series or dict by label, or a function of an array of labels. Trends
    and rates are per year. The defaults are the design of MacInnis (2021), with no trend.

    Args:
        prevalence: Birth prevalence, a curve by birth year.
        prevalence_trend: Log rate of growth that multiplies it, ending at 1 in the last cohort.
        diagnosis: The probability that an eligible, undiagnosed case is diagnosed within a step,
            a curve by calendar year.
        diagnosis_trend: Log rate of growth that multiplies it, ending at 1 in the last year.
        eligibility: The share of cases who can be diagnosed, at each step of age from 0. The last
            value holds from then on.
        cohort_size: Births in each cohort, a curve by birth year.
        birth_years: The first and last cohort.
        max_age: The last age observed.
        years: The first and last calendar year of the register; ``None`` sets no limit.
        step: Years from one cohort, age and period to the next.
        mortality: Everyone's death rate, a curve by age.
        emigration: Everyone's rate of leaving.
        criteria: For each year in which the criteria change, the factor on the number of cases.
        narrowing_spares_diagnosed: By default a factor below 1 takes all the excluded cases from
            the undiagnosed, as TTEPE assumes. If true, it only scales the undiagnosed.
        subgroups: Hidden groups of cases, as (share, factor on the probability of diagnosis).
        age_slope: Log change in the probability of diagnosis per year of age, counted from the
            age at which eligibility is complete.
        screening_ages: Ages at which screening raises the probability of diagnosis.
        screening_from: The first year of screening.
        screening_factor: The factor by which it does so.
        false_positives: Diagnoses of non-cases per person-year of the whole cohort, a curve by
            calendar year.
        eligibility_shift: Years by which eligibility comes later in each later birth year.
        case_emigration: Extra rate of leaving among cases.
        rediagnosis: Rate at which diagnosed cases are replaced by diagnosed immigrants, whom the
            register counts as new.
        excess_mortality: Extra death rate of cases, diagnosed or not, a curve by age.
        recovery: Rate at which undiagnosed cases stop being cases.
        coverage: The share of diagnoses that reach the register.

    Example:
        >>> world = World(prevalence_trend=0.05, cohort_size=60_000)
        >>> world.sample_table(rng=1)
        LexisTable: ... cases in 220 cells; birth years 1990 to 2009, ages 0 to 10, ...
    """

    def __post_init__(self) -> None:
        self.check()
        _ = self._expected  # Impossible settings fail here, where they were typed.
        most = self._course.diagnoses.sum(axis=1).max()
        if most > 1 + 1e-9:
            raise InputError(
                f"A cohort would have {most:.3g} first diagnoses for each person. Lower "
                "false_positives, rediagnosis or the criteria factors."
            )

    def replace(self, **changes: Any) -> World:
        """A world like this one, with some arguments changed.

        >>> World().replace(max_age=15).max_age
        15
        """
        return dataclasses.replace(self, **changes)

    def truth(self) -> pd.Series:
        """The true levels, trends and criteria factors, named as in TTEPE's summary.

        Levels are those of the last cohort and year. Trends are least-squares slopes of the log.

        >>> World(prevalence_trend=0.05).truth().round(3).tolist()
        [0.01, 0.05, 0.25, 0.0]
        """
        terms = {}
        curves = {"prevalence": self.birth_prevalence(), "diagnosis": self.diagnosis_probability()}
        for name, curve in curves.items():
            terms[f"{name}_level"] = curve.iloc[-1]
            terms[f"{name}_trend"] = _log_slope(curve)
        changes = {f"criteria_{show(year)}": self.criteria[year] for year in sorted(self.criteria)}
        return pd.Series(terms | changes, name="truth")

    def birth_prevalence(self) -> pd.Series:
        """The true birth prevalence of each cohort, under the first criteria.

        >>> float(World().birth_prevalence()[2000])
        0.01
        """
        return self._by_cohort(life_course.prevalence_by_cohort(self), "birth_prevalence")

    def prevalence_at(self, age: float) -> pd.Series:
        """The share of each cohort's living people who are cases at ``age``, diagnosed or not.

        >>> float(World(criteria={2005: 1.5}).prevalence_at(8)[2000].round(6))
        0.015
        """
        at = np.flatnonzero(self.ages <= require_number(age, "age", 0, self.max_age) + 1e-9)[-1]
        course = self._course
        cases = (course.found + course.undiagnosed) / course.alive
        return self._by_cohort(cases[:, at], "prevalence")

    def diagnosis_probability(self) -> pd.Series:
        """The true probability of diagnosis in each year of the register.

        >>> float(World().diagnosis_probability()[2000])
        0.25
        """
        years = np.unique(self._expected.year)
        values = life_course.diagnosis_by_year(self, years)
        return pd.Series(values, pd.Index(years, name="year"), name="diagnosis_probability")

    def births(self) -> pd.Series:
        """The size of each cohort at birth.

        >>> int(World().births()[2000])
        500000
        """
        return self._by_cohort(self._sizes, "births")

    def cumulative_incidence(self, age: float | None = None) -> pd.Series:
        """Each cohort's true risk of a diagnosis by the end of the step that starts at ``age``.

        Death competes with diagnosis; emigration that affects all alike does not. The default is
        the last age.

        >>> float(World().cumulative_incidence(age=1)[2000])
        0.0005
        """
        last = self.max_age if age is None else require_number(age, "age", 0, self.max_age)
        risk = self._course.diagnoses[:, within(self.ages, (None, last), "age")].sum(axis=1)
        return self._by_cohort(risk, "cumulative_incidence")

    def states(self) -> pd.DataFrame:
        """The expected people in each state, for every cohort and age, observed or not.

        ``alive``, ``diagnosed`` and ``undiagnosed`` (cases) are counted on the birthday;
        ``diagnoses`` and ``deaths_without`` (a diagnosis) over the step that follows it.

        >>> World().states().loc[3, ["age", "diagnosed", "undiagnosed"]].tolist()
        [3.0, 687.5, 4312.5]
        """
        names = ("alive", "diagnosed", "undiagnosed", "diagnoses", "deaths_without")
        counts = {name: (self._residents * getattr(self._course, name)).ravel() for name in names}
        return pd.DataFrame(self._labels | counts)

    def expected_table(self) -> LexisTable:
        """The register's table without sampling noise. Its population is in person-years.

        >>> World().expected_table().cases[:4].tolist()
        [0.0, 250.0, 437.5, 1078.125]
        """
        return self._expected

    def sample_table(self, rng: Seed = None) -> LexisTable:
        """The register's table with binomially sampled cases and the expected population.

        >>> World().sample_table(rng=1) == World().sample_table(rng=1)
        True
        """
        return self._expected.with_cases(self._draw_diagnoses(generator(rng))[self._observed])

    def sample_tables(self, replicates: int, rng: Seed = None) -> list[LexisTable]:
        """Independent sampled tables, each from its own spawned generator.

        >>> len(World().sample_tables(3, rng=1))
        3
        """
        streams = generator(rng).spawn(require_replicates(replicates, 1))
        return [self.sample_table(stream) for stream in streams]

    def sample_people(self, rng: Seed = None) -> pd.DataFrame:
        """A row for each person, followed on the age scale to the first event.

        The columns are ``birth_year``, ``born`` (a decimal year), ``entry`` and ``time`` (ages),
        and ``event``: 0 censored, 1 diagnosed, 2 died. Births and events are spread evenly within
        their step.

        >>> len(World(cohort_size=100).sample_people(rng=1))
        2000
        """
        return records.draw_people(self, self._course, self._sizes, generator(rng))

    def sample_records(self, rng: Seed = None) -> pd.DataFrame:
        """The people of ``sample_people`` with dates, as ``read_registry`` takes them.

        >>> list(World(cohort_size=10).sample_records(rng=1))
        ['birth_date', 'entry_date', 'diagnosis_date', 'death_date', 'exit_date']
        """
        return records.as_dates(self.sample_people(rng))

    def sample_cases(self, window: tuple[float, float], rng: Seed = None) -> pd.DataFrame:
        """The ``born`` (a decimal year) and exact ``onset_age`` of those diagnosed in ``window``.

        With ``births()``, this is all that a register of cases alone holds. The end of the window
        is left out, as it is in ``truncation.fit``.

        >>> cases = World().sample_cases((2001, 2010), rng=1)
        >>> bool((cases["born"] + cases["onset_age"]).between(2001, 2010).all())
        True
        """
        return case_register.sample_cases(
            self._draw_diagnoses, self._labels, self.step, self.years, window, rng
        )

    def expected_survey(self, year: float, size: float | None = None) -> pd.DataFrame:
        """A cross-section: ``cases`` ever diagnosed among the ``population`` at each exact ``age``.

        People are counted on their birthday in ``year``. ``size`` is the number surveyed at each
        age; by default, everyone.

        >>> World().expected_survey(2005, size=1000).loc[2].tolist()
        [2.0, 0.5, 1000.0]
        """
        states = self.states()
        present = states[np.isclose(states["year"], require_number(year, "year"), rtol=0)]
        if present.empty:
            raise InputError(
                f"year is {show(year)}, when this world holds nobody. Choose a year from "
                f"{show(states['year'].min())} to {show(states['year'].max())}."
            )
        people = present["alive"] if size is None else float(require_number(size, "size", 1))
        cases = people * present["diagnosed"] / present["alive"]
        survey = pd.DataFrame({"age": present["age"], "cases": cases, "population": people})
        return survey.sort_values("age", ignore_index=True)

    def sample_survey(
        self, year: float, size: float | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """``expected_survey`` with binomial counts, independent from one call to the next.

        >>> list(World().sample_survey(2005, size=1000, rng=1))
        ['age', 'cases', 'population']
        """
        survey = self.expected_survey(year, size)
        people = np.rint(survey["population"].to_numpy()).astype(np.int64)
        cases = generator(rng).binomial(people, survey["cases"] / survey["population"])
        return survey.assign(cases=cases, population=people)

    def expected_studies(
        self,
        birth_years: Sequence[float],
        age: float,
        cases: float,
        *,
        sensitivity: Curve = 1.0,
        breadth: Curve = 1.0,
    ) -> pd.DataFrame:
        """A case-finding study of each cohort, on its birthday at ``age``, without sampling noise.

        Each examines people until it has found ``cases``, by the criteria then in force, and
        rejects false diagnoses. Two curves by birth year spoil it, and are not in the result.
        It finds a share ``sensitivity`` of the undiagnosed. Its definition takes in ``breadth``
        times as many people, and none of the extra ones has a diagnosis.

        >>> World().expected_studies([2000], age=3, cases=400).loc[0].round(6).tolist()
        [2000.0, 3.0, 400.0, 55.0]
        """
        return examinations.examine(
            self, self._course, birth_years, age, cases, sensitivity, breadth, None
        )

    def sample_studies(
        self,
        birth_years: Sequence[float],
        age: float,
        cases: int,
        rng: Seed = None,
        *,
        sensitivity: Curve = 1.0,
        breadth: Curve = 1.0,
    ) -> pd.DataFrame:
        """``expected_studies`` with binomial counts.

        >>> list(World().sample_studies([1990, 2009], age=8, cases=300, rng=1))
        ['birth_year', 'age', 'cases', 'diagnosed']
        """
        count = require_count(cases, "cases")
        return examinations.examine(
            self, self._course, birth_years, age, count, sensitivity, breadth, generator(rng)
        )

    def expected_observations(
        self,
        *,
        measures: Sequence[str] = ("prevalence", "excess_mortality"),
        size: float | None = None,
    ) -> pd.DataFrame:
        """Prevalence and rates of the diagnosed condition, as ``dismod.fit`` takes them.

        ``measures`` may also hold incidence, cause_mortality and all_cause_mortality. Prevalence
        is surveyed on each birthday, among ``size`` people or by default everyone. Rates come from
        the whole population, at the middle of each step between birthdays. Excess deaths are those
        of the diagnosed beyond the rate of everyone else, or none if they die less often. The newly
        diagnosed are at risk for the whole step, which lifts cause_mortality in the first steps.

        >>> World().expected_observations()[["age", "year", "value"]].loc[2].tolist()
        [2.0, 1992.0, 0.0005]
        """
        return self._observe(measures, size, None)

    def sample_observations(
        self,
        rng: Seed = None,
        *,
        measures: Sequence[str] = ("prevalence", "excess_mortality"),
        size: float | None = None,
    ) -> pd.DataFrame:
        """``expected_observations`` with binomial surveys and Poisson events, all independent.

        >>> list(World().sample_observations(rng=1))
        ['measure', 'age', 'year', 'value', 'sd', 'offset', 'n']
        """
        return self._observe(measures, size, generator(rng))

    def _observe(
        self, measures: Sequence[str], size: float | None, rng: np.random.Generator | None
    ) -> pd.DataFrame:
        return observations.observe_world(
            self, self._course, self._residents, self._observed, measures, size, rng
        )

    def _mechanism(self) -> tuple[Array, Array]:
        """Eligibility by cohort and age, and the chance of diagnosis by subgroup, cohort and age.

        A world in which diagnosis works another way overrides this alone.
        """
        return life_course.eligible_shares(self), life_course.diagnosis_chances(self)

    @cached_property
    def _course(self) -> life_course.LifeCourse:
        return life_course.follow(self, *self._mechanism())

    @cached_property
    def _sizes(self) -> Array:
        return np.rint(evaluate(self.cohort_size, self.cohorts, "cohort_size")).astype(np.int64)

    @cached_property
    def _remaining(self) -> Array:
        return np.exp(-self.emigration * self.ages)

    @cached_property
    def _residents(self) -> Array:
        return self._sizes[:, None] * self._remaining

    @cached_property
    def _labels(self) -> dict[str, Array]:
        born, age = (grid.ravel() for grid in np.meshgrid(self.cohorts, self.ages, indexing="ij"))
        return {"birth_year": born, "age": age, "year": tidy_labels(born + age)}

    @cached_property
    def _observed(self) -> Array:
        return within(self._labels["year"], self.years, "years")

    @cached_property
    def _expected(self) -> LexisTable:
        cells = self.states()[self._observed]
        return LexisTable(
            cases=cells["diagnoses"],
            population=cells["alive"] * self.step,
            birth_year=cells["birth_year"],
            age=cells["age"],
        )

    def _draw_diagnoses(self, rng: np.random.Generator) -> Array:
        # One multinomial is the chain of binomials: cases at birth, then diagnoses at each age.
        shares = self._course.diagnoses * self._remaining
        with_rest = np.column_stack([shares, np.zeros(len(shares))])
        return rng.multinomial(self._sizes, with_rest)[:, :-1].ravel()

    def _by_cohort(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, pd.Index(self.cohorts, name="birth_year"), name=name, copy=True)


def _log_slope(curve: pd.Series) -> float:
    if len(curve) < 2 or curve.min() <= 0:
        return np.nan
    centred = curve.index.to_numpy(float) - np.mean(curve.index)
    return float(centred @ np.log(curve.to_numpy() / curve.iloc[-1]) / (centred @ centred)) + 0.0
