"""Read the columns that say how a survey was drawn: weights, strata and clusters."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.design import Units
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, doubt
from ttepe_lib.core.survey import Sample
from ttepe_lib.core.text import Remedy
from ttepe_lib.core.types import Array
from ttepe_lib.readers.codes import as_identifier
from ttepe_lib.readers.names import key
from ttepe_lib.readers.numbers import refuse_absurd
from ttepe_lib.readers.person_rows import numbers
from ttepe_lib.readers.sheet import Sheet, listed

Columns = Mapping[str, str]
"""The source's name for each of the roles weight, strata, strata 2, cluster and so on."""

_FEW_DF = 8
_LIKE = {"strata": r"strat|sdmvstra|ststr", "cluster": r"cluster|psu$|^psu"}


def design_columns(weight: Any, strata: Any, cluster: Any) -> Columns:
    columns: dict[str, str] = {}
    for option, given in (("weight", [weight]), ("strata", strata), ("cluster", cluster)):
        names = [] if given is None else [given] if isinstance(given, str) else given
        if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
            shown = repr(weight if option == "weight" else given)[:60]
            raise InputError(f"{option}= is {shown}. Give the name of a column.", option)
        columns |= {f"{option} {at + 1}" if at else option: name for at, name in enumerate(names)}
    return columns


def keys(columns: Columns) -> set[str]:
    return set(map(key, columns.values()))


def positions(columns: Columns, names: Sequence[str]) -> dict[str, int]:
    found = {}
    for role, name in columns.items():
        exact = [at for at, other in enumerate(names) if other == name]
        matches = exact or [at for at, other in enumerate(names) if key(other) == key(name)]
        if len(matches) != 1:
            option = role.split()[0]
            raise InputError(
                f"{option}= names {name!r}, which is not one of the columns {listed(names)}. "
                "Correct the name.",
                option,
            )
        found[role] = matches[0]
    return found


def read_sample(rows: Sheet, columns: Columns, unread: Sequence[str], mark: str) -> Sample:
    advice = "Every row needs a weight of 0 or more. Give 0 to anyone outside the sample."
    weight = numbers(rows, "weight", (0, np.inf), advice, mark)
    rows.refuse(np.isnan(weight), "weight", advice)
    refuse_absurd(rows, "weight", weight, divides=weight == weight.max())
    layers, clusters = ([r for r in columns if r.startswith(kind)] for kind in _LIKE)
    stratum = _groups(rows, layers)
    unit = _groups(rows, layers + clusters) if clusters else np.arange(len(rows))
    of_unit = np.zeros(unit.max() + 1, np.int64)
    of_unit[unit] = stratum
    sizes, noun = np.bincount(of_unit), "clusters" if clusters else "respondents"
    if (df := len(of_unit) - len(sizes)) < 1:
        raise InputError(
            f"No stratum has two {noun}, so chance cannot be measured. Check strata= and cluster=, "
            "which may have changed places.",
            "strata",
            "cluster",
        )
    drawn = f"{len(of_unit):,} {noun}" + f" in {len(sizes):,} strata" * bool(layers)
    text = f"Intervals are design-based: weights {columns['weight']!r}, and {drawn}."
    notes = [Note("survey_design", text)]
    if (lone := sizes[stratum] == 1).any():
        text = (
            f"Strata with only one of the {noun}: {np.sum(sizes == 1):,} (the first in "
            f"{rows.place(int(lone.argmax()))}). Each is compared with the whole sample, which "
            "errs on the wide side. If the file is part of a survey, give all of it."
        )
        notes.append(doubt("lone_clusters", text))
    if clusters and df < _FEW_DF:
        text = f"The design has only {df} degrees of freedom, so intervals are wide and rough."
        notes.append(doubt("few_clusters", text))
    for option, pattern in _LIKE.items():
        alike = [name for name in unread if re.search(pattern, key(name))]
        if alike and option not in columns:
            text = (
                f"The source has {listed(alike)}, and the intervals take no account of it. If it "
                f"is part of the design, name it with {option}=."
            )
            make = doubt if option == "cluster" else Note
            notes.append(make("unread_design", text, Remedy(option, alike[0], f"{option}=")))
    return Sample(Units(of_unit, tuple(notes)), unit, weight)


def _groups(rows: Sheet, roles: Sequence[str]) -> Array:
    """A number for each combination of the labels in these columns."""
    if not roles:
        return np.zeros(len(rows), np.int64)
    labels = pd.DataFrame({role: rows.columns[role].map(as_identifier, object) for role in roles})
    for role in roles:
        # "NA" can name a region, but among numbers it is a gap.
        is_numbered = any(as_identifier(value).isdecimal() for value in rows.columns[role].values)
        blank = labels[role].isin(["", "NA", "NaN", "."] if is_numbered else [""]).to_numpy()
        rows.refuse(blank, role, "Every row needs one. Fill it in, or remove the row.")
    return labels.groupby(list(roles)).ngroup().to_numpy()
