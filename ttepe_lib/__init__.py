"""Six methods for one question: is a condition more common, or only found more often?"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ttepe_lib.core.errors import (
        ConvergenceWarning,
        DataWarning,
        IdentifiabilityWarning,
        InputError,
    )
    from ttepe_lib.core.notes import Note, collect_notes
    from ttepe_lib.core.registry import Registry
    from ttepe_lib.core.replicates import run_replicates
    from ttepe_lib.core.survey import Survey
    from ttepe_lib.core.table import LexisTable
    from ttepe_lib.core.text import Remedy
    from ttepe_lib.readers import (
        check_table,
        read_cases,
        read_registry,
        read_survey,
        read_table,
        read_tables,
    )

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "IdentifiabilityWarning",
    "InputError",
    "LexisTable",
    "Note",
    "Registry",
    "Remedy",
    "Survey",
    "check_table",
    "collect_notes",
    "read_cases",
    "read_registry",
    "read_survey",
    "read_table",
    "read_tables",
    "run_replicates",
]

_HOMES = {
    "core.errors": ("ConvergenceWarning", "DataWarning", "IdentifiabilityWarning", "InputError"),
    "core.notes": ("Note", "collect_notes"),
    "core.registry": ("Registry",),
    "core.replicates": ("run_replicates",),
    "core.survey": ("Survey",),
    "core.table": ("LexisTable",),
    "core.text": ("Remedy",),
    "readers": (
        "check_table", "read_cases", "read_registry", "read_survey", "read_table", "read_tables",
    ),
}  # fmt: skip


def _load(name: str) -> Any:
    """Names load on first use, so that the command can meet Ctrl-C before pandas is imported."""
    if name in ("core", "readers"):
        importlib.import_module(f"{__name__}.readers")
        return globals()[name]
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:
    __getattr__ = _load
