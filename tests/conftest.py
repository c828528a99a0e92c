"""Settings and fixtures that several folders of tests share."""

import os
import shlex

import pytest
from hypothesis import settings

import geodrift
from geodrift.cli import main

os.environ.setdefault("MPLBACKEND", "Agg")

# The same examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile("geodrift", derandomize=True, deadline=None, database=None)
settings.load_profile("geodrift")


@pytest.fixture(scope="session")
def example_fit():
    return geodrift.fit(geodrift.example_path(), threads=1)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a `geodrift` command line in an empty folder; gives its exit status, output and error output."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(shlex.split(line, comments=True))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
