"""The ``ttepe`` command when it is interrupted, or when a stream is closed or full."""

import json
import os
import subprocess
import sys

import pytest

import ttepe_lib as tl
from ttepe_lib import simulate
from ttepe_lib.cli import main

FIT = [sys.executable, "-m", "ttepe_lib.cli", "fit", "poor.csv", "--eligible-by", "3", "--json"]
INTERRUPT_IMPORT = """
import signal, sys
sys.addaudithook(
    lambda event, what: event == "import" and what[0] == "numpy" and signal.raise_signal(2)
)
signal.signal(2, signal.default_int_handler)
from ttepe_lib.cli import main
sys.exit(main(["--help"]))
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs POSIX streams.")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It holds a table whose fit draws a warning."""
    folder = tmp_path_factory.mktemp("streams")
    cells = simulate.World(birth_years=(2000, 2007), max_age=7).expected_table().to_frame()
    cells.loc[cells["age"] == 5, "cases"] *= 1.5
    cells.to_csv(folder / "poor.csv", index=False)
    return folder


def test_ctrl_c_during_the_imports_is_quiet():
    run = subprocess.run([sys.executable, "-c", INTERRUPT_IMPORT], capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (130, b"", b"")


def test_an_error_is_quiet_only_if_ctrl_c_caused_it(monkeypatch):
    def fail(*_):
        raise ImportError("initialization failed") from cause

    monkeypatch.setattr("ttepe_lib.cli.commands.run", fail)
    cause = KeyboardInterrupt()
    assert main(["read", "any.csv"]) == 130
    cause = None
    with pytest.raises(ImportError):
        main(["read", "any.csv"])


@on_linux
@pytest.mark.slow
def test_a_closed_pipe_does_not_lose_the_warnings(folder):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run(FIT, cwd=folder, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert run.returncode == 141
    assert {line.split(": ")[1] for line in run.stderr.splitlines()} == {"warning"}


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("errors", ["2>&-", "2>/dev/full"])
def test_warnings_with_nowhere_to_go_stay_out_of_the_json(folder, errors):
    shell = ["sh", "-c", f'"$@" {errors}', "sh", *FIT]
    run = subprocess.run(shell, cwd=folder, capture_output=True)
    assert run.returncode == 0
    assert "misfit" in json.loads(run.stdout)["prevalence_trend"]["warnings"]


@on_linux
@pytest.mark.slow
def test_output_to_a_full_disk_gives_one_message(folder):
    with open("/dev/full", "w") as full:
        run = subprocess.run(FIT, cwd=folder, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2
    (message,) = run.stderr.splitlines()
    assert "free space" in message


def test_every_public_name_loads_and_no_other():
    assert [name for name in tl.__all__ if getattr(tl, name).__name__ != name] == []
    assert set(tl.__all__) <= set(dir(tl))
    assert not hasattr(tl, "read_tabel")
