"""The table of coverage is the one that its script measured, and its studies still run."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ttepe_lib as tl

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module("interval_coverage")


def test_the_page_shows_the_stored_figures(script):
    assert script.PAGE.read_text(encoding="utf-8") == script.page_text()


def test_coverage_is_counted_among_the_intervals_given(script):
    # Two points. The first is covered in 3 of 4 samples; the second in 1 of the 2 with limits.
    lowers = iter([[0, 0], [0, 2], [0, np.nan], [2, np.nan]])
    study = script.Study("call", "world", lambda _: {"curve": (next(lowers), 3, 1)}, samples=4)
    (row,) = script.measure(study)
    assert (row["given"], row["covered"], row["worst_point"]) == pytest.approx((75, 400 / 6, 50))


@pytest.mark.slow
@pytest.mark.parametrize(
    "package", [file.stem for file in sorted(BENCHMARKS.glob("intervals/[a-z]*.py"))]
)
def test_each_study_runs_and_has_its_rows(script, package):
    rows = []
    for study in importlib.import_module(f"intervals.{package}").STUDIES:
        with tl.collect_notes():
            drawn = study.draw(np.random.default_rng(0))
        rows += [[study.call, study.world, interval, study.samples] for interval in drawn]
    stored = pd.read_csv(script.MEASURED / f"{package}.csv")
    assert package in script.PACKAGES
    assert stored[["call", "world", "interval", "samples"]].to_numpy().tolist() == rows
