"""docs/performance.md."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from docs.tools.measured.entries import SNAPSHOT, Entry, Phrase, Table, read, wide


def _record() -> dict[str, Any]:
    return dict(json.loads((SNAPSHOT / "record.json").read_text()))


def paper_minutes() -> float:
    """Of the first call, which started from nothing."""
    return float(_record()["wall_times"]["paper"][0]["seconds"] / 60)


def _cpu_minutes() -> pd.Series:
    """Unlike a call's wall time, these cover a study that was built in several calls."""
    stages = _record()["stages"]
    return pd.Series(
        {study: pd.DataFrame(own).loc["cpu_seconds"].sum() / 60 for study, own in stages.items()}
    )


def entries() -> Iterator[Entry]:
    command = wide(read("bench/command-seconds"), "cache", "version", "seconds")
    yield Table("Compilation cache", "{cache} | {present} | {released}", command)
    compiling = read("bench/written-compiling").set_index("model").compiling_seconds
    yield Phrase(
        "equations compiles for {} s more, and the first varying noise for {} s",
        *compiling[["Van der Pol", "predator and prey"]],
    )
    yield Table(
        "τ | σ | `guided`, σ given",
        "{tau} | {sigma} | {guided_sigma_given} | {SFI_sigma_given} | {guided_sigma_estimated} | "
        "{SFI_sigma_estimated} | {PySINDy_sigma_unused}",
        read("bench/peer-warm-seconds"),
    )
    yield Table(
        "Package | Empty",
        "{package} | {empty_cache} | {full_cache} | {then_sigma_unknown}",
        read("bench/peer-cold-seconds"),
    )
    yield Table(
        "Readings | Rows", "{readings} | {observations:,} | {seconds} | {peak_gb}", read("bench/scaling")
    )
    yield Table(
        "Rows | Threads",
        "{observations:,} | {threads} | {wall_seconds} | {speed_up:.2f}",
        read("bench/threads"),
    )
    yield Table(
        "System | Variables",
        "{system} | {variables} | {version} | {seconds} | {peak_gb} | {error} | {coverage:.0%} | "
        "{missed_terms:.1f} of {true_terms:.0f} | {false_terms:.1f}",
        read("bench/variables").replace({"released": "0.1.0", "present": "this one"}),
    )
    yield from _the_paper()


def _the_paper() -> Iterator[Entry]:
    yield Table(
        "Method | New process",
        "`{method}` | {new_process_seconds} | {warm_seconds} | {peak_gb}",
        read("bench/fit-cost"),
    )
    shares = read("bench/profile").set_index(["method", "module"]).share
    yield Phrase("The particle flows take {:.0%}", shares["geometric", "methods/paper/bridges/flows.py"])
    yield Phrase(
        "compiled kernels take {:.0%} and NumPy {:.0%}",
        *shares["guided"][["_numerics/traced/calling.py", "numpy"]],
    )
    yield Table("Sampler", "{sampler} | {ms_per_step} | {times_faster}", read("bench/bridge-speed"))
    gaps = read("bench/bridge-agreement").assign(gap=lambda table: table.gap.abs()).groupby("moment")
    yield Table(
        "Moment",
        "{moment} | {gap} | {monte_carlo_error} | {author_scatter}",
        gaps.agg({"gap": "max", "monte_carlo_error": "mean", "author_scatter": "mean"}).reset_index(),
    )
    yield Phrase("`make figures` takes {:.0f} minutes", paper_minutes())
    minutes = _cpu_minutes().rename({"paper": "figures"})
    yield Table("Command | CPU minutes", "`make {index}` | {minutes}", minutes.reset_index(name="minutes"))
    yield Table("Stage", "{stage} | {present} | {released}", read("bench/stage-seconds"))
    yield Phrase("take {:.0f} s with it and {:.0f} s without", *read("bench/fork-server").wall_seconds)
