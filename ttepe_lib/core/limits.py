"""How much may be asked for. Each is far above any real need, and keeps a slip from hanging."""

from ttepe_lib.core.errors import InputError

APC_PARAMETERS = 5_000
CAUSES = 100
CELLS = 20_000_000
COMPARED_STRATA = 1_000
KNOTS = 300
REPLICATES = 1_000_000
RISK_SETS = 200_000_000
SIMULATED_PEOPLE = 200_000_000
STRATA = 10_000
LARGEST = 1e15
"""Of any count, weight or rate. All the people who ever lived had far fewer person-years."""
TOO_LARGE = f"The limit is {LARGEST:g}, far above any real figure. Correct it, or remove the row."
LAST_YEAR = 9_999


def require_at_most(count: float, limit: int, things: str, advice: str) -> None:
    if count > limit:
        raise InputError(f"There are {count:,.0f} {things}, and the limit is {limit:,}. {advice}")
