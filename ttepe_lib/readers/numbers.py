"""Parse numbers under one convention for the whole source: 1,234.5 or 1.234,5."""

import decimal
import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.limits import LARGEST, TOO_LARGE
from ttepe_lib.core.notes import Note
from ttepe_lib.core.text import Remedy
from ttepe_lib.core.types import Array
from ttepe_lib.readers.sheet import Sheet, plain

_GROUPING = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+"
        # Lakhs and crores: 12,34,567.
        rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    )
    for mark, other in _GROUPING.items()
}


def to_number(value: Any, mark: str) -> float:
    """``value`` read with the decimal ``mark``, or NaN if it is not a finite number."""
    if isinstance(value, str):
        text = value if value.isascii() and value.isdigit() else plain(value)
        if not _PATTERNS[mark].fullmatch(text):
            return math.nan
        value = float(re.sub(f"[{_GROUPING[mark]} '’]", "", text).replace(mark, "."))
    if isinstance(value, bool) or not isinstance(value, Real | decimal.Decimal):
        return math.nan
    try:
        return float(value) if math.isfinite(value) else math.nan
    except OverflowError:
        return math.nan


def refuse_absurd(sheet: Sheet, name: str, values: Array, *, divides: Array | bool = False) -> None:
    """Refuse a figure beyond any population, or too near zero where it ``divides`` another."""
    sheet.refuse(values > LARGEST, name, TOO_LARGE)
    advice = f"Above 0, the least allowed is {1 / LARGEST:g}. Correct it, or remove the row."
    sheet.refuse(divides & (values > 0) & (values < 1 / LARGEST), name, advice)


def decimal_mark(
    sheet: Sheet, names: Iterable[str], comma_separated: bool, notes: list[Note]
) -> str:
    """The decimal mark that the columns ``names`` show, refusing a mixture or a doubt."""
    evidence: dict[str, tuple[str, str]] = {}
    for name in names:
        for value in sheet.columns[name].values:
            if isinstance(value, str) and not value.isdigit():
                point, comma = (to_number(value, mark) for mark in ".,")
                if point != comma and not (math.isnan(point) and math.isnan(comma)):
                    shown = "." if math.isnan(comma) else "," if math.isnan(point) else "either"
                    evidence.setdefault(shown, (name, value))

    def example(shown: str) -> str:
        name, value = evidence[shown]
        row = int(sheet.columns[name].map(lambda other: other == value).argmax())
        return f"{sheet.place(row)}: {name} is {value!r}"

    if "." in evidence and "," in evidence:
        raise InputError(
            f"{example(',')}, with a decimal comma, but {example('.')}, with a decimal point. "
            "Write all the numbers one way."
        )
    if "," in evidence:
        notes.append(Note("decimal_mark", "Numbers were read with a decimal comma."))
        return ","
    if "either" in evidence and "." not in evidence:
        if not comma_separated:
            raise InputError(
                f"{example('either')}. The mark could set off thousands or decimals. Name the "
                "decimal mark with decimal=, as '.' or ','.",
                # Whole numbers of people are likelier than thousandths.
                Remedy("decimal", "," if "." in evidence["either"][1] else ".", "decimal="),
            )
        notes.append(
            Note(
                "decimal_mark",
                f"Points were read as decimal marks and commas as thousands ({example('either')}), "
                "as is usual in a comma-separated file; decimal= changes that.",
                Remedy("decimal"),
            )
        )
    return "."
