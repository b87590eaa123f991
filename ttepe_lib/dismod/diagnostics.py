"""What the data can pin down, and how well the fit agrees with it."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache

import numpy as np
import pandas as pd

from ttepe_lib.core.types import Array
from ttepe_lib.dismod.grid import as_matrix
from ttepe_lib.dismod.model import RATES, Model
from ttepe_lib.dismod.observations import MEASURES
from ttepe_lib.dismod.optimiser import Mode
from ttepe_lib.dismod.posterior import Point, Posterior
from ttepe_lib.dismod.solver import FLOWS

_UNKNOWNS = (*RATES, "prevalence")

# How each measure depends on the unknowns at one age and year. Only the pattern matters, so the
# numbers are arbitrary ones with no coincidence among them.
_DEPENDENCE: dict[str, dict[str, float]] = {name: {name: 1.0} for name in _UNKNOWNS} | {
    "cause_mortality": {"excess_mortality": 1, "prevalence": 2},
    "all_cause_mortality": {"excess_mortality": 1, "prevalence": 2, "background_mortality": 3},
    "equation": {"incidence": 5, "remission": 7, "excess_mortality": 11, "prevalence": 13},
}

_WIDEST_LOG_SD = 1.5
"""A term known nowhere better than this, a factor of 19 either way, is not pinned down."""

CLEAR = 3.0
"""Evidence of this many standard errors is acted on."""


def undetermined(model: Model, measures: Collection[str]) -> set[str]:
    """The terms and measures that these kinds of observation leave open, however many there are.

    This counts equations and unknowns. A numerical test would be fooled, because coarse knots
    and smoothing lend a shape to each rate, and with precise data a shape looks like knowledge.
    """
    given = frozenset([*measures, *model.known])
    birth_known = model.birth_prevalence is not None or _follows("prevalence", given)
    if birth_known:
        given |= {"equation"}
    left = {name for name in (*_UNKNOWNS, *MEASURES) if not _follows(name, given)}
    return left if birth_known else left | {"birth_prevalence"}


@cache
def _follows(name: str, given: frozenset[str]) -> bool:
    rows = np.array([[_DEPENDENCE[row].get(x, 0) for x in _UNKNOWNS] for row in (*given, name)])
    return bool(np.linalg.matrix_rank(rows) == np.linalg.matrix_rank(rows[:-1]))


def left_to_prior(posterior: Posterior, mode: Mode) -> frozenset[str]:
    """The terms and measures whose values come from the prior and not from the data."""
    model, data = posterior.model, posterior.data
    measures = set(data.measure.tolist())
    left = undetermined(model, measures)
    age, year = data.regions.middle
    at_data = as_matrix(*model.corners(age, year - age), int(model.grid.active.sum()))
    for name, block in model.blocks.items():
        spread = mode.root[block] if name == "birth_prevalence" else at_data @ mode.root[block]
        if np.linalg.norm(spread, axis=1).min() > _WIDEST_LOG_SD:
            left.add(name)
            # Its own observations evidently say nothing, so neither does what follows from them.
            measures.discard(name)
    left |= undetermined(model, measures)
    # Birth prevalence is then reached by running an unknown rate backwards.
    if model.birth_prevalence is None and left & set(FLOWS) and data.regions.age.min() > 0:
        left.add("birth_prevalence")
    if misses_infancy(posterior):
        left.add("birth_prevalence")
    return frozenset(left)


def misses_infancy(posterior: Posterior) -> bool:
    """Whether birth prevalence rests on rates in a first year of life that nobody observed."""
    model = posterior.model
    flows = set(model.estimated) & set(FLOWS)
    return bool(model.birth_prevalence is None and flows and posterior.data.regions.age.min() >= 1)


def earlier_trend(posterior: Posterior, mode: Mode) -> float:
    """The evidence, in standard errors, that a rate was changing before the first year with data.

    It is the largest over the rates, for a log-linear trend in those years.
    """
    before = np.minimum(posterior.readout.years - posterior.model.grid.years[0], 0)
    flows = set(posterior.model.estimated) & set(FLOWS)
    evidence = evidence_for(posterior, mode, flows, before[:, None])[0]
    return float(evidence / np.sqrt(dispersion(posterior, mode)))


def evidence_for(posterior: Posterior, mode: Mode, rates: Collection[str], shapes: Array) -> Array:
    """How far the data asks, in standard errors, for each column of ``shapes`` in some log rate.

    These are score tests, which allow for what the knots could absorb and need no second fit.
    They take each sd at face value.
    """
    largest = np.zeros(shapes.shape[1])
    if not shapes.any():
        return largest
    point, rows = Point(posterior, mode.theta), posterior.rows[0]
    scale = (posterior.precision / point.shifted)[:, None]
    jacobian, unfinished = point.reading.jacobian()[rows] * scale, point.gradient() @ mode.root
    for name in rates:
        slopes = point.reading.response(name, shapes)[rows] * scale
        absorbed = slopes.T @ jacobian @ mode.root
        information = np.sum(slopes**2, axis=0) - np.sum(absorbed**2, axis=1)
        # The second term takes off what is due to stopping just short of the mode.
        score = point.residuals @ slopes - absorbed @ unfinished
        evidence = np.abs(score) / np.sqrt(np.maximum(information, 1)) * (information > 1)
        largest = np.maximum(largest, evidence)
    return largest


def dispersion(posterior: Posterior, mode: Mode) -> float:
    """The sum of squared residuals for each degree of freedom, but at least 1."""
    squares = np.sum((mode.misfit * posterior.precision) ** 2)
    return scatter(posterior, mode, squares, mode.effective_parameters)


def scatter(posterior: Posterior, mode: Mode, squares: float, parameters: float) -> float:
    return max(1.0, float(squares / freedom(posterior, mode, parameters)))


def freedom(posterior: Posterior, mode: Mode, parameters: float) -> float:
    # A zero that the model is bound to reproduce is no evidence of a good fit.
    informative = np.count_nonzero((mode.fitted > 0) | (posterior.data.value != 0))
    return float(max(informative - parameters, 1))


def residuals(posterior: Posterior, mode: Mode) -> Array:
    """Observed minus fitted on the scale of log(value + offset), in units of each row's sd."""
    return -mode.misfit * posterior.precision


def by_measure(rows: pd.DataFrame) -> pd.DataFrame:
    """The count, mean, root mean square and largest size of the residuals of each measure."""
    keys = ["sex", "measure"] if "sex" in rows else ["measure"]
    return rows.groupby(keys, observed=True, sort=False).agg(
        observations=("residual", "size"),
        mean=("residual", "mean"),
        rms=("residual", lambda values: np.sqrt(np.mean(values**2))),
        largest=("residual", lambda values: values.abs().max()),
    )
