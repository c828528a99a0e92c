"""Published errors. Each file's header says where each value comes from."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

SYSTEM = "van-der-pol"
METHOD, SCRIPT = READINGS = (
    "geometric",
    "geometric-script",
)  # of the paper's text, and of its author's script


_WRMSE, _BASELINE = (Path(__file__).with_name(f"published-{name}.csv") for name in ("wrmse", "svise"))


def published_cells() -> set[tuple[float, ...]]:
    """(σ, τ, T). Without pandas, whose import would slow each start of Snakemake."""
    lines = [line for line in _WRMSE.read_text(encoding="utf-8").splitlines() if not line.startswith("#")]
    return {tuple(float(row[key]) for key in ("sigma", "tau", "T")) for row in csv.DictReader(lines)}


def published_wrmse() -> "pd.DataFrame":
    """Columns sigma, tau, T, iteration and wrmse, for the paper's method on `SYSTEM`."""
    return _read(_WRMSE)


def published_baseline() -> "pd.DataFrame":
    """Columns sigma, tau, T and svise: the wRMSE of the follow-up paper's baseline on `SYSTEM`."""
    return _read(_BASELINE)


def _read(file: Path) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_csv(file, comment="#")
