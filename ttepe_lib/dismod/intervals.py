"""Any weighted sum of a measure, with a Laplace or a bootstrap interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ttepe_lib.core.notes import Note
from ttepe_lib.core.results import estimate_frame, percentile_frame, wald_frame
from ttepe_lib.core.types import Array
from ttepe_lib.dismod.between_knots import missed_curvature
from ttepe_lib.dismod.grid import averaging
from ttepe_lib.dismod.loosening import Uncertainty
from ttepe_lib.dismod.model import RATES
from ttepe_lib.dismod.observations import Regions
from ttepe_lib.dismod.older import (
    assumption,
    checked_rates,
    fixed_rates,
    longer_mesh,
    passes_fit,
    stretched,
)
from ttepe_lib.dismod.optimiser import Mode
from ttepe_lib.dismod.posterior import Posterior
from ttepe_lib.dismod.readout import Reading, Readout


@dataclass(frozen=True, eq=False)
class Stratum:
    """The fit to one sex, or to everyone."""

    posterior: Posterior
    mode: Mode
    left_to_prior: frozenset[str]
    uncertainty: Uncertainty
    max_iterations: int
    earlier_trend: float
    """The evidence against a constant past, in standard errors; 0 if the caller chose the years."""
    added_knots: int = 0
    """How many knots the data asked for, beyond the default ones."""
    finer: Stratum | None = None
    """A fit with more knots of age, if the data rejects those that the caller chose."""
    draws: Array | None = None
    """The parameters of each bootstrap replicate, a row for each."""


@dataclass(frozen=True, eq=False)
class Quantity:
    """Estimates, a row for each, with their uncertainty in the columns of ``spread``.

    Those are bootstrap replicates if ``resampled``, and otherwise independent normal errors.
    """

    value: Array
    spread: Array
    resampled: bool
    trusted: bool
    notes: tuple[Note, ...] = ()
    """What was assumed to reach ages past the fit."""

    def log_slope(self, x: Array) -> Quantity:
        """The least-squares slope of the logarithm of these estimates against ``x``."""
        weights = ((x - x.mean()) / np.sum((x - x.mean()) ** 2))[None]
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(self.spread) if self.resampled else self.spread / self.value[:, None]
            return replace(self, value=weights @ np.log(self.value), spread=weights @ logs)

    def frame(
        self, index: Any, scale: Literal["identity", "log", "logit"], confidence: float
    ) -> pd.DataFrame:
        if not self.trusted:
            return estimate_frame(index, self.value, np.nan, np.nan, np.nan)
        if not self.resampled:
            se = np.linalg.norm(self.spread, axis=1)
            return wald_frame(index, self.value, se, scale, confidence)
        return percentile_frame(index, self.value, self.spread.T, confidence)


def read(
    stratum: Stratum, measure: str, regions: Regions, totals: Array | None = None, older: Any = None
) -> Quantity:
    """A measure averaged over each region, or the sums of those that ``totals`` has as rows."""
    model, mode = stratum.posterior.model, stratum.mode
    older, is_longer = checked_rates(older, model), passes_fit(model, regions)
    ages = longer_mesh(model, regions) if is_longer else model.grid.mesh_ages
    lines, weights = averaging(ages, regions)
    if totals is not None:
        weights = sparse.csr_array(totals) @ weights
    at_birth = measure == "prevalence" and not regions.age_end.any()
    open_term = ("birth_prevalence" if at_birth else measure) in stratum.left_to_prior
    trusted = mode.converged and not open_term
    notes = stretched(model, stratum.posterior.data, regions)
    if is_longer:
        # Prevalence can be well known where it was observed, and its later decline not at all.
        carried = set(model.estimated) & stratum.left_to_prior - set(older)
        guessed = "excess_mortality" in carried and measure not in RATES
        trusted = trusted and not guessed
        notes += (assumption(model, stratum.posterior.data, regions, older, guessed),)
    fixed = fixed_rates(model, older) if is_longer else None
    readout = Readout(model, lines, {measure: weights}, ages, fixed)
    reading = Reading(readout, mode.theta)
    if stratum.draws is not None:
        draws = np.column_stack([Reading(readout, theta).values for theta in stratum.draws])
        return Quantity(reading.values, draws, True, trusted, notes)
    if stratum.finer is None:
        sampling = reading.jacobian() @ stratum.uncertainty.errors
        errors = np.hstack([sampling, *missed_curvature(reading, mode.theta)])
    else:
        better = read(stratum.finer, measure, regions, totals, older or None)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(better.value > 0, reading.values / better.value, 1)
            bias = np.nan_to_num(reading.values * np.log(ratio))
        errors = np.column_stack([better.spread * ratio[:, None], bias])
    return Quantity(reading.values, errors, False, trusted, notes)


def add(parts: Sequence[Quantity], weight: float = 1.0) -> Quantity:
    """The sum over strata, which were fitted apart and so have independent errors."""
    spreads, resampled = [part.spread for part in parts], parts[0].resampled
    return Quantity(
        weight * np.sum([part.value for part in parts], axis=0),
        weight * (np.sum(spreads, axis=0) if resampled else np.hstack(spreads)),
        resampled,
        all(part.trusted for part in parts),
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
