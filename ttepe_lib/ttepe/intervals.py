"""Profile-likelihood and parametric-bootstrap intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import require_replicates
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import emit, not_converged, not_identified
from ttepe_lib.core.replicates import run_replicates
from ttepe_lib.core.results import critical_value, percentile_frame
from ttepe_lib.core.types import Array, Seed
from ttepe_lib.ttepe.analysis import Analysis, hold_of
from ttepe_lib.ttepe.diagnostics import expected_counts
from ttepe_lib.ttepe.joint import JointObjective
from ttepe_lib.ttepe.margins import objective_for
from ttepe_lib.ttepe.optimise import minimise
from ttepe_lib.ttepe.profile import pull_inside
from ttepe_lib.ttepe.starts import starting_values
from ttepe_lib.ttepe.terms import terms_of

_ROUNDS = 40
_ROOT_TOLERANCE = 1e-3


def by_profile(analysis: Analysis, summary: pd.DataFrame) -> pd.DataFrame:
    """Move each term until the deviance has risen enough, re-fitting the others as it goes.

    The usual rise is scaled by the sandwich variance over the likelihood's own, so that these
    limits too allow for noise in the early diagnoses, and for overdispersion if asked.
    """
    model, objective = analysis.model, analysis.likelihood
    if model.options.method != "ml" or model.options.diagnosis_level is not None:
        raise InputError(
            "Profile intervals need method='ml' and a diagnosis_level that is estimated. "
            "Fit again that way, or use bootstrap()."
        )
    if _withheld(analysis):
        return summary
    terms, inverse = analysis.terms, analysis.spread.inverse.matrix
    term = np.repeat(np.flatnonzero(terms.gradient[0].any(axis=1)), 2)
    side = np.tile([-1.0, 1.0], len(term) // 2)
    # Each term rises with one fixed combination of the parameters, so hold that combination.
    hold = terms.gradient[0, term]
    own_se = terms.working_se(inverse)[0, term]
    sandwich_se = terms.working_se(analysis.spread.covariance)[0, term]
    target = critical_value(model.options.confidence) * sandwich_se / own_se
    direction = side[:, None] * (hold @ inverse[0]) / own_se[:, None]

    theta, distance = np.repeat(analysis.theta, len(term), axis=0), np.zeros(len(term))
    root = np.zeros(len(term))
    slope = np.ones(len(term))
    for _ in range(_ROUNDS):
        move = np.clip((target - root) / slope, -distance / 2, distance + target)
        start = theta + move[:, None] * direction
        outside = ~objective.predict(start).possible
        start[outside] = pull_inside(objective, start, theta)[outside]
        solved = minimise(objective, start, hold=hold, tolerance=1e-8)
        moved = side * ((solved.theta - theta) * hold).sum(axis=1) / own_se
        reached = np.sqrt(np.maximum(solved.value - analysis.deviance, 0))
        informative = np.abs(moved) > 1e-6
        slope[informative] = np.maximum((reached - root)[informative] / moved[informative], 0.05)
        direction[informative] = (solved.theta - theta)[informative] / moved[informative, None]
        theta, distance, root = solved.theta, distance + moved, reached
        if np.all(np.abs(root - target) < _ROOT_TOLERANCE):
            break
    found = np.abs(root - target) < _ROOT_TOLERANCE
    limits = np.where(found, terms_of(model, theta).values[np.arange(len(term)), term], np.nan)
    names = [terms.names[index] for index in term[::2]]
    profiled = summary.copy()
    profiled.loc[names, ["lower", "upper"]] = limits.reshape(-1, 2)
    if not found.all():
        missing = sorted({terms.names[index] for index in term[~found]})
        emit(
            not_converged(
                f"The profile of {', '.join(missing)} met the edge of what is possible before it "
                "reached a limit, which is left blank."
            )
        )
    return _allow_for_selection(analysis, profiled, summary)


def by_bootstrap(
    analysis: Analysis, summary: pd.DataFrame, replicates: int, rng: Seed
) -> pd.DataFrame:
    """Redraw the fitted cells around their fitted counts, and the early ones around their own."""
    require_replicates(replicates)
    if analysis.table.design:
        raise InputError(
            "This bootstrap draws Poisson counts, and the table is a survey's. Use summary() or "
            "profile_intervals(), which allow for its design."
        )
    if _withheld(analysis):
        return summary
    model, cells, table = analysis.model, analysis.model.cells, analysis.table
    options = model.options
    means = table.cases.copy()
    means[cells.rows[cells.fitted]] = expected_counts(analysis)
    cluster = analysis.spread.widening[0]

    joint = analysis.likelihood if isinstance(analysis.likelihood, JointObjective) else None
    met = np.zeros(0, int) if joint is None else np.ceil(joint.cases[:, 0]).astype(int)
    seen = np.zeros(0) if joint is None else joint.seen(analysis.theta)[:, 0]

    def draw(stream: np.random.Generator) -> Array:
        return np.r_[cluster * stream.poisson(means / cluster), stream.binomial(met, seen) / met]

    drawn = np.array(run_replicates(draw, replicates, rng=rng, description="Bootstrap"), float).T
    cases, shares = np.split(drawn, [len(means)])
    population = None if table.population is None else table.population[:, None]
    objective = objective_for(model, cells.counts(cases, population), options.method != "ml")
    if joint is not None:
        objective = replace(joint, counts=objective.counts, diagnosed=shares * joint.cases)
    start = np.repeat(analysis.theta, replicates, axis=0)
    impossible = np.flatnonzero(np.isinf(objective.local(start).value))
    if impossible.size:
        level = np.exp(analysis.theta[:, model.level])
        start[impossible] = starting_values(objective.take(impossible), level)
    solved = minimise(objective, start, hold=hold_of(model), tolerance=1e-6)
    if not solved.converged.all():
        emit(
            not_converged(
                f"{np.sum(~solved.converged)} of {replicates} bootstrap fits did not converge. "
                "They count where they stopped, so treat the limits as rough."
            )
        )
    draws = terms_of(model, solved.theta).values
    frame = percentile_frame(summary.index, analysis.terms.values[0], draws, options.confidence)
    return _allow_for_selection(analysis, frame, summary)


def _allow_for_selection(
    analysis: Analysis, frame: pd.DataFrame, summary: pd.DataFrame
) -> pd.DataFrame:
    """Where the summary's limits were moved out for a narrow pass, reach at least as far."""
    below, above = analysis.multiples(analysis.terms.gradient)[:, 0] > analysis.selection.z
    return frame.assign(
        lower=np.where(below, np.minimum(frame["lower"], summary["lower"]), frame["lower"]),
        upper=np.where(above, np.maximum(frame["upper"], summary["upper"]), frame["upper"]),
    )


def _withheld(analysis: Analysis) -> bool:
    if analysis.verdict.reasons:
        emit(not_identified("The fit is not identified, so no other interval helps. See bounds()."))
    return bool(analysis.verdict.reasons)
