"""What the fork server saves, on a part of the paper's grid whose runs are of the usual length."""

import os
import subprocess
import sys
import tempfile
import time

import pandas as pd

from benchmarks.processes import ROOT

_PART = ("seeds=[1]", "grid=[{sigma: [0.5], tau: [80, 160, 240, 320], T: [500]}]")


def fork_server() -> dict[str, pd.DataFrame]:
    seconds = {"on": _wall_seconds({}), "off": _wall_seconds({"GEODRIFT_FORKSERVER": "off"})}
    table = pd.DataFrame({"fork_server": list(seconds), "wall_seconds": list(seconds.values())})
    return {"fork-server": table.assign(saving=1 - table.wall_seconds / seconds["off"])}


def _wall_seconds(variables: dict[str, str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        files = ["--snakefile", str(ROOT / "Snakefile"), "--directory", folder]
        command = [sys.executable, "-m", "snakemake", *files, "--cores", "all", "--config", *_PART]
        started = time.perf_counter()
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"The study failed:\n{done.stderr[-3000:]}")
        return time.perf_counter() - started
