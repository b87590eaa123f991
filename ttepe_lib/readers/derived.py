"""Work the population out from counts and rates, where rounding leaves it well known."""

import decimal
import re

import numpy as np

from ttepe_lib.core.notes import Note
from ttepe_lib.core.text import Remedy, Text
from ttepe_lib.readers.names import key
from ttepe_lib.readers.numbers import refuse_absurd, to_number
from ttepe_lib.readers.sheet import Column, Sheet

_MOST_ERROR = 0.01
_SCALES = {"1000": 1e3, "10000": 1e4, "100000": 1e5, "100k": 1e5, "1000000": 1e6, "million": 1e6}
_RATE = re.compile(rf"per({'|'.join(_SCALES)})(?!\d)")
_NOT_CRUDE = re.compile(r"standard|adjust|asr|asir|asmr|lower|upper|error|lci|uci|cumulative")


def scale_of(name: str) -> float | None:
    """The number of people that a heading's crude rate is for, if it names one."""
    found = _RATE.search(key(name))
    return _SCALES[found[1]] if found and not _NOT_CRUDE.search(key(name)) else None


def from_rates(sheet: Sheet, per: float, mark: str, drop: bool, notes: list[Note]) -> Sheet:
    """``sheet`` with a population, which is empty where the count is, or ``drop`` allows it."""
    cases, rates = (
        sheet.columns[name].map(lambda value: to_number(value, mark), float)
        for name in ("cases", "rate")
    )
    refuse_absurd(sheet, "cases", cases)
    refuse_absurd(sheet, "rate", rates, divides=True)
    instead = Text(
        "Give the population with population=, or read bare counts with counts_only=True.",
        Remedy("population"),
        Remedy("counts_only", True),
    )
    known = (cases > 0) & (rates > 0)
    if not drop:
        advice = "The population is worked out as count over rate, which this cell does not allow. "
        dropping = Text(
            "Leaving such cells out with unmatched='drop' overstates the rates",
            Remedy("unmatched", "drop"),
        )
        ages = sheet.columns["age"].codes if "age" in sheet.columns else np.zeros(len(sheet))
        if np.isin(ages[~known], ages[known]).any() or not known.any():
            advice = advice + instead + " " + dropping + "."
        else:
            advice = advice + dropping + " of all ages together, but of no other age. " + instead
        sheet.refuse(~known & (cases >= 0), "rate", advice)
    error = np.zeros(len(sheet))
    for values in (cases, rates):
        if values is rates or np.any(values[known] % 1):
            error[known] += _rounding(values[known]) / values[known]
    advice = (
        f"It is too rounded to give the population to within {_MOST_ERROR:.0%}. Download more "
        "decimals. "
    )
    sheet.refuse(error > _MOST_ERROR, "rate", advice + instead)
    notes.append(
        Note(
            "derived_population",
            f"The file has no population, so it was worked out as count / rate × {per:,.0f}. "
            f"Rounding moves it by at most {max(error.max(), 1e-4):.2%}.",
        )
    )
    people = np.full(len(sheet), "", dtype=object)
    people[known] = cases[known] / rates[known] * per
    column = Column(people.tolist(), np.arange(len(sheet)))
    return Sheet({**sheet.columns, "population": column}, sheet.place)


def _rounding(values: np.ndarray) -> float:
    """Half a unit in the last decimal place that any value uses."""
    exponents = (decimal.Decimal(f"{value:.12g}").as_tuple().exponent for value in values[:5000])
    return 0.5 * 10.0 ** min(map(int, exponents), default=0)
