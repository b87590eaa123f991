import os

import pandas as pd
import pytest

from ttepe_lib import compare
from ttepe_lib.compare import __main__ as command

QUICK = ["--replicates", "2", "--workers", "1"]


@pytest.fixture(autouse=True)
def one_scenario(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    scenario = compare.scenarios()["More diagnosing"]
    monkeypatch.setattr(compare.designs, "scenarios", lambda: {scenario.name: scenario})


@pytest.mark.slow
def test_the_tables_hold_the_chapters_replicates():
    command.main(QUICK)
    fits = pd.read_csv(command.FOLDER / "fits.csv.gz").query("method == 'APC' and replicate == 0")
    first = compare.run(methods=["APC"], replicates=1, rng=10).fits
    assert fits["estimate"].tolist() == pytest.approx(first["estimate"].tolist())
    verdicts = pd.read_csv(command.FOLDER / "verdicts-naive.csv", index_col="scenario")
    assert verdicts.loc["More diagnosing", "Cumulative incidence"].startswith("too high")
    assert len(list(command.FOLDER.iterdir())) == 7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "status"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left on device"), 2)]
)
def test_a_table_that_is_cut_short_is_absent(monkeypatch, fault, status):
    def fail(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(SystemExit) as stop:
        command.main(QUICK)
    assert stop.value.code == status
    assert list(command.FOLDER.iterdir()) == []


def test_a_bad_number_is_refused_before_anything_is_made(capsys):
    with pytest.raises(SystemExit):
        command.main(["--replicates", "0"])
    assert "replicates is 0" in capsys.readouterr().err
    assert not command.FOLDER.exists()
