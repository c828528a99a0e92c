"""Fill Numba's disk cache, so that no job of a study has to compile: `python -m geodrift_study.warm`."""

from concurrent.futures import ProcessPoolExecutor

from geodrift_study.job import warm_up

if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(warm_up, ["stages.guided", "stages.augment", "stages.score"]))
