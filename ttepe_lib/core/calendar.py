"""Dates as ticks on a calendar in which every year has 366 days.

A birthday then has the same place in every year, so ages follow from whole-number arithmetic, and
each calendar year and each year of age lasts exactly 1. In ordinary years the tick of 29 February
holds no date, and those born on it become a year older on 1 March.
"""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import Place, refuse_rows
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array

YEAR = 366
NEVER = 10_000 * YEAR
"""Stands for a date that is absent. It is later than any date, so minima pass it over."""
NO_DATE_YEAR = 9999
"""Databases write a date in this year where there is none."""
OLDEST = 130
"""Nobody has lived this long: a greater age is a code or a mistake."""

_MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_FIRST, _LAST = np.datetime64("1000-01-01"), np.datetime64("9999-12-31")
_DAY, _NO_DAY = np.timedelta64(1, "D"), np.datetime64("NaT", "D")


def to_ticks(values: Any, name: str, place: Place) -> Array:
    """The tick of each date, and ``NEVER`` where there is none."""
    dates = _as_days(values, name, place)
    first, last = (end.reduce(dates, initial=_NO_DAY) for end in (np.fmin, np.fmax))
    if np.isnat(first):
        return np.full(len(dates), NEVER, dtype=np.int32)
    if first < _FIRST or last > _LAST:
        advice = "Its year must lie from 1000 to 9999. Correct it."
        refuse_rows((dates < _FIRST) | (dates > _LAST), name, dates, advice, place)
    # Calendar arithmetic is slow, so do it once for each day and look the answers up.
    ticks = np.append(NEVER, _ticks(np.arange(first, last + _DAY))).astype(np.int32)
    ticks[ticks >= NO_DATE_YEAR * YEAR] = NEVER
    # NaT is the lowest whole number, so clipping sends it to the first place.
    return ticks.take((dates - (first - _DAY)).view(np.int64), mode="clip")


def one_tick(value: Any, name: str) -> int:
    """The tick of a date that is given as an option."""
    day = _one_day(value)
    if day is None or np.isnat(day) or not _FIRST <= day <= _LAST:
        raise InputError(f"{name}= is {show(value)}. Give a whole date, such as 2013-12-31.", name)
    return int(_ticks(day))


def show_tick(tick: int) -> str:
    """A tick as year-month-day."""
    year, day = divmod(int(tick), YEAR)
    month = int(np.searchsorted(_MONTH_STARTS, day, side="right"))
    return f"{year}-{month:02}-{day - _MONTH_STARTS[month - 1] + 1:02}"


def _ticks(days: Any) -> Array:
    months = days.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    return (year + 1970) * YEAR + _MONTH_STARTS[month] + (days - months).astype(np.int64)


def _as_days(values: Any, name: str, place: Place) -> Array:
    raw = np.asarray(values)
    if raw.ndim != 1:
        raise InputError(f"{name} has shape {raw.shape}. Give one date for each person.")
    if raw.dtype.kind == "M":
        return raw.astype("datetime64[D]", copy=False)
    codes, distinct = pd.factorize(raw.astype(object))
    days = [*map(_one_day, distinct), _NO_DAY]
    advice = "Give a date such as 2013-12-31; read_registry() takes other spellings."
    refuse_rows(np.array([day is None for day in days])[codes], name, raw, advice, place)
    return np.array(days, dtype="datetime64[D]")[codes]


def _one_day(value: Any) -> np.datetime64 | None:
    if isinstance(value, datetime.date):
        value = value.isoformat()[:10]
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]")
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        try:
            return np.datetime64(value)
        except ValueError:
            return None
    return None
