"""Parse dates in the usual spellings, under one order of day and month for the whole source."""

import calendar
import datetime
import functools
import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ttepe_lib.core.calendar import NO_DATE_YEAR
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note
from ttepe_lib.core.text import Remedy, Text
from ttepe_lib.core.types import Array
from ttepe_lib.readers.numbers import to_number
from ttepe_lib.readers.sheet import IGNORE, Sheet, is_missing, listed, plain

ORIGINS = {
    "excel": datetime.date(1899, 12, 30),
    "stata": datetime.date(1960, 1, 1),
    "sas": datetime.date(1960, 1, 1),
    "r": datetime.date(1970, 1, 1),
}
DATE_NUMBERS = (*ORIGINS, "years")
TIME_OF_DAY = re.compile(
    r"[ T:]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_DAY, _WORD, _YEAR, _GAP = (
    r"(?P<d>\d\d?)(?:st|nd|rd|th)?",
    r"(?P<m>[a-z]+)",
    r"(?P<y>\d{4})",
    "[-/., ]",
)
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}+(?P<m>\d\d?|[a-z]+){_GAP}+{_DAY}\.?",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?",
        rf"(?:[a-z]+,? )?{_DAY}{_GAP}*{_WORD}{_GAP}*{_YEAR}",
        rf"(?:[a-z]+,? )?{_WORD}{_GAP}*{_DAY}{_GAP}+{_YEAR}",
    )
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_EITHER_ORDER = re.compile(rf"(\d\d?){_GAP}+(\d\d?){_GAP}+(\d{{4}})")
_SHORT_YEAR = re.compile(rf"\d\d?{_GAP}*(\d\d?|[a-z]+){_GAP}*\d\d")
_NO_DAY = re.compile(rf"{_YEAR}[-/ ]+(\d\d?|[a-z]+)|(\d\d?[-/ ]|0\d\.|[a-z]+{_GAP}*)\d{{4}}")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NAT = np.iinfo(np.int64).min


def read_dates(
    sheet: Sheet,
    names: Sequence[str],
    dayfirst: bool | None,
    date_numbers: str | None,
    notes: list[Note],
    rows: Array | None = None,
) -> dict[str, Array]:
    """The columns ``names`` as days, with ``NaT`` where a date is absent.

    Only those marked in ``rows`` are read, but all may show the order of day and month.
    """
    for name in names:
        _refuse_half_converted(sheet, name)
    if dayfirst is None:
        dayfirst = _day_comes_first(sheet, names, notes)
    else:
        notes.append(
            Note(
                "date_order",
                f"A date such as 01/02/2003 was read with dayfirst={dayfirst}.",
                Remedy("dayfirst", dayfirst, advised=False),
            )
        )
    if date_numbers:
        notes.append(
            Note(
                "date_numbers",
                f"Numbers were read as dates with date_numbers={date_numbers!r}.",
                "date_numbers",
            )
        )

    @functools.lru_cache(maxsize=None, typed=True)
    def day_number(value: Any, excel_shift: int) -> int:
        day = _parse(value, dayfirst, date_numbers, excel_shift)
        return day.toordinal() - _EPOCH if day else _NAT

    dates, sheet = {}, sheet if rows is None else sheet.take(rows)
    for name in names:
        column = sheet.columns[name]
        numbers = map(day_number, column.values, itertools.repeat(column.excel_shift))
        days = np.fromiter(numbers, np.int64, len(column.values)).view("datetime64[D]")
        unread = {at: column.values[at] for at in np.flatnonzero(np.isnat(days)).tolist()}
        if wrong := [at for at, value in unread.items() if not is_missing(value)]:
            bad = np.isin(column.codes, wrong)
            sheet.fail(bad, name, _advice(column[int(bad.argmax())], dayfirst, date_numbers))
        if markers := [value for value in unread.values() if value]:
            notes.append(Note("no_date", f"In {name}, {listed(markers)} was read as no date."))
        if (never := days >= np.datetime64(f"{NO_DATE_YEAR}-01-01")).any():
            if name == "birth_date":
                advice = f"The year {NO_DATE_YEAR} means no date. Fill it in, or remove the row."
                sheet.fail(never[column.codes], name, advice)
            count, days[never] = never[column.codes].sum(), np.datetime64("NaT", "D")
            text = f"In {name}, the year {NO_DATE_YEAR} means no date, and was read so: {count:,}."
            notes.append(Note("no_date", text))
        dates[name] = days[column.codes]
    return dates


def _text(value: Any) -> str:
    text = str(value)
    return plain(TIME_OF_DAY.sub("", text) if ":" in text else text)


def _parse(
    value: Any, dayfirst: bool, date_numbers: str | None, excel_shift: int
) -> datetime.date | None:
    if isinstance(value, datetime.date):
        return value
    try:
        if isinstance(value, str) and _ISO.fullmatch(value):
            return datetime.date.fromisoformat(value)
        text = _text(value)
        for spelling in _SPELLINGS:
            if match := spelling.fullmatch(text):
                month = _MONTHS.get(match["m"]) or int(match["m"])
                return datetime.date(int(match["y"]), month, int(match["d"]))
        if match := _EITHER_ORDER.fullmatch(text):
            day, month = map(int, match.group(1, 2) if dayfirst else match.group(2, 1))
            return datetime.date(int(match[3]), month, day)
        shift = excel_shift if date_numbers == "excel" else 0
        return _from_number(_number(text) + shift, date_numbers) if date_numbers else None
    except (ValueError, OverflowError):
        return None


def _number(text: str) -> float:
    return to_number(text.replace(",", "."), ".")


def _from_number(number: float, date_numbers: str) -> datetime.date:
    whole = math.floor(number)
    if date_numbers != "years":
        return ORIGINS[date_numbers] + datetime.timedelta(whole)
    days = (number - whole) * (365 + calendar.isleap(whole))
    return datetime.date(whole, 1, 1) + datetime.timedelta(math.floor(days + 1e-6))


def _advice(value: Any, dayfirst: bool, date_numbers: str | None) -> str:
    text = _text(value)
    years = Remedy("date_numbers", "years", 'date_numbers="years"')
    if not date_numbers and re.fullmatch(r"(1[6-9]|2[01])\d\d[.,]\d+", text):
        return Text(
            f"If such numbers are years with decimals, say so with {years.spelt}. If not, write "
            "whole dates, such as 2013-12-31.",
            years,
        )
    if not date_numbers and not re.fullmatch(r"\d{8}", text) and math.isfinite(_number(text)):
        return Text(
            "Programs count dates from different days. Say what such numbers are with "
            f"date_numbers=, as one of {listed(DATE_NUMBERS)}; or, if this column holds no dates, "
            "map it to 'ignore' with columns=.",
            Remedy("date_numbers"),
            IGNORE,
        )
    if _EITHER_ORDER.fullmatch(text):
        order = "day" if dayfirst else "month"
        advice = f"With the {order} first there is no such date. Correct it, or check dayfirst=."
        return Text(advice, Remedy("dayfirst"))
    if _NO_DAY.fullmatch(text):
        return (
            "The day is missing. Give whole dates; if only the month is known, the 15th is usual."
        )
    if _SHORT_YEAR.fullmatch(text) and not text.isdigit():
        return "A year of two digits does not give the century. Save the dates with four."
    return "It must be a real date, such as 2013-12-31, or empty. Correct it, or remove the row."


def _order_shown(value: Any) -> str | None:
    year_first = not isinstance(value, str) or value[:4].isdigit()
    match = None if year_first else _EITHER_ORDER.fullmatch(_text(value))
    if not match:
        return None
    first, second = int(match[1]), int(match[2])
    if first == second or min(first, second) > 12:
        return None
    return "day" if first > 12 else "month" if second > 12 else "either"


def _day_comes_first(sheet: Sheet, names: Sequence[str], notes: list[Note]) -> bool:
    examples: dict[str, str] = {}
    for name in names:
        column = sheet.columns[name]
        orders = [_order_shown(value) for value in column.values]
        for order in {"day", "month", "either"}.intersection(orders) - examples.keys():
            row = int(np.array([other == order for other in orders])[column.codes].argmax())
            examples[order] = f"{sheet.place(row)}: {name} is {column[row]!r}"
    if "day" in examples and "month" in examples:
        raise InputError(
            f"{examples['day']}, with the day first, but {examples['month']}, with the month "
            "first. Write all the dates one way."
        )
    for order in examples.keys() - {"either"}:
        notes.append(
            Note("date_order", f"Dates were read with the {order} first ({examples[order]}).")
        )
        return order == "day"
    if examples:
        raise InputError(
            f"{examples['either']}. No date shows whether the day or the month comes first. Say "
            "which with dayfirst=True or dayfirst=False.",
            Remedy("dayfirst", True),
            Remedy("dayfirst", False),
        )
    return True


def _refuse_half_converted(sheet: Sheet, name: str) -> None:
    """A spreadsheet that expects the other order swaps the dates it can, and leaves the rest."""
    column = sheet.columns[name]
    days = [value.day for value in column.values if isinstance(value, datetime.date)]
    if days and max(days) <= 12:
        sheet.refuse(
            column.map(lambda value: _order_shown(value) in ("day", "month")),
            name,
            "It is text, while the dates with a day up to 12 are stored as dates, so a spreadsheet "
            "may have swapped their day and month. Read the file that it was made from.",
        )
