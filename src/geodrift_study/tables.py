"""The study's tables: their columns, and their way to and from files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from geodrift.methods.paper.bridges import BRIDGES
from geodrift.output.storage.atomic import write_text
from geodrift.output.storage.netcdf import read_dataset
from geodrift_study.job import KIND

ERROR = "measurement_error"  # a file has this column only if some run has an error
_NAMES = ["system", "method", "bridge", "control"]  # columns of text, even where a table has no rows
CELL = ["system", "sigma", "tau", "T", ERROR]
RUN = [*CELL, "seed"]
WRMSE_COLUMNS = ["system", "method", "sigma", "tau", "T", "seed", "iteration", "wrmse", ERROR]
FIT_COLUMNS = [
    *WRMSE_COLUMNS,
    "relative_error",
    "angle_error",
    "coverage",
    "estimated_sigma",
    "intervals",
    "failed_bridges",
    "median_miss",
    "cpu_seconds",
    "status",
    "warnings",
]


def read_rows(files: Sequence[Path], columns: list[str]) -> pd.DataFrame:
    """The rows of several runs' files, each labelled with its run, sorted by run."""
    datasets = [read_dataset(file, KIND) for file in files]
    frames = [
        dataset.to_dataframe().assign(**{key: {ERROR: 0.0, **dataset.attrs}[key] for key in RUN})
        for dataset in datasets
        if "failure" not in dataset.attrs
    ]
    rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_NAMES, dtype=object)
    return rows.reindex(columns=columns).sort_values(RUN, kind="stable")


def read_fits(scores: Sequence[Path]) -> pd.DataFrame:
    return read_rows(scores, FIT_COLUMNS)


def exact(rows: pd.DataFrame) -> pd.DataFrame:
    """Those of the runs with no measurement error, which are all that the paper speaks of."""
    return rows[rows[ERROR] == 0]


def last_iterations(fits: pd.DataFrame) -> pd.DataFrame:
    return fits[fits.iteration == fits.groupby([*RUN, "method"]).iteration.transform("max")]


def gaussian_fits(fits: pd.DataFrame) -> pd.DataFrame:
    """Each run's Gaussian fit under the true σ, whichever method it began."""
    plain = fits[fits.method.isin(["gaussian", *BRIDGES]) & (fits.iteration == 0)]
    return plain.drop_duplicates(RUN).assign(method="gaussian")


def final_fits(fits: pd.DataFrame) -> pd.DataFrame:
    """The Gaussian fit and the last iteration of every other method."""
    return pd.concat([gaussian_fits(fits), last_iterations(fits[fits.method != "gaussian"])])


def read_table(file: Path) -> pd.DataFrame:
    names = dict.fromkeys(_NAMES, str)
    return pd.read_csv(file, dtype=names, keep_default_na=False, na_values=[""])


def read_runs(file: Path) -> pd.DataFrame:
    """A table with rows for each run, and with all the columns of `RUN`."""
    table = read_table(file)
    return table.assign(**{ERROR: table.get(ERROR, 0.0)}).astype({"sigma": float, "T": float, ERROR: float})


def write_table(file: Path, table: pd.DataFrame) -> None:
    if ERROR in table and not table[ERROR].any():
        table = table.drop(columns=ERROR)
    write_text(file, table.to_csv(index=False, float_format="%.7g", lineterminator="\n"))
