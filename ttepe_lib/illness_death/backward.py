"""From prevalence back to incidence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import require_confidence, require_count, require_replicates
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.replicates import generator
from ttepe_lib.core.results import warned
from ttepe_lib.core.types import Array, Seed
from ttepe_lib.illness_death.equation import Comparison
from ttepe_lib.illness_death.mortality import ByAge, Mortality, read_mortality
from ttepe_lib.illness_death.result import IncidenceEstimate
from ttepe_lib.illness_death.surveys import (
    distant_years,
    outside,
    read_ages,
    read_survey,
    read_years,
)


def incidence(
    first: pd.DataFrame,
    second: pd.DataFrame | None = None,
    years: Sequence[float] | None = None,
    *,
    excess_mortality: ByAge | None = None,
    mortality: ByAge | None = None,
    rate_ratio: ByAge | None = None,
    ages: ArrayLike | None = None,
    replicates: int = 1000,
    confidence: float = 0.95,
    rng: Seed = None,
) -> IncidenceEstimate:
    """The incidence of an irreversible condition between two prevalence surveys (Brinks 2014).

    Give either ``excess_mortality``, or ``mortality`` and ``rate_ratio``, as they stood between
    the surveys. Each is a number, a function of age, a Series or dict by age, or a DataFrame by
    age with the columns ``estimate`` and ``se``, whose uncertainty then enters the intervals.
    Between two given ages a positive input is interpolated on the log scale.

    A negative estimate is kept, and listed in the result's ``negative``. If chance cannot
    explain it, there is also a ``DataWarning``.

    Where the bias from the gap, the age groups or extrapolation may not be small beside the
    sampling error, the limits are widened to allow for it, and a note lists the ages.

    Args:
        first: The earlier survey, with the columns ``age`` (the group's midpoint), ``cases`` and
            ``population`` (cases included). For a weighted survey, scale both counts to the
            effective sample size.
        second: The later survey. Its age groups may differ.
        years: The dates of the two surveys.
        excess_mortality: The death rate with the condition minus that without, per year.
        mortality: The death rate of the whole population, per year.
        rate_ratio: The death rate with the condition divided by that without.
        ages: The ages to summarise. By default, the first survey's that the second also covers.
        replicates: How often to resample the inputs for percentile intervals. Each prevalence is
            drawn from Jeffreys' beta distribution. 0 uses the delta method, which is quicker.
        confidence: The level of the intervals.
        rng: A seed or generator.

    Example:
        >>> first = pd.DataFrame({"age": [50, 55, 60], "cases": [40, 70, 100], "population": 1000})
        >>> second = first.assign(cases=[50, 80, 120])
        >>> fit = incidence(first, second, years=(2000, 2010), excess_mortality=0.02, rng=1)
        >>> fit.at(55)["estimate"].round(4).tolist(), fit.extrapolated.tolist()
        ([0.0101], [50.0, 60.0])
    """
    surveys = read_survey(first, "first"), read_survey(second, "second")
    start, end = map(float, read_years(years, 2))
    deaths = read_mortality(excess_mortality, mortality, rate_ratio)
    comparison = Comparison(surveys, end - start)
    return _estimate(comparison, (start, end), deaths, ages, replicates, confidence, rng)


def stationary_incidence(
    survey: pd.DataFrame,
    *,
    excess_mortality: ByAge | None = None,
    mortality: ByAge | None = None,
    rate_ratio: ByAge | None = None,
    ages: ArrayLike | None = None,
    replicates: int = 1000,
    confidence: float = 0.95,
    rng: Seed = None,
) -> IncidenceEstimate:
    """The incidence from one survey, assuming that prevalence at each age is not changing.

    One survey cannot check that assumption. Where prevalence is rising, the estimate is too low.
    The slope is taken across one age group's width. The arguments are those of ``incidence``.

    >>> survey = pd.DataFrame({"age": [50, 55, 60], "cases": [40, 70, 100], "population": 1000})
    >>> fit = stationary_incidence(survey, excess_mortality=0.02, rng=1)
    >>> fit.at(55)["estimate"].round(4).tolist()
    [0.0079]
    """
    only = read_survey(survey, "survey")
    deaths = read_mortality(excess_mortality, mortality, rate_ratio)
    comparison = Comparison((only,), float(np.median(np.diff(only.age))))
    return _estimate(comparison, None, deaths, ages, replicates, confidence, rng)


def _estimate(
    comparison: Comparison,
    years: tuple[float, float] | None,
    mortality: Mortality,
    ages: ArrayLike | None,
    replicates: int,
    confidence: float,
    rng: Seed,
) -> IncidenceEstimate:
    shared = _shared_ages(comparison)
    points = shared if ages is None else read_ages(ages)
    require_confidence(confidence)
    draws = None
    if require_count(replicates, "replicates", 0):
        count, stream = require_replicates(replicates, 2), generator(rng)
        draws = (
            np.hstack([survey.resample(count, stream) for survey in comparison.surveys]),
            stream.standard_normal((len(mortality.curves), count, 1)),
        )
    notes = [note for survey in comparison.surveys for note in survey.notes]
    notes += distant_years(np.array(years or ()), comparison.surveys)
    result = IncidenceEstimate(points, years, confidence, comparison, mortality, draws, (*notes,))
    return warned(result)


def _shared_ages(comparison: Comparison) -> Array:
    first, second = comparison.surveys[0].age, comparison.surveys[-1].age
    shared = first[~outside(first, *comparison.limits)]
    if not shared.size:
        raise InputError(
            f"first has the ages {first[0]:g} to {first[-1]:g}, and second {second[0]:g} to "
            f"{second[-1]:g}. The surveys must have ages in common: add age groups to one of them."
        )
    return shared
