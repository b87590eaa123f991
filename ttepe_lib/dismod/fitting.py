"""The two ways in: the full model, and the paper's congenital case."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import require_choice, require_confidence, require_count, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.results import warned
from ttepe_lib.core.types import Limits
from ttepe_lib.dismod.grid import Grid, make_grid
from ttepe_lib.dismod.model import RATES, Known, Model
from ttepe_lib.dismod.observations import MEASURES, Observations, read_observations
from ttepe_lib.dismod.posterior import Posterior
from ttepe_lib.dismod.priors import Smoothing, as_smoothing
from ttepe_lib.dismod.refinement import settle
from ttepe_lib.dismod.result import DismodFit

Rate: TypeAlias = Known | Literal["auto", "estimate"]

PAPER_AGES = (0, 1, 2, 3, 4, *range(5, 66, 5))
PAPER_COHORTS = (*range(1900, 2021, 5), 2050, 2100)

_EVIDENCE = {
    "incidence": ("incidence",),
    "remission": ("remission",),
    "excess_mortality": ("excess_mortality", "cause_mortality"),
    "background_mortality": ("all_cause_mortality",),
}


def fit(
    observations: pd.DataFrame,
    *,
    incidence: Rate = "auto",
    remission: Rate = "auto",
    excess_mortality: Rate = "auto",
    background_mortality: Rate = "auto",
    birth_prevalence: float | Literal["auto", "constant", "by_cohort"] = "auto",
    ages: ArrayLike | None = None,
    cohorts: ArrayLike | None = None,
    years: Limits | None = None,
    smoothing: Smoothing | float | None = None,
    interpolation: Literal["log", "linear"] = "log",
    confidence: float = 0.95,
    max_iterations: int = 200,
) -> DismodFit:
    """Find the rates that best agree with all the observations, in the two-compartment model.

    Each rate is ``"estimate"``, or is known: a number such as 0, a Series by age, or a function of
    arrays of age and year. ``"auto"`` estimates incidence and excess mortality always, remission
    if it is observed, and background mortality if all-cause mortality is; the others are zero, as
    is any rate whose every observation is zero. The result's notes list what was taken as zero.

    Args:
        observations: A row for each, with the columns measure, age, year, value, sd and offset.
            The measures are prevalence, incidence (among those without the condition), remission,
            excess_mortality, cause_mortality (excess deaths per person-year of everyone) and
            all_cause_mortality. Values are per person or person-year, not per 1,000. ``sd`` is
            that of log(value + offset), and errors are taken as independent. Optional columns:
            age_end and year_end make a row an even average from age up to age_end and from year
            up to year_end, so that ages 40 to 44 end at 45; n is the size of a survey, for the
            bootstrap; sex fits each sex apart.
        incidence: The rate of getting the condition.
        remission: The rate of losing it.
        excess_mortality: The extra death rate of those who have it.
        background_mortality: The death rate of those who do not. Prevalence does not depend on it.
        birth_prevalence: A known value, or estimated as ``"constant"`` or ``"by_cohort"``.
            ``"auto"`` is constant if a prevalence above zero is observed at exactly age 0, else 0.
        ages: Knots of age, from 0. By default they are yearly when the data ends by age 15, and
            otherwise every 5 years, with yearly ones in infancy if the data resolves it.
            They lie halfway between the exact ages of a survey that is no finer than they are,
            and more are added where the data shows a sharp bend. Knots that you give are kept;
            if they miss a clear bend, the intervals are widened and a note names knots to add.
            Knots past the oldest observation are dropped, with a warning; ``at`` and ``count``
            reach older ages without them.
        cohorts: Knots of birth year. By default they are about 5 years apart, with more where
            the data shows a sharp bend. Knots that you give are kept, and are not checked.
        years: Estimated rates do not change outside these years; ``None`` leaves an end open.
            The default is the years with data, as in the paper. That biases the fit if rates were
            already changing, and there is a ``DataWarning`` if the data shows that they were.
        smoothing: A ``Smoothing``, or one σ for all its priors. The default is ``Smoothing()``.
            If a rate bends more than σ allows, the intervals are widened and a note says so.
        interpolation: What is interpolated bilinearly between knots. ``"linear"`` is the rate
            itself, as in the paper. The default, ``"log"``, departs from the paper: it is the log
            of the rate, which follows a steep rise or fall more closely.
        confidence: The level of the intervals.
        max_iterations: The most Gauss-Newton steps.

    Example:
        >>> from ttepe_lib.simulate import World
        >>> observations = World(prevalence_trend=0.05).expected_observations()
        >>> round(float(fit(observations).summary().loc["cohort_trend", "estimate"]), 3)
        0.05
    """
    given = (incidence, remission, excess_mortality, background_mortality)
    rates = dict(zip(RATES, given, strict=True))
    sigmas = Smoothing() if smoothing is None else as_smoothing(smoothing)
    posteriors = {}
    for sex, data in read_observations(observations, MEASURES).items():
        grid = make_grid(data, ages, cohorts, years)
        model = _model(data, grid, rates, birth_prevalence, interpolation, shortcut=False)
        posteriors[sex] = Posterior(model, data, sigmas)
    chosen = {"ages": ages, "cohorts": cohorts, "years": years}
    defaults = [name for name, value in chosen.items() if value is None]
    return _finish(posteriors, confidence, max_iterations, defaults, congenital=False)


def fit_congenital(
    observations: pd.DataFrame,
    *,
    birth_prevalence: Literal["constant", "by_cohort"] = "constant",
    excess_mortality: Rate = "auto",
    shortcut: bool = True,
    ages: ArrayLike = PAPER_AGES,
    cohorts: ArrayLike = PAPER_COHORTS,
    years: Limits | None = None,
    smoothing: Smoothing | float = 1.0,
    interpolation: Literal["log", "linear"] = "log",
    confidence: float = 0.95,
    max_iterations: int = 200,
) -> DismodFit:
    """Fit a condition that is present from birth and never remits, as Flaxman does.

    The knots and σ are the paper's: ages 0 to 5 yearly and then every 5 years to 65, and birth
    years every 5 from 1900 to 2020, with 2050 and 2100. Age knots past the oldest observation are
    dropped. One default is not the paper's: the log of excess mortality is interpolated, because
    straight lines between exact ages overcount infant deaths, and so births. For the paper's
    choice give ``interpolation="linear"``.

    ``at`` gives prevalence by age and year, and ``count`` projects the number of people. The
    arguments not described here are those of ``fit``.

    Args:
        observations: As for ``fit``, with the measures prevalence and cause_mortality, and
            optionally excess_mortality. Each sex is fitted apart if there is a column sex.
        birth_prevalence: ``"constant"``, as in the paper, or varying ``"by_cohort"``.
        shortcut: Whether to use one compartment, as the paper does. The relative error is below
            the birth prevalence itself, so turn it off for a condition that is not rare.

    Example:
        >>> from ttepe_lib.simulate import HeartDisease
        >>> result = fit_congenital(HeartDisease().expected_observations())
        >>> round(1000 * float(result.summary().loc["birth_prevalence", "estimate"]), 1)
        3.3
    """
    require_choice(birth_prevalence, ("constant", "by_cohort"), "birth_prevalence")
    require_choice(shortcut, (True, False), "shortcut")
    rates = dict.fromkeys(RATES, 0.0) | {"excess_mortality": excess_mortality}
    measures = ("prevalence", "cause_mortality", "excess_mortality")
    posteriors = {}
    for sex, data in read_observations(observations, measures).items():
        grid = make_grid(data, ages, cohorts, years)
        grid = replace(grid, dropped_ages=()) if ages is PAPER_AGES else grid
        model = _model(data, grid, rates, birth_prevalence, interpolation, shortcut=shortcut)
        posteriors[sex] = Posterior(model, data, as_smoothing(smoothing))
    defaults = ["years"] if years is None else []
    return _finish(posteriors, confidence, max_iterations, defaults, congenital=True)


def _model(
    data: Observations,
    grid: Grid,
    rates: Mapping[str, Any],
    birth: float | str,
    interpolation: str,
    *,
    shortcut: bool,
) -> Model:
    require_choice(interpolation, ("log", "linear"), "interpolation")
    known = {}
    for name, rate in rates.items():
        if not isinstance(rate, str):
            known[name] = rate
            continue
        require_choice(rate, ("auto", "estimate"), name)
        evidence = data.value[np.isin(data.measure, _EVIDENCE[name])]
        needed = evidence.any() if evidence.size else name in ("incidence", "excess_mortality")
        if rate == "auto" and not needed:
            known[name] = 0.0
    if isinstance(birth, str):
        require_choice(birth, ("auto", "constant", "by_cohort"), "birth_prevalence")
    if isinstance(birth, str) and birth == "auto":
        newborn = (data.measure == "prevalence") & (data.regions.age_end == 0)
        birth = "constant" if data.value[newborn].any() else 0.0
    if isinstance(birth, str):
        value, knots = None, grid.cohorts_around(data.regions)[: 1 if birth == "constant" else None]
    else:
        value, knots = require_number(birth, "birth_prevalence", 0, 1), np.zeros(0)
    model = Model(grid, known, value, knots, shortcut, interpolation == "linear")
    if not model.size:
        raise InputError(
            "Every rate and the birth prevalence are known or observed to be zero, so nothing is "
            'left to fit. Set one to "estimate", or use dismod.solve to follow a cohort.'
        )
    return model


def _finish(
    posteriors: Mapping[Any, Posterior],
    confidence: float,
    max_iterations: int,
    defaults: Collection[str],
    *,
    congenital: bool,
) -> DismodFit:
    require_confidence(confidence)
    require_count(max_iterations, "max_iterations")
    strata = {
        sex: settle(posterior, max_iterations, defaults) for sex, posterior in posteriors.items()
    }
    return warned(DismodFit(strata, congenital, confidence))
