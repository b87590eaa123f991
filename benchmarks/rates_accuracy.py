"""How often ``rates`` makes a false claim or misses a true one. It takes about 15 minutes."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ttepe_lib as tl
from ttepe_lib import rates

WORLDS = runpy.run_path(str(Path(__file__).parents[1] / "tests/rates/untidy_worlds.py"))
RISE = np.log(1.025)


def calls(kind, trend, rng):
    kinds = WORLDS["mixture"](rng) if kind == "three at once" else [kind]
    with tl.collect_notes():
        return rates.trend(tl.read_table(WORLDS["register"](kinds, rng, trend))).direction


def headline(samples):
    for seed, kind in enumerate(["clean", *WORLDS["KINDS"], "three at once"], start=100):
        flat, rising = (
            tl.run_replicates(lambda rng, t=t, k=kind: calls(k, t, rng), samples, rng=seed)
            for t in (0, RISE)
        )
        false = 1 - flat.count("not established") / samples
        print(
            f"{kind:15} false trend {false:6.1%}   rise found {rising.count('rise') / samples:6.1%}"
        )


def joinpoints(samples):
    rng = np.random.default_rng(100)
    for count in (10, 20, 40):
        time = np.arange(count)
        for name, bend, scatter, se in [
            ("straight", 0, 0.04, 0.04),
            ("straight, scattered", 0, 0.08, 0.04),
            ("straight, no errors", 0, 0.04, None),
            ("one clear join", -0.05, 0.02, 0.02),
            ("one faint join", -0.015, 0.04, 0.04),
        ]:
            line = 0.02 * time + bend * np.maximum(time - 2 * count // 3, 0)
            found = []
            for _ in range(samples):
                series = pd.DataFrame({"rate": np.exp(rng.normal(line, scatter))}, 2000 + time)
                fit = rates.joinpoint(series.assign(se=se * series.rate) if se else series)
                found.append(bool(fit.joinpoints))
            print(f"{count} years, {name:20} finds a join {np.mean(found):6.1%}")


if __name__ == "__main__":
    if "headline" not in sys.argv:
        joinpoints(400)
    if "joinpoints" not in sys.argv:
        headline(100)
