import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
import yaml

PROJECT = Path(__file__).parents[2]
TINY = yaml.safe_load((Path(__file__).parent / "tiny.yaml").read_text())
CELL = TINY["grid"][0]
HUNG = 900  # seconds; only a study that hangs takes so long
EVERYTHING = {
    "grid": [
        CELL,
        CELL | {"seeds": [1], "methods": ["full-path"], "bridges": ["brownian", "geometric"]},
        CELL | {"seeds": [1], "system": ["spring"], "methods": ["guided"], "tau": [50]},
    ],
    "systems": {"spring": {"equations": {"q": "-k * q"}, "initial": [0], "parameters": {"k": 1}}},
    "datasets": {"mine": {"file": "my data.csv", "sigma": 0.5}},
    "bridge_intervals": 1,
    "figures": ["figure1", "figure2", "figure3", "guided", "methods", "iterations", "bridges"],
}


@contextmanager
def started(command, output, environment=None):
    """A process that is killed, with all its jobs, when the block ends."""
    with subprocess.Popen(
        command, env=environment, stdout=output, stderr=subprocess.STDOUT, text=True, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@dataclass
class Workspace:
    """A folder in which the real Snakefile runs tiny.yaml, with some of its keys replaced."""

    folder: Path
    overrides: dict

    @property
    def results(self):
        return self.folder / "results/tiny"

    @property
    def config(self):
        return TINY | self.overrides

    def table(self, name):
        return pd.read_csv(self.results / f"{name}.csv")

    def command(self, *options, **overrides):
        (self.folder / "study.yaml").write_text(yaml.safe_dump(self.config | overrides))
        files = ["-s", PROJECT / "Snakefile", "-d", self.folder, "--configfile", self.folder / "study.yaml"]
        return [sys.executable, "-m", "snakemake", *files, *options]

    def run(self, *options, status=0, environment=None, **overrides):
        with started(self.command(*options, **overrides), subprocess.PIPE, environment) as study:
            printed, _ = study.communicate(timeout=HUNG)
        assert study.returncode == status, printed[-5000:]
        return printed

    def kill_on_seeing(self, pattern, *options):
        """Run the study until it has a file that matches `pattern`."""
        deadline = time.monotonic() + HUNG
        with started(self.command(*options), subprocess.DEVNULL) as study:
            while not any(self.results.glob(pattern)):
                assert study.poll() is None, f"The study ended without {pattern}."
                assert time.monotonic() < deadline, f"The study hangs before {pattern}."
                time.sleep(0.01)

    def pending(self, **changes):
        """How many jobs of each rule would run."""
        printed = self.run("--dry-run", "--quiet", "rules", **changes)
        counts = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", printed, re.MULTILINE)}
        return {rule: count for rule, count in counts.items() if rule not in ("all", "total")}


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path, {})


@pytest.fixture(scope="session")
def new_workspace(tmp_path_factory):
    return lambda overrides: Workspace(tmp_path_factory.mktemp("study"), overrides)


@pytest.fixture(scope="session")
def finished(new_workspace):
    """A study that has passed through every rule, on two cores."""
    study = new_workspace(EVERYTHING)
    rows = (PROJECT / "src/geodrift/data/example.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    (study.folder / "my data.csv").write_text("".join(rows[:60]), encoding="utf-8")
    study.console = study.run("--cores", "2")
    return study


@pytest.fixture(scope="session")
def project():
    return PROJECT


@pytest.fixture
def source(tmp_path):
    """A copy of both packages that a test may edit."""
    return Path(
        shutil.copytree(PROJECT / "src", tmp_path / "source", ignore=shutil.ignore_patterns("__pycache__"))
    )
