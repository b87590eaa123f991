"""Fit a smooth incidence to two or more surveys by their binomial likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import require_choice, require_confidence
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import emit
from ttepe_lib.illness_death.mortality import ByAge, read_mortality
from ttepe_lib.illness_death.smooth_likelihood import maximise
from ttepe_lib.illness_death.smooth_model import CohortPaths
from ttepe_lib.illness_death.smooth_result import SmoothIncidence
from ttepe_lib.illness_death.surveys import distant_years, read_survey, read_years


def smooth_incidence(
    surveys: Sequence[pd.DataFrame],
    years: Sequence[float] | None = None,
    *,
    excess_mortality: ByAge | list[ByAge] | None = None,
    mortality: ByAge | list[ByAge] | None = None,
    rate_ratio: ByAge | list[ByAge] | None = None,
    trend: bool | None = None,
    confidence: float = 0.95,
) -> SmoothIncidence:
    """A smooth incidence that cannot be negative, from two or more independent surveys.

    The log incidence is a penalised spline in age. So is the log odds of the condition at the
    first survey, so nothing is assumed about earlier years. Each cohort is carried forward by the
    illness-death equation and compared with the counts at its group's midpoint. The data choose
    the smoothness.

    Smoothing and age groups bias the curve, so the intervals come from a fit with a thousandth of
    the penalty, corrected for the groups, and stretched if need be to reach the estimate. They are
    widened if the deviance exceeds its degrees of freedom. There is none at the youngest ages if
    prevalence is still climbing from near zero there.

    Args:
        surveys: Tables of ``age``, ``cases`` and ``population``, as for ``incidence``.
        years: Their dates, in order.
        excess_mortality: As for ``incidence``, or a list with one for each gap between surveys.
        mortality: Likewise.
        rate_ratio: Likewise.
        trend: Whether log incidence has a straight-line trend in time, the same at all ages. By
            default it does if there are three surveys or more.
        confidence: The level of the intervals.

    Example:
        >>> from ttepe_lib.illness_death import paper_model, paper_surveys
        >>> excess = paper_model().excess_mortality(105, range(40, 96))
        >>> fit = smooth_incidence(paper_surveys(), (100, 110), excess_mortality=excess)
        >>> fit.at([60, 75])["estimate"].round(3).tolist()
        [0.01, 0.015]
    """
    if not isinstance(surveys, list | tuple) or len(surveys) < 2:
        raise InputError(
            "surveys must be a list of two or more DataFrames. For a single survey, use "
            "stationary_incidence; for a table of prevalence, from_table."
        )
    checked = [read_survey(frame, f"surveys[{at}]") for at, frame in enumerate(surveys)]
    dates = read_years(years, len(checked))
    require_confidence(confidence)
    require_choice(trend, (None, False, True), "trend")
    if trend and len(checked) < 3:
        raise InputError(
            "trend is True, but two surveys show only the average incidence between them. Add a "
            "third survey, or leave trend out."
        )
    if not any(((s.cases > 0) & (s.cases < s.population)).any() for s in checked):
        raise InputError(
            "No age group has both cases and people free of the condition, so there is no curve "
            "to fit. Check the column cases, or pool the ages."
        )
    gaps = len(checked) - 1
    inputs = zip(
        _for_each_gap(excess_mortality, "excess_mortality", gaps),
        _for_each_gap(mortality, "mortality", gaps),
        _for_each_gap(rate_ratio, "rate_ratio", gaps),
        strict=True,
    )
    deaths = [read_mortality(*given) for given in inputs]
    ages = np.unique(np.concatenate([survey.age for survey in checked]))
    # Done first, this also names any gap in mortality in the surveys' own ages.
    doubts = [note for interval in deaths for note in interval.doubts(ages)]
    doubts += [*(note for one in checked for note in one.notes), *distant_years(dates, checked)]
    # The search may fail on such input, so the warnings come first.
    emit(*(notes := tuple(dict.fromkeys(doubts))))

    paths = CohortPaths(checked, dates, deaths, gaps > 1 if trend is None else bool(trend))
    fit = SmoothIncidence(ages, tuple(dates.tolist()), confidence, paths, maximise(paths), notes)
    emit(*(note for note in fit.notes if note not in notes))
    return fit


def _for_each_gap(given: Any, name: str, gaps: int) -> list[Any]:
    if not isinstance(given, list):
        return [given] * gaps
    if len(given) != gaps or any(item is None for item in given):
        raise InputError(
            f"{name} is a list of {len(given)}. A list needs one entry for each of the {gaps} gaps "
            "between surveys. For values by age, give a Series indexed by age."
        )
    return given
