"""Before collecting data: how large must a register be, and how small a trend could it detect?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ttepe_lib.core.checks import require_choice, require_count, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, emit, not_identified
from ttepe_lib.core.planning import Plan, require_power, require_trend, round_up, solve_for_power
from ttepe_lib.core.replicates import generator
from ttepe_lib.core.results import critical_value, warned
from ttepe_lib.core.screening import MOST_YEARS, OLDEST_AGE
from ttepe_lib.core.text import Remedy, Text, yearly
from ttepe_lib.core.types import Seed
from ttepe_lib.display.answers import draw_plan
from ttepe_lib.ttepe.analysis import analyse
from ttepe_lib.ttepe.eligibility import given_shares
from ttepe_lib.ttepe.options import Options
from ttepe_lib.ttepe.power import Design

_BIRTHS = (100.0, 5e6)
_LONGEST_SOLVED = 60
_STEEPEST = 0.2
_CHECKED = 200
"""The replicates with which a way out of an impossible design is tried."""


def plan(
    trend: float = 0.02,
    power: float = 0.8,
    solve: str = "births",
    *,
    births: float | None = None,
    years: int | None = None,
    cohorts: int | None = None,
    follow_up: int = 10,
    prevalence: float = 0.01,
    diagnosis: float = 0.25,
    diagnosis_trend: float = 0.0,
    eligibility: Sequence[float] = (0.0, 0.2, 0.4, 1.0),
    dispersion: float = 1.0,
    decision: str = "interval",
    confidence: float = 0.95,
    replicates: int = 1000,
    rng: Seed = 0,
) -> Plan:
    """The births a year, or the years of a register, that ``fit`` needs to show a trend.

    It simulates registers, and counts those whose fit is identified and has an interval wholly on
    the true side of zero. That is chance alone, under a true model. ``conclusion()`` also asks the
    trend to survive other assumptions, which can take far more data.

    Args:
        trend: The log change in birth prevalence per year that is to be detected.
        power: The chance of detecting it.
        solve: ``"births"``, or ``"years"``.
        births: Births in each year, when solving for years.
        years: The years from the first birth to the register's end, which cuts the later cohorts
            short. By default every cohort is followed to ``follow_up``.
        cohorts: The number of yearly cohorts: by default all those born before the end, or 20 if
            there is no end.
        follow_up: The last age at which a cohort is observed.
        prevalence: The birth prevalence of the last cohort.
        diagnosis: The probability of diagnosis in the last year.
        diagnosis_trend: Its log change per year.
        eligibility: The share of cases who are eligible at each age from 0, ending at 1.
        dispersion: The variance of a count over its mean. Above 1, the fits are made with
            ``overdispersion=True``.
        decision: ``"interval"``, or ``"bounds"`` to count every fit whose ``bounds()`` show the
            trend, identified or not.
        confidence: The level of that interval or those bounds.
        replicates: The registers simulated near the answer. 1,000 give the power to about 1.5
            points, in a few seconds.
        rng: A seed or generator. The default gives the same plan every time.

    Example:
        >>> round(plan(trend=0.003, power=0.8, solve="births").size, -4)
        170000.0
    """
    require_choice(solve, ("births", "years"), "solve")
    for name, value in (("births", births), ("years", years)):
        if name == solve and value is not None:
            raise InputError(f"{name} is what is solved for. Leave it out, or change solve.", name)
    if solve == "years" and births is None:
        raise InputError("To solve for years, give the births in each, with births=.", "births")
    design = _design(
        require_trend(trend), 1e5 if births is None else births, cohorts, follow_up, years,
        prevalence, diagnosis, diagnosis_trend, eligibility, dispersion, decision, confidence,
    )  # fmt: skip
    stream, power = generator(rng), require_power(power)
    replicates = require_count(replicates, "replicates", 200)

    def trial(size: float, count: int) -> np.ndarray:
        sized = replace(design, births=size) if solve == "births" else replace(design, years=size)
        return sized.detects(count, stream)

    if solve == "births":
        start = design.births * dispersion * (_by_formula(design, power) / trend) ** 2
        solved = solve_for_power(trial, power, start, _BIRTHS, replicates)
        largest = replace(design, births=_BIRTHS[1])
    else:
        limits = design.eligible_by + 3, _LONGEST_SOLVED if cohorts is None else cohorts + follow_up
        solved = solve_for_power(trial, power, 20, limits, replicates, stride=1.3, tidy=np.ceil)
        largest = replace(design, years=limits[1])
    notes = [Note("chance_alone", "This counts chance alone, and no failed assumption.")]
    if np.isinf(solved.size):
        text = (
            f"No number of {solve} up to {solved.tried.index.max():,.0f} gives that power: the "
            f"most is {solved.power:.0%}. "
        )
        notes.insert(0, not_identified(text + _what_suffices(largest, power, stream)))
    size = "births a year" if solve == "births" else "years of a register"
    estimand = (
        f"The {size} at which TTEPE's {decision} would show a trend of {yearly(trend)} a year, "
        f"with {power:.0%} power."
    )
    return warned(Plan(solve, *solved, confidence, estimand, (*notes,), draw_plan))


def detectable_trend(
    cohort_size: float,
    prevalence: float,
    follow_up: int,
    *,
    cohorts: int = 20,
    diagnosis: float = 0.25,
    eligibility: Sequence[float] = (0.0, 0.2, 0.4, 1.0),
    power: float = 0.8,
    confidence: float = 0.95,
    decision: str = "interval",
    rng: Seed = 0,
) -> float:
    """The smallest log rise per year in birth prevalence that the default fit would detect.

    It simulates registers as ``plan`` does, which documents the arguments; ``cohort_size`` is its
    ``births``. A fit that is not identified has no interval, and so detects nothing. If too many
    are like that for any trend to reach ``power``, it returns infinity, with a warning that says
    what would suffice. It counts sampling error alone: a broken assumption can cost far more.

    >>> round(detectable_trend(60_000, 0.01, follow_up=10), 3)
    0.005
    """
    design = _design(
        0.02, require_number(cohort_size, "cohort_size", 1), cohorts, follow_up, None,
        prevalence, diagnosis, 0.0, eligibility, 1.0, decision, confidence,
    )  # fmt: skip
    stream, power = generator(rng), require_power(power)
    solved = solve_for_power(
        lambda trend, count: replace(design, trend=trend).detects(count, stream),
        power, _by_formula(design, power), (1e-6, _STEEPEST), 1000, stride=1.5, tidy=float,
    )  # fmt: skip
    if np.isinf(solved.size):
        text = (
            f"A register like this would too seldom pin the trend down: its power is at most "
            f"{solved.power:.0%}, so it needs more people or longer follow-up. Take a rise of "
            f"{yearly(design.trend)} a year. "
        )
        emit(not_identified(text + _what_suffices(design, power, stream)))
    return solved.size


def _design(
    trend: float,
    births: float,
    cohorts: int | None,
    follow_up: int,
    years: int | None,
    prevalence: float,
    diagnosis: float,
    diagnosis_trend: float,
    eligibility: Sequence[float],
    dispersion: float,
    decision: str,
    confidence: float,
) -> Design:
    require_choice(decision, ("interval", "bounds"), "decision")
    given = given_shares(Options(eligibility=eligibility))
    design = Design(
        trend,
        require_number(births, "births", 1),
        None if cohorts is None else require_count(cohorts, "cohorts", 2, MOST_YEARS),
        require_count(follow_up, "follow_up", 1, OLDEST_AGE),
        years,
        require_number(prevalence, "prevalence", 0, 1, strict=True),
        require_number(diagnosis, "diagnosis", 0, 1, strict=True),
        require_number(diagnosis_trend, "diagnosis_trend", -0.5, 0.5),
        np.interp(np.arange(np.ceil(given.index[-1]) + 1), given.index, given, left=0),
        require_number(dispersion, "dispersion", 1, 1000),
        decision,
        confidence,
    )
    if follow_up <= design.eligible_by:
        raise InputError(
            f"follow_up is {follow_up}, and eligibility is complete at {design.eligible_by}. "
            "Follow the cohorts past that age."
        )
    if years is not None:
        require_count(years, "years", design.eligible_by + 3)
    return design


def _by_formula(design: Design, power: float) -> float:
    """The trend that would have this power if every fit were identified: where a search starts."""
    exact = analyse(design.table, replace(design.options, overdispersion=False))
    se = exact.terms.working_se(exact.spread.covariance)[0, 1]
    return float((critical_value(design.confidence) + ndtri(power)) * se)


def _what_suffices(design: Design, power: float, rng: np.random.Generator) -> str:
    def suffices(other: Design) -> bool:
        try:
            return bool(other.detects(_CHECKED, rng).mean() >= min(power + 0.03, 0.99))
        except InputError:
            return False

    larger = (design.births * times for times in 2 ** np.arange(1, 11))
    births = next((n for n in larger if n <= _BIRTHS[1] and suffices(replace(design, births=n))), 0)
    ways: list[str] = [f"{round_up(births):,.0f} births a year"] if births else []
    for extra in (5, 10, 20):
        age, years = design.follow_up + extra, design.years and design.years + extra
        if suffices(replace(design, follow_up=age, years=years)):
            ways.append(f"follow-up to age {age}" + f", over {years} years" * bool(years))
            break
    if design.decision == "interval" and suffices(replace(design, decision="bounds")):
        rule = Remedy("decision", "bounds")
        ways.append(Text(f"a decision by bounds() in place of the interval ({rule.spelt})", rule))
    look = "Case-finding studies need no such register: see case_finding.plan."
    if not ways:
        return f"Neither more births nor 20 more years of follow-up would suffice. {look}"
    return Text.joined("One change would suffice:", *_either(ways), look)


def _either(ways: list[str]) -> list[str]:
    return [way + ("; or" if at < len(ways) - 1 else ".") for at, way in enumerate(ways)]
