"""How the prevalence trend moves when one assumption at a time is changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note
from ttepe_lib.core.results import COLUMNS, Result
from ttepe_lib.core.text import Text, show
from ttepe_lib.ttepe import plots
from ttepe_lib.ttepe.analysis import Analysis, likelihood_of
from ttepe_lib.ttepe.assumptions import STEEPEST, compare, refit, slope_of, trend_row
from ttepe_lib.ttepe.judgement import Judgement
from ttepe_lib.ttepe.notes import problems, trends_in_words
from ttepe_lib.ttepe.profile import search
from ttepe_lib.ttepe.terms import terms_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SLOPES_TRIED = (0.02, 0.06, 0.15, STEEPEST)
_LABELS = {
    "eligible_by": "Eligible by {}",
    "max_age": "Oldest age {}",
    "prevalence": "Prevalence {}",
    "diagnosis": "Diagnosis {}",
    "age_slope": "Age slope {}",
    "diagnosis_level": "Final probability {}",
    "no trend": "No trend, {}",
    "as fitted": "As fitted{}",
}


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """The prevalence trend under other assumptions, from ``TtepeFit.sensitivity``.

    Attributes:
        table: A row for each assumption and value: the trend and its interval, the ``least`` and
            ``greatest`` trend that fits, the deviance, and any ``problem`` that stopped the fit.
        tipping_point: The age slope in the probability of diagnosis at which the best fit's
            trend is zero, or NaN if none from -0.3 to 0.3 a year was found.
        tipping_gap: The deviance at the tipping point less that of the fit. Below about 4, the
            data gives no reason to prefer the fit.
        identified, converged, fits, confidence: Those of the fit that was varied.

    Example:
        >>> from ttepe_lib import simulate, ttepe
        >>> fit = ttepe.fit(simulate.World(prevalence_trend=0.1).expected_table(), eligible_by=3)
        >>> varied = fit.sensitivity(eligible_by=[4], max_age=[], prevalence=[], diagnosis=[])
        >>> round(float(varied.table.loc[("eligible_by", "4"), "estimate"]), 6)
        0.1
    """

    table: pd.DataFrame
    tipping_point: float
    tipping_gap: float
    identified: bool
    converged: bool
    confidence: float
    _compared: pd.DataFrame
    _problems: tuple[Note, ...]
    fits: bool | None = None

    @property
    def range(self) -> tuple[float, float]:
        """The least and greatest trend over the rows of ``compare()`` that fit alike."""
        alike = self._compared.query("fits == 'alike'")
        return float(alike["least"].min()), float(alike["greatest"].max())

    @property
    def direction(self) -> str:
        """``"rise"`` or ``"fall"`` if all of ``range`` is one, for a fit that is itself sound."""
        least, greatest = self.range
        is_sound = self.identified and self.fits and "better" not in set(self._compared["fits"])
        if is_sound and least * greatest > 0:
            return "rise" if least > 0 else "fall"
        return "not established"

    def compare(self) -> pd.DataFrame:
        """For each assumption, the ``least`` and ``greatest`` trend, and how well it ``fits``.

        That is ``"worse"`` than the fit (p < 0.05, a deviance of 3.84 on the same cells),
        ``"better"`` (p < 0.001), ``"alike"`` or ``"no fit"``. The last row is the best world with
        no trend, in which the probability of diagnosis may have an age slope of up to ±0.3.
        """
        return self._compared.copy()

    @property
    def estimand(self) -> str:
        return "TTEPE's trend in birth prevalence, with one assumption changed at a time."

    @property
    def notes(self) -> tuple[Note, ...]:
        if np.isnan(self.tipping_point):
            tipping = (
                f"No age slope within ±{_SLOPES_TRIED[-1]} a year gave a best fit with no trend."
            )
        else:
            tipping = (
                f"The trend would be zero at an age slope of {self.tipping_point:.3g} a year, "
                f"which changes the deviance by {self.tipping_gap:+.1f}."
            )
        notes = [*self._problems, Note("tipping_point", tipping)]
        for label, row in zip(_labels(self.table), self.table.to_dict("records"), strict=True):
            if row["problem"]:
                notes.append(Note("variant_failed", f"{label}: no fit. " + row["problem"]))
            elif not row["converged"]:
                notes.append(Note("variant_failed", f"{label}: the optimiser did not converge."))
            elif not row["identified"]:
                trends = trends_in_words(row["least"], row["greatest"], "trends from {} fit")
                notes.append(Note("variant_not_identified", f"{label}: not identified; {trends}."))
        return tuple(notes)

    def summary(self) -> pd.DataFrame:
        """The trend and its interval under each assumption."""
        return self.table[list(COLUMNS)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each fit's interval, or its range of trends where it is not identified.

        The label of a fit that the data rejects says that it fits worse.
        """
        verdicts = self._compared["fits"].iloc[: len(self.table)]
        labels = [
            label + " (fits worse)" * (verdict == "worse")
            for label, verdict in zip(_labels(self.table), verdicts, strict=True)
        ]
        ax = plots.trend_forest(self.table, labels, ax)
        if np.isfinite(self.tipping_point):
            ax.set_xlabel(f"{ax.get_xlabel()}\nZero at an age slope of {self.tipping_point:.3f}")
        return ax


def _labels(table: pd.DataFrame) -> list[str]:
    return [_LABELS[name].format(value) for name, value in table.index]


def vary_each(judged: Judgement, choices: dict[str, Sequence[Any] | None]) -> Sensitivity:
    analysis, defaults = judged.analysis, _default_choices(judged.analysis)
    variants: dict[tuple[str, str], Analysis | Text] = {("as fitted", ""): analysis}
    for name, values in choices.items():
        for value in defaults[name] if values is None else np.atleast_1d(values).tolist():
            key = name, value if isinstance(value, str) else show(value)
            try:
                variants[key] = refit(analysis, **{name: value})
            except InputError as error:
                variants[key] = error.text
    variants |= {(f.option, "estimated"): f.fit for f in judged.freed if f.option.endswith("level")}
    rows = [
        trend_row(one) | {"problem": "", "fits": compare(one, analysis)}
        if isinstance(one, Analysis)
        else {"identified": False, "converged": False, "problem": one, "fits": "no fit"}
        for one in variants.values()
    ]
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(variants, names=["assumption", "value"]))
    compared = table[["identified"]].assign(
        least=table[["least", "lower"]].min(axis=1),
        greatest=table[["greatest", "upper"]].max(axis=1),
        fits=table.pop("fits"),
    )
    if flat := judged.flat:
        key = "no trend", f"age slope {slope_of(flat):.2g}"
        compared.loc[key, :] = flat.identified, 0.0, 0.0, compare(flat, analysis)
    compared["label"] = _labels(compared)
    point, gap = _tipping_point(analysis)
    flags = analysis.identified, analysis.converged, analysis.model.options.confidence
    return Sensitivity(table, point, gap, *flags, compared, (*problems(judged),), judged.fits)


def _default_choices(analysis: Analysis) -> dict[str, list[Any]]:
    cells, options = analysis.model.cells, analysis.model.options
    step, complete, oldest = analysis.table.width("age"), cells.complete, float(cells.ages[-1])
    stride = step * max(1, round(complete / step / 10))
    ages = [complete + stride * shift for shift in (-1, 1, 2)]
    followed = round((oldest - complete) / step)
    caps = {complete + step * round(followed * share) for share in (0.55, 0.8)}
    is_given = options.eligibility_form == "given"
    if options.studies is not None:
        caps = {cap for cap in caps if cap + step >= options.studies.column("last_age").max()}
        ages = [age for age in ages if age < options.studies.column("age").min()]
    return {
        "eligible_by": [] if is_given else [age for age in ages if cells.youngest <= age < oldest],
        "max_age": sorted(cap for cap in caps if complete < cap < oldest),
        "prevalence": [
            f for f in ("exponential", "quadratic", "spline") if f != options.prevalence
        ],
        "diagnosis": [
            f for f in ("constant", "exponential", "quadratic", "spline") if f != options.diagnosis
        ],
        "age_slope": [s for s in (-0.05, -0.02, 0.0, 0.02, 0.05) if s != options.age_slope],
    }


def _tipping_point(analysis: Analysis) -> tuple[float, float]:
    """Search outwards from no age slope for the first at which the trend changes sign."""
    if analysis.model.prevalence.size == 1:
        return np.nan, np.nan

    @cache
    def best_fit(slope: float) -> tuple[float, float]:
        options = replace(analysis.model.options, age_slope=slope)
        try:
            objective = likelihood_of(analysis.table, options)
            optima = search(objective)[1]
        except InputError:
            return np.nan, np.nan
        return terms_of(objective.model, optima.theta).values[0, 1], optima.value[0]

    for inner, outer in zip((0.0, *_SLOPES_TRIED), _SLOPES_TRIED, strict=False):
        roots = [
            brentq(lambda slope: best_fit(slope)[0], sign * inner, sign * outer, xtol=1e-4)
            for sign in (1, -1)
            if best_fit(sign * inner)[0] * best_fit(sign * outer)[0] <= 0
        ]
        # Where the best fit jumps from one peak to another, the trend skips over zero.
        for root in sorted(roots, key=abs):
            if abs(best_fit(root)[0]) < 5e-4:
                return float(root), float(best_fit(root)[1] - analysis.optima.value[0])
    return np.nan, np.nan
