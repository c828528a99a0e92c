"""The committed snapshot of the full studies: `python -m geodrift_study.reference save | compare`."""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geodrift.errors import InputError
from geodrift.output.storage.atomic import atomic_path, write_text
from geodrift_study.tables import CELL, RUN, read_runs, read_table, write_table
from geodrift_study.versions import versions

# For each study, the name in the snapshot of each of its tables.
_TABLES = {
    "paper": {name: name for name in ("wrmse", "fits", "summary", "overview", "published", "baseline")},
    "script": {"wrmse": "script", "summary": "script-summary", "published": "script-published"},
    "ablation": {
        "wrmse": "ablation",
        "fits": "ablation-fits",
        "summary": "ablation-summary",
        "bridges": "bridges",
    },
    "systems": {"wrmse": "systems", "fits": "systems-fits", "summary": "systems-summary"},
    "robustness": {"wrmse": "robustness", "fits": "robustness-fits", "summary": "robustness-summary"},
    "geodesics": {"wrmse": "geodesics", "summary": "geodesics-summary", "gains": "gains"},
    "more-seeds": {"wrmse": "more-seeds", "summary": "more-seeds-summary"},
}


def save(results: Path, only: str | None = None) -> None:
    """Replace the snapshot's files by those of all studies, or `only` of one."""
    if only is not None and only not in _TABLES:
        raise InputError(f"The snapshot has no study {only!r}. Choose one of: {', '.join(_TABLES)}.")
    snapshot = results / "reference"
    studies = {only: _TABLES[only]} if only else _TABLES
    needed = [
        results / study / f"{name}.csv"
        for study, own in studies.items()
        for name in (*own, "claims", "runtimes", "wall-times")
    ]
    _require(needed, "Run `make reference`, which runs the studies first.")
    claims = [read_table(results / study / "claims.csv") for study in studies]
    record = _record(results, list(studies))
    if only:
        _require([snapshot / "claims.csv", snapshot / "record.json"], "Restore results/reference from git.")
        claims.insert(0, read_table(snapshot / "claims.csv"))
        earlier = json.loads((snapshot / "record.json").read_text(encoding="utf-8"))
        record |= {key: earlier.get(key, {}) | record[key] for key in ("made", "wall_times", "stages")}
    for study, tables in studies.items():
        prefix = "" if study == "paper" else f"{study}-"
        for name, stored in tables.items():
            _copy(results / study / f"{name}.csv", snapshot / f"{stored}.csv")
        for figure in (results / study / "figures").glob("[!.]*.p[nd][gf]"):
            _copy(figure, snapshot / "figures" / f"{prefix * (figure.stem != study)}{figure.name}")
    # A claim that is judged again, on more seeds, keeps its place and takes the later verdict.
    write_table(
        snapshot / "claims.csv", pd.concat(claims).groupby("claim", sort=False, as_index=False).last()
    )
    write_text(snapshot / "record.json", json.dumps(record, indent=2) + "\n")


def compare(own: pd.DataFrame, snapshot: Iterable[pd.DataFrame], tolerance: float) -> pd.DataFrame:
    """Mean wRMSE for each cell, method and iteration, over the seeds that both tables have.

    Two means agree within `tolerance` of the snapshot's plus its standard error over seeds, which leaves
    room for another processor's rounding.
    """
    keys = [*RUN, "method", "iteration"]
    stored = pd.concat(map(_by_stage, snapshot)).drop_duplicates(keys)  # studies share some fits
    both = _by_stage(own).merge(stored, on=keys, suffixes=("", "_snapshot"))
    both["one_failed"] = both.wrmse.isna() != both.wrmse_snapshot.isna()
    groups = both.groupby([*CELL, "method", "iteration"])
    table = groups.agg(seeds=("seed", "size"), yours=("wrmse", "mean"), snapshot=("wrmse_snapshot", "mean"))
    allowed = tolerance * table.snapshot + groups.wrmse_snapshot.sem().fillna(0)
    differs = ((table.yours - table.snapshot).abs() > allowed) | groups.one_failed.any()
    return table.assign(change=table.yours / table.snapshot - 1, agrees=~differs).reset_index()


def _by_stage(fits: pd.DataFrame) -> pd.DataFrame:
    """A method with a single row stops when it likes, so its iteration count is no key."""
    single = fits.groupby([*RUN, "method"]).iteration.transform("size") == 1
    return fits.assign(iteration=np.where(single, "last", fits.iteration))


def _print_comparison(results: Path, study: str, tolerance: float) -> bool:
    own = results / study / "wrmse.csv"
    names = sorted(_TABLES, key=lambda name: name != study)
    stored = [results / "reference" / f"{_TABLES[name]['wrmse']}.csv" for name in names]
    _require([own], "Run that study first, or name another: `make compare STUDY=ablation`.")
    _require([results / "reference" / "wrmse.csv"], "Restore results/reference from git.")
    stored = [table for table in stored if table.is_file()]  # studies may be saved one by one
    table = compare(read_runs(own), map(read_runs, stored), tolerance)
    if table.empty:
        raise InputError(f"{own} shares no fit with the snapshot. Run a cell and seed of config/config.yaml.")
    if not table.agrees.all():
        print(
            table[~table.agrees].drop(columns="agrees").to_string(index=False, float_format="{:.3g}".format)
        )
    print(
        f"{table.agrees.sum()} of {len(table)} means agree with the snapshot, over {table.seeds.sum()} "
        f"rows in common. The largest change is {table.change.abs().max():.2%}."
    )
    return bool(table.agrees.all())


def _require(files: list[Path], advice: str) -> None:
    for file in files:
        if not file.is_file():
            raise InputError(f"There is no {file}. {advice}")


def _copy(source: Path, target: Path) -> None:
    with atomic_path(target) as scratch:
        shutil.copyfile(source, scratch)


def _record(results: Path, studies: list[str]) -> dict[str, Any]:
    runtimes = {study: read_table(results / study / "runtimes.csv") for study in studies}
    commit = _git("rev-parse", "HEAD") or "unknown"
    return {
        "commit": commit,
        "made": dict.fromkeys(studies, commit),
        "uncommitted_code": bool(
            _git("status", "--porcelain", "--", "src", "workflow", "config", "Snakefile")
        ),
        "versions": versions(),
        "hardware": _hardware(),
        "wall_times": {
            study: read_table(results / study / "wall-times.csv").to_dict("records") for study in studies
        },
        "stages": {study: table.set_index("stage").to_dict("index") for study, table in runtimes.items()},
    }


def _git(*arguments: str) -> str:
    if shutil.which("git") is None:
        return ""
    return subprocess.run(["git", *arguments], capture_output=True, text=True, check=False).stdout.strip()


def _hardware() -> dict[str, Any]:
    processors = Path("/proc/cpuinfo")
    lines = processors.read_text().splitlines() if processors.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": models[0] if models else platform.processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("save", "compare"))
    parser.add_argument("--results", type=Path, default=Path("results"), help="the folder of all studies")
    parser.add_argument("--study", help="by default `paper` is compared, and all are saved")
    parser.add_argument("--tolerance", type=float, default=0.05, help="the relative change allowed in a mean")
    options = parser.parse_args(arguments)
    try:
        if options.action == "compare":
            return 0 if _print_comparison(options.results, options.study or "paper", options.tolerance) else 1
        save(options.results, options.study)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
