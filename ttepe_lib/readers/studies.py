"""Read case-finding studies, a row for each."""

from dataclasses import fields

import numpy as np

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, doubt
from ttepe_lib.core.studies import FindingStudy, Studies, checked_studies
from ttepe_lib.core.text import Text
from ttepe_lib.readers.names import key
from ttepe_lib.readers.numbers import decimal_mark, refuse_absurd, to_number
from ttepe_lib.readers.sheet import Sheet, SizeLimit, is_missing, listed
from ttepe_lib.readers.sources import Source, open_source

_LIMIT = SizeLimit(rows=500, gigabytes=0.05)
_FIELDS = {key(field.name): field.name for field in fields(FindingStudy)}
_NEEDED = ("birth_year", "age", "cases", "diagnosed")


def read_studies(source: Source | Studies) -> Studies:
    """Read studies that examined a sample, and counted how many of its cases had been diagnosed.

    Every function with a ``studies`` argument calls this, so it takes a file or a DataFrame too.

    - ``birth_year`` and ``age``: who was examined, and when.
    - ``cases``: all the cases that the study found, diagnosed or not.
    - ``diagnosed``: those of them who had been diagnosed before that age.

    These columns are optional, and a blank takes the default.

    - ``last_birth_year``, ``last_age``: the ends of a study that spans several. If the two spans
      are equal it was made at one time; otherwise each cohort was examined at each age.
    - ``design_effect``: the variance of the share diagnosed, over that from a simple random
      sample of as many cases. Scale weighted counts so that ``cases`` is the number really found.
    - ``sensitivity``: the chance that the study finds an undiagnosed case, over its chance of
      finding a diagnosed one. An examination that misses both alike has 1.
    - ``name``: what to call the study in notes and reports.

    >>> import pandas as pd
    >>> read_studies(pd.DataFrame({"birth_year": [2000], "age": 8, "cases": 120, "diagnosed": 90}))
    The study of those born in 2000, at age 8: 90 of 120 cases diagnosed
    """
    if isinstance(source, Studies):
        return source
    try:
        return _read(source)
    except InputError as error:
        raise error.within(Text("In the source given as studies=, ", "studies")) from None


def _read(source: Source) -> Studies:
    notes: list[Note] = []
    opened = open_source(source, set(_FIELDS), _LIMIT, notes, encoding=None, sheet=None)
    roles = {at: _FIELDS[key(name)] for at, name in enumerate(opened.names) if key(name) in _FIELDS}
    found = list(roles.values())
    if missing := [name for name in _NEEDED if name not in found]:
        raise InputError(
            f"no column is called {listed(missing)}; there are {listed(opened.names)}. A study "
            f"needs {', '.join(_NEEDED)}: add or rename them."
        )
    if twice := sorted({name for name in found if found.count(name) > 1}):
        raise InputError(f"two columns stand for {listed(twice)}. Remove one.")
    if unused := [name for at, name in enumerate(opened.names) if at not in roles]:
        optional = ", ".join(name for name in _FIELDS.values() if name not in _NEEDED)
        text = f"The studies' columns {listed(unused)} are not used. The optional ones are"
        # A misspelt design effect or sensitivity would otherwise be lost without a sound.
        is_suspect = any(part in key(name) for name in unused for part in ("eff", "sens", "last"))
        notes.append((doubt if is_suspect else Note)("columns_ignored", f"{text} {optional}."))
    columns, place = opened.load(dict.fromkeys(roles, "value"))
    sheet = Sheet({roles[at]: column for at, column in columns.items()}, place)
    if not len(sheet):
        raise InputError("there are no rows. Give one for each study.")
    numeric = [name for name in found if name != "name"]
    mark = decimal_mark(sheet, numeric, True, notes)
    given = {
        name: np.full(len(sheet), "" if name == "name" else np.nan) for name in _FIELDS.values()
    }
    for name in numeric:
        given[name] = sheet.columns[name].map(lambda value: to_number(value, mark), float)
        may_be_blank = sheet.columns[name].map(is_missing) & (name not in _NEEDED)
        sheet.refuse(np.isnan(given[name]) & ~may_be_blank, name, "Give one number.")
        refuse_absurd(sheet, name, given[name], divides=name == "sensitivity")
    if "name" in found:
        given["name"] = sheet.columns["name"].map(
            lambda value: " ".join(str(value).split()), object
        )
    return checked_studies(given, place, [note for note in notes if not note.remedies])
