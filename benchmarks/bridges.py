"""The particle flow beside the author's: time per step, and whether the two give the same bridge."""

import numpy as np
import pandas as pd

from benchmarks.processes import run_worker
from benchmarks.series import SYSTEM
from benchmarks.workers.protocol import Record
from geodrift.systems import STEP

_STEP, _STEPS = 0.001, 800  # the author's package fixes the step
_TIMES = [200, 400, 600]
_REPEATS = 5


def bridges() -> dict[str, pd.DataFrame]:
    """One interval of the paper's experiment at τ = 80, pulled towards its chord, under the true drift."""
    path = SYSTEM.simulate(0.5, _STEPS * _STEP, seed=1, step=STEP)
    problem = {"reference": np.linspace(path[0], path[-1], _STEPS + 1), "step": _STEP, "times": _TIMES}
    problem |= {"sigma": 0.5, "beta": 0.5, "particles": 100, "inducing": 40}

    def sample(worker: str, repeats: int = _REPEATS, **options: float) -> list[Record]:
        tasks = [problem | {"seed": seed, "options": options} for seed in range(repeats)]
        return run_worker(worker, tasks)

    runs = {
        "author's package": sample("bridge_author"),
        "geodrift": sample("bridge_geodrift"),
        "geodrift, transport at every step": sample("bridge_geodrift", 3, least_effective_share=1.1),
    }
    # The median leaves out the first bridge, which imports and compiles.
    per_step = [np.median([run["seconds"] for run in repeats]) / _STEPS for repeats in runs.values()]
    speed = pd.DataFrame({"sampler": list(runs), "ms_per_step": 1e3 * np.array(per_step)})
    speed["times_faster"] = speed.ms_per_step[0] / speed.ms_per_step
    return {"bridge-speed": speed, "bridge-agreement": _agreement(runs["author's package"], runs["geodrift"])}


def _agreement(theirs: list[Record], ours: list[Record]) -> pd.DataFrame:
    """Each moment averaged over the repeats, beside two measures of chance.

    `monte_carlo_error` is that of the moment of N independent draws. The flows are deterministic after their
    first step, so `author_scatter`, the standard deviation between that package's repeats, is far smaller.
    """
    clouds = np.array([[run["clouds"] for run in runs] for runs in (theirs, ours)])  # (2, repeat, time, N, d)
    index = pd.MultiIndex.from_product([np.array(_TIMES) * _STEP, SYSTEM.names], names=["t", "variable"])
    spread, particles, tables = clouds[0].std(axis=2).mean(axis=0).ravel(), clouds.shape[3], {}
    for moment, values in {"mean": clouds.mean(axis=3), "spread": clouds.std(axis=3)}.items():
        author, geodrift = values.mean(axis=1).reshape(2, -1)
        columns = {
            "author": author,
            "geodrift": geodrift,
            "gap": geodrift - author,
            "monte_carlo_error": spread / np.sqrt(particles if moment == "mean" else 2 * particles),
            "author_scatter": values[0].std(axis=0, ddof=1).ravel(),
        }
        tables[moment] = pd.DataFrame(columns, index)
    return pd.concat(tables, names=["moment"]).reset_index()
