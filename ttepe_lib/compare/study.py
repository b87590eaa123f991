"""The outcome of a comparison, and the tables that are read from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ttepe_lib.compare import maps, plots
from ttepe_lib.compare.adapters import name_among
from ttepe_lib.compare.measures import MEASURES, bias_margin, mostly_silent, rescale, score
from ttepe_lib.core.checks import require_choice, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note
from ttepe_lib.core.results import COLUMNS, Result, critical_value, estimate_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGAINST = ("question", "own", "naive")
_FAULTS = ("not identified", "not converged", "failed")


@dataclass(frozen=True, repr=False, eq=False)
class Study(Result):
    """What ``run`` returns.

    Several methods take ``against``. It is ``"question"`` for the trend in true occurrence,
    ``"own"`` for each method's own estimand, or ``"naive"`` for the trend of a method that cannot
    address the question, read as though it did.

    Attributes:
        fits: Every outcome, by ``scenario``, ``method``, ``target`` (``"own"`` or ``"trend"``)
            and ``replicate``: its ``status``, its numbers, and any warning or error ``message``.
            It is not a verdict, as it is on other results; nor are ``identified`` and
            ``converged``, which are those of the study's averages. See ``failures()``.
        truths: By scenario and method, the true ``own`` estimand and ``trend``, the ``estimand``
            in words, any ``objection`` to taking the method's trend as the answer, and the
            scenario's ``group``.

    Example:
        >>> from ttepe_lib import compare
        >>> study = compare.run(["More cases"], ["TTEPE"], replicates=3, rng=1)
        >>> study.performance()[["truth", "replicates", "answered"]].to_numpy().tolist()
        [[0.1, 3.0, 3.0]]
    """

    fits: pd.DataFrame = field()  # type: ignore[assignment]
    truths: pd.DataFrame = field()
    identified = converged = True
    confidence = 0.95

    @property
    def estimand(self) -> str:
        return (
            "The bias of each method's trend in true occurrence, per year, with its Monte Carlo "
            "error."
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        objections = self.truths["objection"].droplevel("scenario")
        notes = [
            Note("objection", f"{method} is left out where it cannot address the question. {words}")
            for method, words in dict.fromkeys(objections[objections != ""].items())
        ]
        trends = self.fits.query("target == 'trend'")
        if lost := trends["status"].isin(_FAULTS).sum():
            notes.append(
                Note(
                    "no_answer",
                    f"Fits with no answer, which a bias leaves out: {lost}. See failures().",
                )
            )
        if warned := len(trends.query("status == 'answered' and message != ''")):
            notes.append(
                Note("warned", f"Fits that answered with a warning: {warned}. See fits['message'].")
            )
        return tuple(notes)

    def summary(self) -> pd.DataFrame:
        """The bias against the question, where a method addresses it. ``se`` is Monte Carlo's.

        It is missing where most fits gave no answer. ``performance`` has the bias of the rest.
        """
        scores = self.performance().query("objection == ''")
        scores = scores[["answered", "bias", "bias_mcse"]].mask(mostly_silent(scores), axis=0)
        bias, margin = scores["bias"], bias_margin(scores)
        return estimate_frame(scores.index, bias, scores["bias_mcse"], bias - margin, bias + margin)

    def performance(self, against: str = "question") -> pd.DataFrame:
        """The ``truth`` and the measures of ``compare.performance``, by scenario and method.

        Against the question, a method that cannot address it has an ``objection`` and no scores.
        Own estimands differ in scale, so in place of ``false_trend`` they have the
        ``relative_bias``, over the truth, and the ``standardised_bias``, over the empirical
        standard error.
        """
        require_choice(against, _AGAINST, "against")
        scores = self._scores["own" if against == "own" else "trend"].copy()
        if against == "own":
            return scores.drop(columns=["false_trend", "false_trend_mcse"]).join(rescale(scores))
        objection = self.truths["objection"]
        if against == "naive":
            return scores[objection[scores.index] != ""]
        return scores[objection[scores.index] == ""].reindex(objection.index).join(objection)

    def verdicts(self, against: str = "question", *, tolerance: float = 0.01) -> pd.DataFrame:
        """Each trend's bias in words, with a row for each scenario and a column for each method.

        It is ``close`` if within ``tolerance`` a year, and otherwise ``too high`` or ``too low``.
        It is ``no answer`` if most fits gave none, and ``cannot say`` if the method cannot address
        the question. A ``?`` marks a verdict that Monte Carlo error could change.
        """
        require_choice(against, ("question", "naive"), "against")
        require_number(tolerance, "tolerance", 0, strict=True)
        scores = self.performance(against)
        rows = scores.assign(margin=bias_margin(scores)).to_dict("records")
        words = [_verdict(row, tolerance) for row in rows]
        return maps.by_method(pd.Series(words, scores.index, dtype=object)).fillna("")

    def failures(self) -> pd.DataFrame:
        """The fits with no answer, counted by cause wherever there were any, with a ``message``."""
        keys, rows = ["scenario", "method", "target"], []
        for key, fits in self.fits.groupby(keys, sort=False):
            lost = fits[fits["status"].isin(_FAULTS)]
            if len(lost):
                counts = [(lost["status"] == fault).sum() for fault in _FAULTS]
                rows.append([*key, len(fits), *counts, lost["message"].iloc[0]])
        columns = [*keys, "replicates", *_FAULTS, "message"]
        return pd.DataFrame(rows, columns=columns).set_index(keys)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        against: str = "question",
        measure: str = "bias",
        methods: Sequence[str] | None = None,
    ) -> Axes:
        """A heat map of one measure, for all the methods that have it or for those in ``methods``.

        Its key gives the largest Monte Carlo error, and ``performance`` that of each cell.
        """
        scores = self._require_scores(against)
        names = [
            name for name in (*MEASURES, "relative_bias", "standardised_bias") if name in scores
        ]
        require_choice(measure, names, "measure")
        if methods is not None:
            listed = [methods] if isinstance(methods, str) else methods
            chosen = [_named(name, scores, "method") for name in listed]
            if not chosen:
                raise InputError("methods is empty. Give at least one, or None for all.")
            scores = scores[scores.index.isin(chosen, "method")]
        return maps.heat_map(scores, measure, against, self._groups, ax)

    def plot_verdicts(self, ax: Axes | None = None, *, tolerance: float = 0.01) -> Axes:
        """A map of ``verdicts``. A method that cannot say shows its naive reading, in brackets."""
        answers, naive = (self.verdicts(one, tolerance=tolerance) for one in ("question", "naive"))
        return maps.verdict_map(answers, naive, tolerance, self._groups, ax)

    def plot_zip(
        self, scenario: str, method: str, ax: Axes | None = None, *, against: str = "question"
    ) -> Axes:
        """Every replicate's interval, with those farthest from the truth at the top."""
        scores = self._require_scores(against)
        _named(scenario, self.truths, "scenario")
        method = _named(method, self.truths, "method")
        objection = self.truths["objection"][scenario, method]
        if against == "question" and objection:
            raise InputError(
                f'{method} cannot address the question. {objection} Use against="naive" or "own".'
            )
        if (scenario, method) not in scores.index:
            raise InputError(
                f"{method} has no score against={against!r} in {scenario!r}. Choose another."
            )
        rows = self._answers["own" if against == "own" else "trend", scenario, method]
        title = f"{method}{' (naive)' if against == 'naive' else ''}: {scenario}"
        return plots.zip_plot(rows, scores["truth"][scenario, method], title, ax)

    def plot_trends(self, scenario: str, ax: Axes | None = None) -> Axes:
        """Every method's trends in one scenario, with the naive readings marked as such."""
        _named(scenario, self.truths, "scenario")
        truths = self.truths.loc[[scenario]].droplevel("scenario")
        rows = {name: self._answers["trend", scenario, name] for name in truths.index}
        return plots.trends(rows, truths, scenario, ax)

    def _require_scores(self, against: str) -> pd.DataFrame:
        scores = self.performance(against)
        if scores.empty:
            raise InputError(f"No method is scored against={against!r}. Choose another.")
        return scores

    @property
    def _groups(self) -> dict[str, str]:
        scenarios = self.truths.index.get_level_values("scenario")
        return dict(zip(scenarios, self.truths.get("group", ()), strict=False))

    @cached_property
    def _answers(self) -> dict[Any, Any]:
        """Each group's estimates and limits, missing wherever the fit gave no answer."""
        values = self.fits[list(COLUMNS)].where(self.fits["status"] == "answered").to_numpy()
        groups = self.fits.groupby(["target", "scenario", "method"]).indices
        return {key: values[rows] for key, rows in groups.items()}

    @cached_property
    def _scores(self) -> dict[str, pd.DataFrame]:
        estimated = self.fits[self.fits["status"] != "not estimated"]
        scored = set(zip(*(estimated[n] for n in ("target", "scenario", "method")), strict=True))
        names = ["truth", *score(np.zeros((1, len(COLUMNS))), 0)]
        tables = {}
        for target in ("own", "trend"):
            truths = self.truths[target][[(target, *key) in scored for key in self.truths.index]]
            rows = [
                {"truth": truth} | score(self._answers[target, *key], truth)
                for key, truth in zip(truths.index, truths, strict=True)
            ]
            tables[target] = pd.DataFrame(rows, truths.index, names, dtype=float)
        return tables


def _named(name: str, table: pd.DataFrame, level: str) -> str:
    """The label by which ``table`` knows a scenario or a method."""
    labels = table.index.unique(level)
    if level == "method" and isinstance(name, str) and name_among(name, labels) in labels:
        name = name_among(name, labels)
    require_choice(name, labels, level)
    return name


def _verdict(row: dict[Any, Any], tolerance: float) -> str:
    if row.get("objection"):
        return "cannot say"
    reach, count = critical_value(0.95), row["replicates"]
    lead = row["answered"] / count - 0.5
    settled = abs(lead) > reach * 0.5 / np.sqrt(count)
    if lead < 0:
        word = "no answer"
    else:
        bias = row["bias"]
        word = "close" if abs(bias) <= tolerance else "too high" if bias > 0 else "too low"
        settled &= abs(abs(bias) - tolerance) > row["margin"]
    return word if settled else f"{word}?"
