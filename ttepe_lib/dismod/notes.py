"""What a fit must tell its reader, as notes and as warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import row_labels
from ttepe_lib.core.notes import Note, doubt, misfit, not_converged, not_identified
from ttepe_lib.core.screening import isolated
from ttepe_lib.core.text import Remedy, show, spans
from ttepe_lib.dismod import diagnostics, queries
from ttepe_lib.dismod.intervals import Stratum
from ttepe_lib.dismod.model import known_rate

ONLY_PREVALENCE = Note(
    "intervals", "Only prevalence was resampled, so error in the other measures is left out."
)

_CONFLICT_RMS = 3.0
_NOTABLE_DISPERSION = 1.2
_RARE = 0.01
_HIGH_RATE = 1.0
_AGE_GROUP = 5


def open_terms(part: Stratum) -> list[str]:
    """The estimated terms that the prior alone sets."""
    return [name for name in part.posterior.model.blocks if name in part.left_to_prior]


def describe(strata: Mapping[Any, Stratum], congenital: bool) -> list[Note]:
    """Each problem, then the assumptions, then where the intervals come from."""
    notes = [_for_sex(sex, note) for sex, part in strata.items() for note in _problems(part)]
    parts = list(strata.values())
    notes += [Note("assumed", text) for part in parts for text in _assumptions(part, congenital)]
    oldest = queries.oldest_age(parts)
    trends = {} if congenital else {"cohort_trend": (oldest, f"prevalence at age {oldest:g}")}
    if any(len(part.posterior.model.birth_knots) > 1 for part in parts):
        trends["birth_prevalence_trend"] = 0, "birth prevalence"
    for term, (age, what) in trends.items():
        if len(born := queries.observed_cohorts(parts, age)) > 1:
            text = f"{term} is the slope of log {what} over the cohorts {spans(born)}."
            notes.append(Note("extent", text))
    if len(parts) > 1:
        text = "Each sex is fitted apart. Rows that name no sex are the mean of the sexes."
        notes.append(Note("sexes", text))
    if parts[0].draws is not None:
        text = f"Intervals are percentiles of {len(parts[0].draws):,} bootstrap replicates."
    else:
        text = "Intervals are from the Laplace approximation."
    notes.append(Note("intervals", text))
    notes += [_for_sex(sex, note) for sex, part in strata.items() for note in _allowances(part)]
    return list(dict.fromkeys(notes))


def _allowances(part: Stratum) -> Iterator[Note]:
    """What the data asked for beyond the model as it was set up."""
    ages, cohorts = part.posterior.model.grid.ages, part.posterior.model.grid.cohorts
    if part.added_knots:
        yield Note(
            "added_knots",
            f"Knots were added where a rate bends sharply: there are {len(ages)} of age and "
            f"{len(cohorts)} of birth year, {part.added_knots} more than at first.",
        )
    effect = "are widened to allow for that" if part.draws is None else "do not allow for that"
    if part.finer is not None:
        wanted = np.setdiff1d(part.finer.posterior.model.grid.ages, ages)
        yield Note(
            "coarse_knots",
            f"The knots miss a bend in the data, which biases the rates near it, and the intervals "
            f"{effect}. Add to ages= the knots {', '.join(map(show, wanted))}.",
        )
    uncertainty = (part.finer or part).uncertainty
    if kinds := " and ".join(uncertainty.too_stiff):
        yield Note(
            "stiff_smoothing",
            f"A rate bends more sharply than the σ for {kinds} expects, so the fit rounds it off, "
            f"and the intervals {effect}. A larger σ in smoothing= would follow it more closely.",
        )
    if uncertainty.dispersion > _NOTABLE_DISPERSION:
        scatter = f"Residuals are {uncertainty.dispersion**0.5:.1f} times as large as sd implies"
        yield Note("overdispersion", f"{scatter}, and the intervals {effect}.")


def _for_sex(sex: Any, note: Note) -> Note:
    return note if sex is None else note.within(f"Sex {sex}: ")


def _problems(part: Stratum) -> Iterator[Note]:
    data, mode, grid = part.posterior.data, part.mode, part.posterior.model.grid
    for name in ("age", "year"):
        yield from isolated(getattr(data.regions, name), name, row_labels(data.frame))
    if grid.dropped_ages:
        yield doubt(
            "dropped_knots",
            f"The age knots {', '.join(map(show, grid.dropped_ages))} are dropped, as nothing is "
            f"observed there. The fit ends at age {grid.ages[-1]:g}, and at() and count() reach "
            "older people by an assumption that they state.",
        )
    if not mode.converged:
        yield not_converged(
            f"The fit had not converged after {mode.iterations} iterations, so it gives no "
            "intervals. Raise max_iterations, use a smaller σ, or check the units of the data."
        )
    terms = open_terms(part)
    if terms == ["birth_prevalence"] and diagnostics.misses_infancy(part.posterior):
        yield not_identified(
            f"The data does not determine birth_prevalence: nothing is observed before age "
            f"{data.regions.age.min():g}, so the value shown is an extrapolation, and has no "
            "interval. Add deaths or prevalence in infancy, or fix the rates at known values."
        )
    elif terms:
        yield not_identified(
            f"The data does not determine {' or '.join(terms)}: the values shown are set by the "
            f"prior alone, and have no interval. The measures observed are "
            f"{', '.join(np.unique(data.measure))}. Add another, or fix a rate at a known value."
        )
    residuals = diagnostics.residuals(part.posterior, mode)
    for measure in np.unique(data.measure) if mode.converged else ():
        rms = np.sqrt(np.mean(residuals[data.measure == measure] ** 2))
        if rms > _CONFLICT_RMS:
            yield misfit(
                f"The fit misses {measure} by {rms:.1f} times its sd. The sources may conflict, "
                "the sd may be too small, or the knots and smoothing too stiff: see residuals()."
            )
    highest = mode.fitted[data.measure == "prevalence"].max(initial=0)
    if part.posterior.model.shortcut and highest > _RARE:
        yield doubt(
            "not_rare",
            f"Prevalence reaches {highest:.1%}, and the one-compartment shortcut is for a rare "
            "condition. Use shortcut=False.",
            Remedy("shortcut", False),
        )
    if part.earlier_trend > diagnostics.CLEAR:
        first, last = grid.years
        yield misfit(
            f"Rates are held constant before {first:g}, but the data suggests that they were "
            f"already changing ({part.earlier_trend:.1f} standard errors), which biases the fit. "
            f"Give years=(None, {last:g}) to let their trends reach back, or "
            f"years=({first:g}, {last:g}) to keep the assumption.",
            Remedy("years", (None, last)),
        )
    yield from (doubt("units", text) for text in _high_rates(part))
    yield from (doubt("short_series", text) for text in _short_series(part))


def _high_rates(part: Stratum) -> Iterator[str]:
    """Rates per 1,000 can be fitted perfectly, by a condition that is caught and kills in days."""
    model, (age, year) = part.posterior.model, part.posterior.data.regions.middle
    if not part.mode.converged or open_terms(part):
        return
    corners, shares = model.corners(age, year - age)
    typical = {}
    for name in model.estimated:
        logs = part.mode.theta[model.blocks[name]]
        typical[name] = np.exp(np.median((logs[corners] * shares).sum(axis=1)))
    for name, rate in model.known.items():
        typical[name] = np.median(known_rate(rate, name, age, year))
    # Many conditions do remit within a year.
    high = [f"{n} {x:.3g}" for n, x in typical.items() if x > _HIGH_RATE and n != "remission"]
    if high:
        yield (
            f"Typical rates are over 1 per person-year: {', '.join(high)}. If the rates given are "
            "per 1,000 or per 100,000, divide them by that."
        )


def _short_series(part: Stratum) -> Iterator[str]:
    age = part.posterior.data.regions.middle[0]
    for name, rate in part.posterior.model.known.items():
        if isinstance(rate, pd.Series):
            given = rate.index.to_numpy(float)
            reach = np.diff(np.sort(given)).max(initial=2 * _AGE_GROUP) / 2
            if age.min() < given.min() - reach or age.max() > given.max() + reach:
                yield (
                    f"{name} is given for ages {given.min():g} to {given.max():g}, and is taken "
                    f"as level beyond them, but the data runs from {age.min():g} to {age.max():g}. "
                    "Index the Series by age, and cover those ages."
                )


def _assumptions(part: Stratum, congenital: bool) -> Iterator[str]:
    model, data = part.posterior.model, part.posterior.data
    zero = [name for name, rate in model.known.items() if isinstance(rate, Real) and rate == 0]
    if model.birth_prevalence == 0:
        zero.append("birth_prevalence")
    if zero:
        yield f"Taken as zero: {', '.join(zero)}."
    given = [name for name in model.known if name not in zero]
    if given := given + ["birth_prevalence"] * bool(model.birth_prevalence):
        yield f"Taken as given, and as exact: {', '.join(given)}."
    first, last = model.grid.years
    if first == last:
        yield f"Rates are taken to be the same in every year as in {first:g}."
    elif limits := [
        f"{w} {y:g}" for w, y in (("before", first), ("after", last)) if np.isfinite(y)
    ]:
        yield f"Rates do not change {' or '.join(limits)}."
    if data.regions.first_cohort.min() < first - 1:
        yield (
            f"Some cohorts were born before {first:g}. If rates were already changing then, the "
            "fit is biased; years=(None, ...) lets their trends reach back."
        )
    if len(model.birth_knots) == 1:
        yield "Birth prevalence is taken to be the same in every cohort."
    if model.birth_prevalence is None and (youngest := data.regions.age.min()) >= 1:
        yield f"No observation starts before age {youngest:g}, so birth prevalence is extrapolated."
