"""Where the time of chapter 10's study goes, beside a bare loop over the same fits.

The loop calls each method on every scenario, keeps nothing and shares no fit. Both are timed in
processor seconds in one process, and scaled to 100 replicates. Each method is timed alone; run
together, TTEPE comes free with TTEPE + studies.

    python benchmarks/compare_speed.py           # 4 replicates
    python benchmarks/compare_speed.py --full    # and then all 100, on two workers, by the clock
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import ttepe_lib as tl
from ttepe_lib import compare

REPLICATES, SCALED_TO, GOAL_SECONDS = 4, 100, 180


def processor_seconds(task: Callable[[], object]) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start


def bare_loop(scenarios: list[compare.Scenario], method: compare.Method, replicates: int) -> None:
    with tl.collect_notes():
        for rng in np.random.default_rng(1).spawn(replicates):
            for scenario in scenarios:
                method.analyse(scenario, rng)


def main() -> None:
    scenarios, totals = list(compare.scenarios().values()), np.zeros(2)
    print(f"Processor seconds for {SCALED_TO} replicates of {len(scenarios)} scenarios")
    print(f"  {'':26} {'compare.run':>12} {'bare loop':>10}")
    for method in compare.methods().values():
        bare_loop(scenarios[:1], method, 1)  # The first fit imports what it needs.
        # The truths are worked out once, however many replicates follow.
        once = sum(processor_seconds(partial(method.truth, scenario)) for scenario in scenarios)
        study = partial(compare.run, scenarios, [method], replicates=REPLICATES, rng=1)
        loop = partial(bare_loop, scenarios, method, REPLICATES)
        seconds = np.array([processor_seconds(study) - once, processor_seconds(loop)])
        seconds = seconds * SCALED_TO / REPLICATES + [once, 0]
        totals += seconds
        print(f"  {method.name:26} {seconds[0]:12.0f} {seconds[1]:10.0f}")
    print(f"  {'All':26} {totals[0]:12.0f} {totals[1]:10.0f}")

    if "--full" in sys.argv:
        start = time.perf_counter()
        compare.run(replicates=SCALED_TO, rng=10, workers=2)
        print(f"On two workers: {time.perf_counter() - start:.0f} s (goal {GOAL_SECONDS})")


if __name__ == "__main__":
    main()
