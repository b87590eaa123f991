"""Time reading and tabulating a register, at one million and at ten million people.

Each size runs in a process of its own, so that the peak memory is the whole process's. The peer
for reading is pandas.read_csv with parse_dates, which checks nothing and is told the layout.
Peak memory needs Linux or macOS.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ttepe_lib as tl
from ttepe_lib.simulate import World

MILLIONS = (1, 10)
END = "2019-12-31"


def write_registers(folder: Path) -> None:
    """Write a million simulated people, over and over with new identifiers, for each size."""
    world = World(
        cohort_size=12_500,
        birth_years=(1940, 2019),
        max_age=79,
        years=(None, 2019),
        mortality=0.004,
    )
    records = world.sample_records(rng=1).sample(frac=1, random_state=1)
    header, *lines = records.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)
    for millions in MILLIONS:
        with (folder / f"{millions}.csv").open("w") as file:
            file.write(f"id,{header}")
            for start in np.arange(millions) * len(lines):
                file.writelines(f"{n},{line}" for n, line in enumerate(lines, start))


def timed(task: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return task(), time.process_time() - start


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def ours(path: Path) -> str:
    people, reading = timed(lambda: tl.read_registry(path, end=END))
    _, tabulating = timed(people.tabulate)
    return (
        f"{len(people):>10,} people: read_registry {reading:5.1f} s, tabulate {tabulating:5.2f} s, "
        f"peak {peak_gigabytes():.2f} GB"
    )


def without_arrow(path: Path) -> str:
    sys.modules["pyarrow.csv"] = None  # As if the formats extra were not installed.
    return ours(path)


def peer(path: Path) -> str:
    dates = list(pd.read_csv(path, nrows=0).columns[1:])
    _, reading = timed(lambda: pd.read_csv(path, parse_dates=dates, date_format="%Y-%m-%d"))
    return f"pandas.read_csv {reading:5.1f} s, peak {peak_gigabytes():.2f} GB"


def alone(task: Callable[[Path], Any], path: Path) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(task, path).result()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        alone(write_registers, Path(name))
        print("Times are processor seconds.")
        for size in MILLIONS:
            file = Path(name) / f"{size}.csv"
            print(f"{alone(ours, file)}; {alone(peer, file)}", flush=True)
        print(f"{alone(without_arrow, Path(name) / '1.csv')}, without pyarrow")
