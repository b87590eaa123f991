"""Aalen-Johansen with its variance, beside statsmodels and lifelines.

    python benchmarks/cuminc_speed.py

Our timings include the input checks and the limits at ten times. statsmodels estimates both
causes in one call, as ``by_cause`` does; ``fit`` estimates one.
lifelines computes its variance row by row, so it is given a tenth of the people.
"""

import warnings
from functools import partial

import numpy as np
from lifelines import AalenJohansenFitter
from statsmodels.duration.survfunc import CumIncidenceRight
from timing import best_seconds, peak_megabytes

from ttepe_lib import cuminc

MILLION = 1_000_000
DAYS = 10_000
ASKED = np.linspace(0.09, 0.9, 10)


def cohort(people: int, times: str) -> tuple[np.ndarray, np.ndarray]:
    """Simulated follow-up over 10,000 days, with two competing causes."""
    rng = np.random.default_rng(1)
    first, closing = rng.exponential(DAYS, people), rng.uniform(0, DAYS, people)
    time = np.minimum(first, closing)
    event = np.where(first < closing, rng.integers(1, 3, people), 0)
    if times == "continuous":
        return time, event
    return np.ceil(time) / (365.25 if times == "days as years" else 1), event


def ours(time, event):
    curve = cuminc.fit(time, event)
    curve.at(ASKED * curve.end)


def all_causes(time, event):
    for curve in cuminc.by_cause(time, event).values():
        curve.at(ASKED * curve.end)


def statsmodels(time, event):
    CumIncidenceRight(time, event)


def lifelines(time, event):
    AalenJohansenFitter(calculate_variance=True).fit(time, event, event_of_interest=1)


def compare(name, mine, peer, data, repeats):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = best_seconds(partial(peer, *data), repeats)
    own = best_seconds(partial(mine, *data), 9)
    print(
        f"{name:<44} ours {own:7.4f} s   {peer.__name__:<11} {theirs:7.4f} s   "
        f"ratio {theirs / own:6.1f}"
    )


def main() -> None:
    for times in ("whole days", "days as years", "continuous"):
        data = cohort(MILLION, times)
        print(f"\nA million people, {times} ({len(np.unique(data[0])):,} distinct times)")
        compare("One cause", ours, statsmodels, data, 7)
        compare("Both causes", all_causes, statsmodels, data, 7)
        if times != "days as years":
            compare("One cause, 100,000 people", ours, lifelines, cohort(100_000, times), 1)

    print()
    for times in ("whole days", "continuous"):
        seconds = [
            best_seconds(partial(ours, *cohort(people, times)), repeats)
            for people, repeats in ((MILLION, 9), (10 * MILLION, 3))
        ]
        data = cohort(10 * MILLION, times)
        memory = peak_megabytes(partial(ours, *data)) + sum(a.nbytes for a in data) / 1e6
        print(
            f"Ten million people, {times}: {seconds[1]:.3f} s, {seconds[1] / seconds[0]:.1f} "
            f"times a million's; peak {memory:,.0f} MB with the input"
        )

    time, event = cohort(10 * MILLION, "whole days")
    stratum = np.arange(len(time)) % 28
    ends = {each: DAYS * (0.9 - each / 40) for each in range(28)}

    def within_study():
        cuminc.within_study(time, event, stratum, ends).summary()

    memory = peak_megabytes(within_study) + (time.nbytes + event.nbytes + stratum.nbytes) / 1e6
    print(
        f"Ten million people, within-study risk over 28 strata: "
        f"{best_seconds(within_study, 2):.3f} s; peak {memory:,.0f} MB with the input"
    )


if __name__ == "__main__":
    main()
