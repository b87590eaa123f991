"""The studies behind the table of coverage: a module for each package, each with ``STUDIES``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# An interval's lower limit, its upper limit and the truth. Arrays stand for the points of a curve.
Limits = tuple[ArrayLike, ArrayLike, ArrayLike]


@dataclass(frozen=True)
class Study:
    """One call in one simulated world, which keeps the method's assumptions.

    ``draw`` simulates one sample, fits it, and returns each interval by its name. Limits that the
    library withholds are NaN.
    """

    call: str
    world: str
    draw: Callable[[np.random.Generator], Mapping[str, Limits]]
    samples: int = 1000
