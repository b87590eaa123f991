"""Measure how often each 95% interval of the library holds the truth.

    python benchmarks/interval_coverage.py            # every package, then the page
    python benchmarks/interval_coverage.py cuminc     # one package
    python benchmarks/interval_coverage.py --page     # the page, from the stored figures

The studies are in ``intervals/``, and their figures are stored in ``intervals/measured/``.
"""

import importlib
import sys
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from intervals import Study

import ttepe_lib as tl
from ttepe_lib.core.replicates import run_replicates
from ttepe_lib.core.saving import write_whole

MEASURED = Path(__file__).parent / "intervals" / "measured"
PAGE = Path(__file__).parents[1] / "book" / "reference" / "coverage.md"
TABLE_STARTS = "<!-- benchmarks/interval_coverage.py writes the rest of this page. -->"
PACKAGES = {
    "rates": "Standardised rates",
    "apc": "Age, period and cohort",
    "cuminc": "Cumulative incidence",
    "truncation": "Lifetime risk",
    "illness_death": "Incidence from prevalence",
    "dismod": "DisMod-PDE",
    "ttepe": "TTEPE",
    "case_finding": "Case finding",
    "surveys": "Surveys",
}
# A point of a curve needs this share of its intervals given, to count as the worst.
_ENOUGH_GIVEN = 0.25


def measure(study: Study) -> list[dict[str, object]]:
    def quietly(rng):
        with tl.collect_notes():
            return study.draw(rng)

    # The seed follows from the study's name, so nobody picks it.
    seed = zlib.crc32(f"{study.call} {study.world}".encode())
    draws = run_replicates(quietly, study.samples, rng=seed, description=study.call)
    rows = []
    for interval in draws[0]:
        limits = np.array([np.broadcast_arrays(*draw[interval]) for draw in draws], dtype=float)
        lower, upper, truth = limits.reshape(study.samples, 3, -1).transpose(1, 0, 2)
        given = ~np.isnan(lower) & ~np.isnan(upper)
        held = (lower <= truth) & (truth <= upper)
        counted = given.mean(axis=0) >= _ENOUGH_GIVEN
        by_point = held.sum(axis=0)[counted] / given.sum(axis=0)[counted]
        rows.append({
            "call": study.call,
            "world": study.world,
            "interval": interval,
            "samples": study.samples,
            "given": 100 * given.mean(),
            "covered": 100 * held.sum() / given.sum() if given.any() else np.nan,
            "worst_point": 100 * by_point.min() if by_point.size > 1 else np.nan,
        })  # fmt: skip
    return rows


def measure_package(package: str) -> None:
    studies = importlib.import_module(f"intervals.{package}").STUDIES
    table = pd.DataFrame([row for study in studies for row in measure(study)]).round(1)
    write_whole(table.to_csv(index=False), MEASURED / f"{package}.csv")
    print(table.to_string(index=False), flush=True)


def table_text(package: str) -> str:
    lines = ["| Study | Interval | Given | Covered | Worst point |", "|---|---|---|---|---|"]
    previous = None
    for row in pd.read_csv(MEASURED / f"{package}.csv").itertuples():
        function, comma, option = row.call.partition(",")
        study = f"`{function}`{comma}{option}: {row.world} ({row.samples:,} samples)"
        shares = [row.given, row.covered, row.worst_point]
        cells = ["" if np.isnan(share) else f"{share:.1f}%" for share in shares]
        lines.append(f"| {' | '.join([study * (study != previous), row.interval, *cells])} |")
        previous = study
    return "\n".join(lines) + "\n"


def page_text() -> str:
    introduction = PAGE.read_text(encoding="utf-8").split(TABLE_STARTS)[0]
    parts = (f"\n## {title}\n\n{table_text(package)}" for package, title in PACKAGES.items())
    return f"{introduction}{TABLE_STARTS}\n{''.join(parts)}"


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*PACKAGES, "--page"]
    for name in chosen:
        if name == "--page":
            write_whole(page_text(), PAGE)
        elif name in PACKAGES:
            measure_package(name)
        else:
            sys.exit(f"There is no package {name!r}. Choose from {', '.join(PACKAGES)}, or --page.")
