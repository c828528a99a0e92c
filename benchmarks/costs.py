"""What geodrift's own fits cost: with two threads, with more data, and by module."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.processes import run_worker
from benchmarks.series import Series, long_series, simulated

_SIZES = (1000, 10_000, 100_000)
_THREADED_SIZES = (10_000, 50_000)
_SMALLEST_SHARE = 0.03  # of a fit's time, for a module to get a row of its own


def threads() -> dict[str, pd.DataFrame]:
    series = long_series(_THREADED_SIZES[-1])
    tables = [_on_one_and_two_threads(replace(series, x=series.x[:size])) for size in _THREADED_SIZES]
    return {"threads": pd.concat(tables)}


def _on_one_and_two_threads(series: Series) -> pd.DataFrame:
    """The faster of two runs on each count of threads, taken in turn."""
    tasks = [simulated(80, 0.5).task(), *(series.task(threads=count) for count in (1, 2, 1, 2))]
    results = run_worker("fit_geodrift", tasks, cores=2)[1:]
    wall = np.reshape([result["wall_seconds"] for result in results], (2, 2)).min(axis=0)
    drifts = np.array([result["drifts"]["defaults"] for result in results])
    difference = np.abs(drifts - drifts[0]).reshape(2, 2, -1).max(axis=(0, 2))
    columns = {"observations": len(series.x), "threads": [1, 2], "wall_seconds": wall}
    return pd.DataFrame(columns | {"speed_up": wall[0] / wall, "drift_difference": difference})


def scaling() -> dict[str, pd.DataFrame]:
    """Exact readings with σ given; and with errors and a tenth of the cells missing, with nothing given."""
    series, random = long_series(_SIZES[-1]), np.random.default_rng(0)
    noisy = series.x + 0.2 * series.x.std(axis=0) * random.standard_normal(series.x.shape)
    noisy[random.random(noisy.shape) < 0.1] = np.nan
    tables = {"exact": _ever_longer(series), "noisy": _ever_longer(replace(series, x=noisy), sigma=None)}
    return {"scaling": pd.concat(tables, names=["readings"]).reset_index(level=0)}


def _ever_longer(series: Series, **changes: object) -> pd.DataFrame:
    """The shortest start is fitted twice, to leave out imports and compilation."""
    starts = (replace(series, x=series.x[:size]) for size in (_SIZES[0], *_SIZES))
    tasks = [start.task(points=np.zeros((1, 2)), **changes) for start in starts]
    table = pd.DataFrame(run_worker("fit_geodrift", tasks)[1:])[["seconds", "peak_gb"]]
    table.insert(0, "observations", _SIZES)
    return table.assign(times_previous=table.seconds / table.seconds.shift())


def profile() -> dict[str, pd.DataFrame]:
    """The paper's worked example by each method: a process's first fit, its second, and a profiled third."""
    series, totals, shares = simulated(200, 0.5), [], {}
    for method in ("geometric", "guided"):
        task = series.task(method=method)
        first, second, third = run_worker("fit_geodrift", [task, task, task | {"profile": True}])
        totals.append([method, first["process_seconds"], second["seconds"], second["peak_gb"]])
        share = pd.Series(third["modules"]).sort_values(ascending=False) / sum(third["modules"].values())
        large = share[share >= _SMALLEST_SHARE]
        shares[method] = pd.concat([large, pd.Series({"the rest": 1 - large.sum()})])
    return {
        "fit-cost": pd.DataFrame(
            totals, columns=["method", "new_process_seconds", "warm_seconds", "peak_gb"]
        ),
        "profile": pd.concat(shares, names=["method", "module"]).rename("share").reset_index(),
    }
