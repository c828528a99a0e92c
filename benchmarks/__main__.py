"""Run the benchmarks, and print and write their tables. docs/performance.md and docs/accuracy.md explain them."""

import argparse
import os
import platform
import time
from pathlib import Path

import pandas as pd

from benchmarks import (
    answers,
    bands,
    bridges,
    command,
    costs,
    epidemic,
    exact,
    findings,
    learned,
    noisy,
    odebench,
    peers,
    readings,
    search,
    series,
    sparse_odebench,
    study,
    tuning,
    variables,
    varying,
    warning_rates,
    written,
)
from benchmarks.processes import ROOT
from geodrift.output.storage.atomic import write_text

_PARTS = (
    *("bridges", "peers", "cold", "command", "variables", "stages"),
    *("noisy", "exact", "false-alarms", "noisy-peers", "varying", "varying-long", "varying-peers", "search"),
    *("written", "learned", "second-order", "compiling", "odebench", "sparse-odebench", "bands"),
    *("readings", "readings-written", "false-laws", "epidemic"),
    *("answers", "findings", "warnings"),
    *("threads", "scaling", "profile", "fork-server", "tuning"),
)
_MOST_PRINTED_ROWS = 40


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(_PARTS)}; by default all")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help="for `peers`: files like vdp_s0.5_tau200_seed1.csv (columns t, x, y), instead of simulations",
    )
    parser.add_argument("--seed", type=int, default=2, help="for `odebench`: of the readings' errors")
    parser.add_argument(
        "--sparse-seeds", type=int, nargs="+", default=[401, 402, 403, 404, 405], help="for `sparse-odebench`"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", default=ROOT / "results" / "bench")
    parser.add_argument(
        "--snapshot",
        action="store_true",
        help="write to results/reference/bench; by default all parts but `tuning`",
    )
    arguments = parser.parse_args()
    if arguments.snapshot:
        arguments.out = ROOT / "results" / "reference" / "bench"
    parts = arguments.parts or [part for part in _PARTS if not (arguments.snapshot and part == "tuning")]
    if unknown := [part for part in arguments.parts if part not in _PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose among {', '.join(_PARTS)}")
    data = series.read_set(arguments.data) if arguments.data else None
    runs = {
        "bridges": bridges.bridges,
        "peers": lambda: peers.peers(data or series.simulated_set()),
        "cold": peers.cold,
        "command": command.command,
        "variables": variables.variables,
        "stages": study.stages,
        "noisy": noisy.accuracy,
        "exact": exact.distances,
        "false-alarms": noisy.false_alarms,
        "noisy-peers": noisy.peers,
        "varying": varying.accuracy,
        "varying-long": varying.long,
        "varying-peers": varying.peers,
        "readings": readings.free_form,
        "readings-written": readings.written,
        "false-laws": readings.false_laws,
        "epidemic": epidemic.recovery,
        "search": search.search,
        "written": written.accuracy,
        "learned": learned.learned,
        "second-order": written.second_order,
        "compiling": written.compiling,
        "odebench": lambda: odebench.odebench(arguments.seed),
        "bands": bands.coverage,
        "answers": answers.coverage,
        "findings": findings.falsehoods,
        "warnings": warning_rates.rates,
        "sparse-odebench": lambda: sparse_odebench.sparse_odebench(arguments.sparse_seeds),
        "threads": costs.threads,
        "scaling": costs.scaling,
        "profile": costs.profile,
        "fork-server": study.fork_server,
        "tuning": tuning.tuning,
    }
    arguments.out.mkdir(parents=True, exist_ok=True)
    _report({"machine": _machine()}, arguments.out)
    for part in parts:
        print(f"Running {part}", flush=True)
        started = time.perf_counter()
        _report(runs[part](), arguments.out)
        print(f"{part} took {time.perf_counter() - started:.0f} s\n", flush=True)


def _report(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        write_text(folder / f"{name}.csv", table.to_csv(index=False, float_format="%.4g"))
        print(folder / f"{name}.csv")
        if len(table) <= _MOST_PRINTED_ROWS:
            print(table.to_string(index=False, float_format="{:.3g}".format), end="\n\n")


def _machine() -> pd.DataFrame:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    facts = {"processor": names[0] if names else platform.machine(), "cores": os.cpu_count()}
    return pd.DataFrame([facts | {"system": platform.system(), "python": platform.python_version()}])


if __name__ == "__main__":
    main()
