"""Share the change in diagnoses between two cohorts among the model's causes."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ttepe_lib.core.checks import require_number
from ttepe_lib.core.draws import normal_points
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, coded, not_identified
from ttepe_lib.core.results import estimate_frame
from ttepe_lib.core.shares import WORDS, Shares, is_clear, no_clear_change, shares_of, spread_frame
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array
from ttepe_lib.display.answers import draw_shares
from ttepe_lib.ttepe.analysis import Analysis
from ttepe_lib.ttepe.judgement import Judgement
from ttepe_lib.ttepe.stocks import Groups
from ttepe_lib.ttepe.survey import range_variance
from ttepe_lib.ttepe.uncertainty import invert

_STEP = np.array([-1.0, 1.0])


def share_out(
    judged: Judgement,
    problems: tuple[Note, ...],
    first: float | None,
    last: float | None,
    age: float | None,
) -> Shares:
    analysis, options = judged.analysis, judged.analysis.model.options
    if age is None:
        studied = options.studies and options.studies.column("age").min()
        age = studied or np.quantile(_reached(analysis), 0.5, method="lower")
    age = require_number(age, "age", 0)
    ends = _ends(analysis, first, last, age)
    groups = Groups(analysis.model, analysis.table, ends, np.full(2, age))
    names = list(WORDS)[: 3 if options.criteria_years else 2]
    ratios, gradient, early, levels = _log_ratios(analysis, groups, analysis.theta)
    covariance = gradient[0] @ analysis.spread.covariance[0] @ gradient[0].T
    covariance[1, 1] += early[0] * analysis.scale
    said = coded(problems, "misfit", "not_converged", "survey_design", "no_design")

    if not (clear := is_clear(ratios.sum(), np.sqrt(abs(covariance.sum())))):
        frame, why = no_clear_change(names)
        said.insert(0, why)
    elif analysis.identified:
        values = shares_of(np.vstack([ratios, ratios + normal_points(covariance)]))
        frame = spread_frame(names, values[:, : len(names)], options.confidence)
        if analysis.selection.is_narrow.any():
            frame = _allow_for_selection(analysis, frame, values, ratios, gradient)
    else:
        frame = _bounds(analysis, groups).head(len(names))
        text = (
            "The data cannot pin the model down, so the shares have bounds and no estimate. They "
            "hold only if the model does. A case-finding study would narrow them."
        )
        said.insert(0, not_identified(text))
    sources = "the register" if options.studies is None else "the register and the studies"
    given = "".join(f", and that {words}" for words in judged.given)
    said.append(Note("assumed", f"They rest on {sources}, and on TTEPE's assumptions{given}."))
    if options.false_positives:
        said.append(Note("false_positives", "False diagnoses are left out of the change."))
    what = (
        f"fitted diagnoses before age {show(age)}, between those born in {show(ends[0])} and in "
        f"{show(ends[1])},"
    )
    return Shares(
        (levels[0, 0], levels[1, 0]), not clear, clear and analysis.identified,
        options.confidence, what, frame, (*said,), draw_shares, analysis.converged, judged.fits,
        per=1000 if analysis.model.is_share else 1,
    )  # fmt: skip


def _allow_for_selection(
    analysis: Analysis, frame: pd.DataFrame, values: Array, ratios: Array, gradient: Array
) -> pd.DataFrame:
    """Read each limit as many standard errors out as a fit that was narrowly identified needs."""
    of_shares = (shares_of(ratios + 1e-6 * np.eye(3)) - values[0]).T @ gradient
    for at, (below, above) in enumerate(analysis.multiples(of_shares)[:, 0, : len(frame)].T):
        frame.iloc[at, 2:] = np.quantile(values[1:, at], ndtr([-below, above]))
    return frame


def _reached(analysis: Analysis) -> Array:
    """The age to which each cohort is followed."""
    cells = analysis.model.cells
    return cells.ages[cells.followed.sum(axis=0) - 1] + cells.options.step


def _ends(analysis: Analysis, first: float | None, last: float | None, age: float) -> Array:
    reached = _reached(analysis)
    usable = analysis.model.cells.cohorts[reached >= min(age, reached.max()) - 1e-9]
    ends = np.array(
        [
            require_number(usable[0] if first is None else first, "first"),
            require_number(usable[-1] if last is None else last, "last"),
        ]
    )
    if ends[0] >= ends[1]:
        raise InputError(
            f"first is {show(ends[0])} and last is {show(ends[1])}. Give two cohorts that are "
            f"followed to age {show(age)}, with the earlier first."
        )
    return ends


def _log_ratios(analysis: Analysis, groups: Groups, theta: Array) -> tuple[Array, ...]:
    """By member, the log change in cases, finding and criteria, and their gradients.

    Then come the variance that noise in the early diagnoses adds to the second, and the diagnosed.
    """
    counts, prediction = analysis.likelihood.counts, analysis.likelihood.predict(theta, 1)
    found = groups.diagnosed(theta, prediction, counts.early)
    stocks = groups.prevalence(theta), groups.cases(theta), found
    with np.errstate(all="ignore"):
        logs = np.array([_STEP @ np.log(stock.value) for stock in stocks])
        slopes = np.array([_STEP @ (stock.gradient / stock.value) for stock in stocks])
        noise = (groups.per_early(prediction) / found.value) ** 2
    parts = np.array([[1, 0, 0], [0, -1, 1], [-1, 1, 0]])
    early = (noise * counts.early_variance[groups.cohort]).sum(axis=0)
    return (parts @ logs).T, np.einsum("fs,spm->mfp", parts, slopes), early, found.value


def _bounds(analysis: Analysis, groups: Groups) -> pd.DataFrame:
    """Along the profile's confidence set, each point widened by the deviance it has to spare."""
    inside = analysis.gaps.either <= analysis.threshold
    theta, spare = analysis.path.theta[inside], analysis.threshold - analysis.gaps.either[inside]
    ratios, gradient, early, _ = _log_ratios(analysis, groups, theta)
    information, variance, _ = analysis.likelihood.sandwich(theta)
    if adjust := range_variance(analysis.table, analysis.likelihood, analysis.spread.design_effect):
        variance = adjust(theta, variance)
    inverse = invert(information, analysis.model.level)
    covariance = gradient @ inverse.matrix @ variance @ inverse.matrix @ gradient.mT
    covariance[:, 1, 1] += early
    values, vectors = np.linalg.eigh(covariance * spare[:, None, None])
    # Points spread over the surface of each ellipsoid.
    sphere = normal_points(np.eye(3))[:256]
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    reached = ratios[:, None] + (sphere * np.sqrt(np.abs(values))[:, None]) @ vectors.mT
    shares, total = shares_of(reached), reached.sum(axis=2)
    if inverse.affects(gradient).any() or not total.min() * total.max() > 0:
        return estimate_frame(list(WORDS), np.nan, np.nan, -np.inf, np.inf)
    return estimate_frame(list(WORDS), np.nan, np.nan, shares.min((0, 1)), shares.max((0, 1)))
