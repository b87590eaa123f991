"""Decide whether the data can answer, and say in words why not."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttepe_lib.core.text import show, spans
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.early_noise import Gaps
from ttepe_lib.ttepe.model import Model
from ttepe_lib.ttepe.objective import Objective
from ttepe_lib.ttepe.profile import Points
from ttepe_lib.ttepe.terms import terms_of
from ttepe_lib.ttepe.uncertainty import Inverse, invert

Adjust = Callable[[Array, Array], Array]
"""Given parameters and the usual variance of their score, the variance to use."""

_AT_ONE = 0.998
_AT_ZERO = 1e-6

_WORDS = {
    "prevalence_level": "birth prevalence",
    "prevalence_trend": "trend in birth prevalence",
    "diagnosis_level": "probability of diagnosis",
    "diagnosis_trend": "trend in the probability of diagnosis",
    "age_slope": "age slope",
    "screening": "effect of screening",
    "false_positives": "rate of false positives",
}


@dataclass(frozen=True)
class Verdict:
    reasons: tuple[str, ...]
    affected: Array
    """For each term, whether its interval must be withheld."""
    lost_direction: str | None
    profile_is_sound: bool


def judge(
    objective: Objective, path: Points, gaps: Gaps, inverse: Inverse, threshold: float
) -> Verdict:
    """Judge from the profile ``path``, and from the information at its best point."""
    model = objective.model
    inside = gaps.either <= threshold
    terms = terms_of(model, path.theta)
    best, share = path.value.argmin(), f"{model.options.confidence:.0%}"
    edges = boundaries(model, path.theta[inside])
    reasons = [f"the {share} set reaches {edge}" for edge, on in edges.items() if on.any()]
    pieces = np.count_nonzero(np.diff(inside.astype(int), prepend=0) > 0)
    if pieces > 1:
        reasons.append(f"the {share} set is in {pieces} separate pieces")
    if gaps.adjusted[best] > threshold:
        reasons.append("the best fit owes its place to noise in the early diagnoses")
    reasons += _emptied_cohorts(objective, path.theta[[best]])

    is_sound = not reasons
    affected = terms.gradient[best].any(axis=1) & (not is_sound)
    if model.options.diagnosis_level is not None:
        affected[terms.names.index("diagnosis_level")] = False
    first, last = np.flatnonzero(inside)[[0, -1]]
    change = terms.working[first] - terms.working[last]
    if best - first < last - best and on_boundary(model, path.theta[[best]])[0]:
        # The best fit is at that end already, so its rivals lie the other way.
        change = -change
    words = _trade_off(terms.names, change, "about as well") if reasons else None
    lost = int(inverse.lost_count[0])
    if lost:
        reasons.insert(0, f"the Jacobian loses rank in {lost} direction{'s' * (lost > 1)}")
        moves = inverse.affects(terms.gradient[[best]])[0]
        affected |= moves
        change = (terms.gradient[best] @ inverse.lost[0, :, 0]) * moves
        change *= -1 if change[terms.names.index("diagnosis_level")] > 0 else 1
        words = _trade_off(terms.names, change, "exactly as well") or (
            "Some parameters that the summary does not show can change without changing the fit."
        )
    return Verdict(tuple(reasons), affected, words, is_sound)


def term_ranges(
    objective: Objective,
    theta: Array,
    gaps: Array,
    allowed: Array,
    threshold: float,
    adjust: Adjust | None = None,
) -> tuple[Array, Array]:
    """The least and greatest value of each term along the ``allowed`` points of the profile.

    Each point, and each between two neighbours, is widened by the deviance that it has to spare.
    """
    model, (information, variance, _) = objective.model, objective.sandwich(theta[allowed])
    variance = adjust(theta[allowed], variance) if adjust else variance
    terms, inverse = terms_of(model, theta[allowed]), invert(information, model.level)
    se = terms.working_se(inverse.matrix @ variance @ inverse.matrix)
    here = np.arange(len(se))
    following = here + np.append(np.diff(np.flatnonzero(allowed)) == 1, False)
    share = np.linspace(0, 1, 9)[:, None, None]
    working, se, root = (
        values + share * (values[following] - values)
        for values in (terms.working, se, np.sqrt(gaps[allowed])[:, None])
    )
    reach = se * np.sqrt(np.maximum(threshold - root**2, 0))
    reach[:, inverse.affects(terms.gradient)] = np.inf
    lower = terms.natural((working - reach).min(axis=(0, 1)))
    upper = terms.natural((working + reach).max(axis=(0, 1)))
    if model.is_share:
        upper[0] = min(upper[0], 1)
    if "false_positives" in terms.names:
        lower[-1] = max(lower[-1], 0)
    return lower, upper


def boundaries(model: Model, theta: Array) -> dict[str, Array]:
    """For each edge of what is possible, which rows of ``theta`` lie on it."""
    log_chance = model.log_chance(theta.T)
    seen = np.unique(model.point[model.cells.fitted])
    highest = np.maximum(log_chance.max(axis=0), theta[:, model.level])
    commonest = model.prevalence.log(theta[:, model.block["prevalence"]].T).max(axis=0)
    return {
        "a birth prevalence of 1": (commonest > np.log(_AT_ONE)) & model.is_share,
        "a probability of diagnosis of 0": log_chance[seen].min(axis=0) < np.log(_AT_ZERO),
        "a probability of diagnosis of 1": highest > np.log(_AT_ONE),
    }


def on_boundary(model: Model, theta: Array) -> Array:
    """Which rows of ``theta`` lie on any edge."""
    return np.any(list(boundaries(model, theta).values()), axis=0)


def _emptied_cohorts(objective: Objective, theta: Array) -> list[str]:
    """A risk set that is pressed against zero is the model refusing to make it negative."""
    model, (age, cohort) = objective.model, objective.model.entries
    prediction = objective.predict(theta)
    risk, chance = prediction.risk[:, :, 0], prediction.chance[:, :, 0]
    carried = risk[age - 1, cohort] * (1 - chance[age - 1, cohort])
    before = np.where(age == 0, objective.counts.early[cohort, 0], carried)
    empty = risk[age, cohort] <= 1e-5 * before
    if model.prevalence.form == "free":
        empty |= objective.counts.cases.sum(axis=0)[cohort, 0] == 0
    if not empty.any():
        return []
    cells = model.cells
    return [
        f"the best fit leaves no undiagnosed case in cohort {spans(cells.cohorts[cohort[empty]])} "
        f"by age {show(cells.ages[age[empty].max()])}, and would make the risk set negative if "
        "it could"
    ]


def _trade_off(names: list[str], change: Array, how_well: str) -> str | None:
    moved = np.abs(change) > 1e-6 * np.abs(change).max()
    parts = [
        f"a {'higher' if step > 0 else 'lower'} "
        + _WORDS.get(name, name.replace("criteria_", "criteria factor for "))
        for name, step, moves in zip(names, change, moved, strict=True)
        if moves
    ]
    if not parts:
        return None
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"A world with {listed} fits {how_well}."
