"""``make study``: chapter 10's study with 1,000 replicates, and its tables in ``_build/study``."""

import argparse
import gzip
from collections.abc import Sequence
from pathlib import Path

from ttepe_lib.compare.runner import run
from ttepe_lib.compare.study import Study
from ttepe_lib.core.checks import require_replicates
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.saving import write_whole

FOLDER = Path("_build/study")
# The chapter's, so that its replicates are the first of these.
_SEED = 10


def tables(study: Study) -> dict[str, str | bytes]:
    """The content of each file, by its name."""
    frames = {f"performance-{one}": study.performance(one) for one in ("question", "naive", "own")}
    frames |= {f"verdicts-{one}": study.verdicts(one) for one in ("question", "naive")}
    frames["failures"] = study.failures()
    files: dict[str, str | bytes] = {f"{name}.csv": one.to_csv() for name, one in frames.items()}
    return files | {"fits.csv.gz": gzip.compress(study.fits.to_csv(index=False).encode(), mtime=0)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m ttepe_lib.compare", description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000, help="by default 1,000")
    parser.add_argument("--workers", type=int, default=-1, help="by default, one on each core")
    options = parser.parse_args(arguments)
    try:
        require_replicates(options.replicates, 1)
        # A folder that cannot be made should stop the study before it starts.
        FOLDER.mkdir(parents=True, exist_ok=True)
        study = run(replicates=options.replicates, rng=_SEED, workers=options.workers)
        for name, content in tables(study).items():
            print(write_whole(content, FOLDER / name))
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. Each table is whole, or as it was.\n")


if __name__ == "__main__":
    main()
