"""Choose σ by how well a fit predicts observations that it has not seen."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import require_count
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, not_converged
from ttepe_lib.core.replicates import generator, progress
from ttepe_lib.core.results import Result, wald_frame, warned
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array, Seed
from ttepe_lib.dismod import plotting
from ttepe_lib.dismod.intervals import Stratum
from ttepe_lib.dismod.optimiser import find_mode
from ttepe_lib.dismod.priors import Smoothing, as_smoothing
from ttepe_lib.dismod.result import DismodFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class SmoothingChoice(Result):
    """The result of ``choose_smoothing``. Pass ``best`` to a fit as ``smoothing=``."""

    best: Smoothing
    converged: bool
    confidence: float
    _scores: pd.DataFrame
    _remarks: tuple[Note, ...]
    identified = True

    @property
    def estimand(self) -> str:
        return "The mean squared residual of held-out observations for each σ; lower is better."

    @property
    def notes(self) -> tuple[Note, ...]:
        caution = "The σ that predicts best can still round off a sharp bend in a rate."
        return (
            Note("best", f"The best is {self.best}."),
            Note("intervals", caution),
            *self._remarks,
        )

    def summary(self) -> pd.DataFrame:
        """The score of each candidate. All share the same rows, so their errors are correlated."""
        return self._scores.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each candidate's score with its standard error."""
        return plotting.draw_scores(self._scores, ax)


def choose_smoothing(
    fit: DismodFit,
    candidates: Iterable[Smoothing | float] = (1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0),
    *,
    folds: int = 5,
    rng: Seed = None,
) -> SmoothingChoice:
    """Score each candidate σ by cross-validation, keeping the other settings of ``fit``.

    The rows of each measure are dealt at random into ``folds`` groups. Each group in turn is left
    out and predicted from the rest. This judges how well the observed measures are predicted; a
    rate that nobody observed may be best served by another σ.

    >>> from ttepe_lib import dismod, simulate
    >>> result = dismod.fit(simulate.World().sample_observations(size=20_000, rng=1))
    >>> choose_smoothing(result, [1e-6, 1], folds=2, rng=1).best.age
    1.0
    """
    if not isinstance(fit, DismodFit):
        raise InputError(f"fit is a {type(fit).__name__}. Give the result of dismod.fit.")
    options = [as_smoothing(x) for x in candidates] if isinstance(candidates, Iterable) else []
    if len(set(options)) < max(len(options), 2):
        raise InputError(f"candidates is {show(candidates)}. Give two or more, all different.")
    stream, parts = generator(rng), fit._parts(None)
    groups = [_deal(part, require_count(folds, "folds", 2), stream) for part in parts]
    squares = np.array(
        [
            np.concatenate([_held_out(*pair, option) for pair in zip(parts, groups, strict=True)])
            for option in progress(options, len(options), "Smoothing")
        ]
    )
    means, se = squares.mean(axis=1), squares.std(axis=1, ddof=1) / np.sqrt(squares.shape[1])
    index = pd.Index([_label(option) for option in options], name="smoothing")
    failed = np.isnan(means)
    if failed.all():
        raise InputError("No candidate converged. Try smaller σ, or a larger max_iterations.")
    remarks = []
    if failed.any():
        text = f"Fits did not converge for σ = {'; '.join(index[failed])}: no score given."
        remarks.append(not_converged(text))
    best = int(np.nanargmin(means))
    if best in (0, len(options) - 1):
        text = "It is at one end of the candidates, so a better σ may lie beyond them."
        remarks.append(Note("at_the_edge", text))
    scores = wald_frame(index, means, se, "log", fit.confidence)
    flags = not failed.any(), fit.confidence
    return warned(SmoothingChoice(options[best], *flags, scores, tuple(remarks)))


def _label(smoothing: Smoothing) -> str:
    sigmas = astuple(smoothing)
    return ", ".join(f"{sigma:g}" for sigma in (sigmas if len(set(sigmas)) > 1 else sigmas[:1]))


def _deal(part: Stratum, folds: int, rng: np.random.Generator) -> Array:
    """The fold of each row, with every measure spread evenly over the folds."""
    measure = part.posterior.data.measure
    if folds > len(measure):
        raise InputError(f"folds is {folds}, and there are {len(measure)} rows. Use fewer folds.")
    return np.argsort(np.lexsort((rng.random(len(measure)), measure))) % folds


def _held_out(part: Stratum, fold: Array, smoothing: Smoothing) -> Array:
    """The squared residual of each row when it is left out, or NaN if that fit failed."""
    posterior = part.posterior.changed(smoothing=smoothing)
    start = find_mode(posterior, part.mode.theta, part.max_iterations).theta
    squares = np.full(len(fold), np.nan)
    for number in np.unique(fold):
        rows = fold == number
        mode = find_mode(posterior.changed(held_out=rows), start, part.max_iterations)
        if mode.converged:
            squares[rows] = (mode.misfit * posterior.precision)[rows] ** 2
    return squares
