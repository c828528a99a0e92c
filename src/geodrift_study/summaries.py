"""Means over fits. A mean is blank if any of its fits failed: leaving those out would flatter the method."""

from collections.abc import Mapping, Sequence

import pandas as pd

from geodrift_study.published import READINGS, SYSTEM, published_baseline, published_wrmse
from geodrift_study.tables import RUN, exact, final_fits, gaussian_fits

_AVERAGED = ["wrmse", "relative_error", "error_over_gaussian", "coverage", "estimated_sigma", "sigma_error"]
_PUBLISHED_ITERATIONS = 2
_PUBLISHED_CELL = {"sigma": float, "tau": int, "T": float}


def summary(fits: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Each method's last iteration, over all fits that share the columns `by`."""
    gaussian = gaussian_fits(fits)[[*RUN, "relative_error"]]
    last = final_fits(fits).merge(gaussian, how="left", on=RUN, suffixes=("", "_gaussian"))
    last = last.sort_values(list(by), kind="stable").assign(
        error_over_gaussian=last.relative_error / last.relative_error_gaussian,
        sigma_error=(last.estimated_sigma / last.sigma - 1).abs(),
        failed=last.status == "failed",
        warned=last.warnings.fillna("") != "",
    )
    groups = last.groupby([*by, "method"], sort=False)
    means = groups[_AVERAGED].mean()
    means.insert(1, "wrmse_sd", groups.wrmse.std())
    counts = groups.agg(
        cpu_seconds=("cpu_seconds", "mean"),
        longest_cpu_seconds=("cpu_seconds", "max"),
        fits=("seed", "size"),
        failed_fits=("failed", "sum"),
        fits_with_warnings=("warned", "sum"),
        failed_bridges=("failed_bridges", "sum"),
    )
    return means.where(counts.failed_fits == 0).join(counts).reset_index()


def against_published(fits: pd.DataFrame, ours: Sequence[str], controls: Mapping[str, str]) -> pd.DataFrame:
    """Each reading and its control beside each published value, and `ours` beside the published last iteration."""
    methods = [*READINGS, *(controls[name] for name in READINGS if name in controls), *ours]
    fits = exact(fits[(fits.system == SYSTEM) & fits.method.isin(methods)])
    fits = fits.assign(iteration=fits.iteration.mask(fits.method.isin(ours), _PUBLISHED_ITERATIONS))
    keys = {**_PUBLISHED_CELL, "iteration": int}
    published = published_wrmse().rename(columns={"wrmse": "published"})
    groups = fits.astype(keys).merge(published.astype(keys)).groupby(["method", *keys])
    table = groups.agg(
        seeds=("seed", "size"),
        published=("published", "first"),
        measured=("wrmse", lambda own: own.mean(skipna=False)),
    )
    return table.assign(ratio=table.measured / table.published).reset_index()


def against_baseline(fits: pd.DataFrame) -> pd.DataFrame:
    """Each method's last iteration beside the follow-up paper's baseline, as that is reported."""
    last = final_fits(exact(fits[fits.system == SYSTEM])).astype(_PUBLISHED_CELL)
    groups = last.merge(published_baseline().astype(_PUBLISHED_CELL)).groupby(["method", *_PUBLISHED_CELL])
    table = groups.agg(
        seeds=("seed", "size"),
        svise_reported=("svise", "first"),
        measured=("wrmse", lambda own: own.mean(skipna=False)),
    )
    return table.assign(ratio=table.measured / table.svise_reported).reset_index()


def gains(fits: pd.DataFrame, controls: Mapping[str, str]) -> pd.DataFrame:
    """The share of a fit's wRMSE at β = 0 that the geodesic term removes, where a run has both fits."""
    fits = fits.loc[fits.iteration > 0, [*RUN, "method", "iteration", "wrmse"]]
    without = fits.rename(columns={"method": "control", "wrmse": "control_wrmse"})
    both = fits.assign(control=fits.method.map(controls).astype(object)).merge(without)
    return both.assign(gain=1 - both.wrmse / both.control_wrmse)
