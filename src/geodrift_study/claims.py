"""The paper's claims, each with the rule that decides it.

A claim is one number per seed and a range in which that number must lie. The number compares fits to the same
simulated path, so differences are paired; where a claim spans several cells, it is the seed's mean over them.
With the 95% Student interval of the mean over seeds, the verdict is

    holds           the whole interval is inside the range
    does not hold   the whole interval is outside it
    inconclusive    the interval crosses an end of the range, there is one seed only, or a fit failed
    not tested      the study lacks the cells or methods
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
from scipy import stats

from geodrift_study.published import METHOD, SCRIPT, SYSTEM
from geodrift_study.search import Unconfirmed, winner_on_fresh_seeds
from geodrift_study.tables import exact

_LONGEST_PLOTTED_TAU = 280
_NOISE_SWEEP_TAU = 240
_FAILING_TAU = 320
_WORST_PLOTTED_WRMSE = 0.993  # of the second iteration in Figure 3 d, which the paper counts as a success
_WORTHWHILE_GAIN = 0.05


@dataclass(frozen=True)
class Evidence:
    """Of the runs with exact readings. The first two have one row for each (system, sigma, tau, T, seed)."""

    wrmse: pd.DataFrame  # a column for each (method, "gaussian" | "second" | "last")
    distance: pd.DataFrame  # a column for each bridge: its mean distance from the true bridge
    gains: pd.DataFrame  # gains.csv, and whether each fit is `from_zero`


@dataclass(frozen=True)
class Claim:
    statement: str
    published: str
    quantity: str  # what `per_seed` measures; {name} stands for the name of its result
    per_seed: Callable[[Evidence], pd.Series]
    above: float = -math.inf
    below: float = math.inf


def _errors(evidence: Evidence, cells: str, *columns: tuple[str, str]) -> list[pd.Series]:
    """The given columns on the cells where all of them ran. A failed fit stands as infinity."""
    shared = evidence.wrmse[list(columns)].dropna()
    chosen = shared.loc[shared.index.to_frame().eval(cells)]
    return [chosen[column] for column in columns]


def _by_seed(values: pd.Series) -> pd.Series:
    return values.groupby("seed").agg(lambda own: own.mean(skipna=False))


def _ends(values: pd.Series, level: str) -> tuple[pd.Series, pd.Series]:
    """The values at the lowest and the highest `level`, on the cells that have both."""
    levels = values.index.get_level_values(level)
    if levels.nunique() < 2:
        raise KeyError(level)
    return values.xs(levels.min(), level=level).align(values.xs(levels.max(), level=level), join="inner")


_PLOTTED = f"system == '{SYSTEM}' and tau <= {_LONGEST_PLOTTED_TAU}"
_NOISE_SWEEP = f"system == '{SYSTEM}' and tau == {_NOISE_SWEEP_TAU}"


def _gaussian_growth(evidence: Evidence) -> pd.Series:
    shortest, longest = _ends(_errors(evidence, _PLOTTED, (METHOD, "gaussian"))[0], "tau")
    return _by_seed(longest - shortest)


def _gains(evidence: Evidence, cells: str) -> pd.Series:
    gaussian, second = _errors(evidence, cells, (METHOD, "gaussian"), (METHOD, "second"))
    return 1 - second / gaussian


def _gain_lost_to_noise(evidence: Evidence) -> pd.Series:
    quiet, noisy = _ends(_gains(evidence, _NOISE_SWEEP), "sigma")
    return _by_seed(quiet - noisy)


def _change_with_duration(evidence: Evidence) -> pd.Series:
    short, long = _ends(_errors(evidence, _NOISE_SWEEP, (METHOD, "second"))[0], "T")
    return _by_seed(long / short - 1)


def _closer(bridge: str, than: str, evidence: Evidence) -> pd.Series:
    distance = evidence.distance[[bridge, than]].dropna().xs(SYSTEM, level="system")
    return _by_seed(1 - distance[bridge] / distance[than])


def _share_of_geodesic_term(cells: str, method: str, evidence: Evidence) -> pd.Series:
    columns = (method, "gaussian"), (method, "second"), (f"{method}-beta0", "second")
    gaussian, with_term, without = _errors(evidence, cells, *columns)
    return _by_seed(without - with_term) / _by_seed(gaussian - with_term)


def _error_at_failing_tau(method: str, which: str, evidence: Evidence) -> pd.Series:
    return _by_seed(*_errors(evidence, f"system == '{SYSTEM}' and tau == {_FAILING_TAU}", (method, which)))


def _closer_claim(statement: str, bridge: str, than: str, published: str) -> Claim:
    quantity = f"share by which {bridge} is closer to the true bridge than {than}"
    return Claim(f"{statement} (Van der Pol)", published, quantity, partial(_closer, bridge, than), above=0)


def _geodesic_claim(where: str, cells: str, method: str = METHOD) -> Claim:
    return Claim(
        f"The geodesic term is what brings the gain ({where})",
        "the method's premise; no run without the term is shown",
        "share of the gain over the Gaussian fit that is lost at β = 0",
        partial(_share_of_geodesic_term, cells, method),
        above=0.5,
    )


def _search_claim(where: str, candidates: str) -> Claim:
    return Claim(
        f"With its best settings, the geodesic term helps somewhere ({where})",
        "the method's premise; no run without the term is shown",
        "share of the wRMSE at β = 0 that is removed, on fresh seeds, by the search's winner, {name}",
        lambda evidence: winner_on_fresh_seeds(evidence.gains.query(candidates)),
        above=_WORTHWHILE_GAIN,
    )


def _failure_claim(statement: str, method: str, which: str, published: str) -> Claim:
    per_seed = partial(_error_at_failing_tau, method, which)
    return Claim(statement, published, f"wRMSE of {method}", per_seed, above=_WORST_PLOTTED_WRMSE)


CLAIMS = {
    "gaussian-worsens": Claim(
        "The Gaussian fit worsens with τ",
        "wRMSE rises by 0.87 from τ = 80 to 280",
        "rise in wRMSE from the shortest τ to the longest up to 280",
        _gaussian_growth,
        above=0,
    ),
    "iterations-improve": Claim(
        "Two iterations improve on the Gaussian fit",
        "they remove 0.13 to 0.54 of its error",
        "share of the Gaussian fit's wRMSE removed, over the cells with τ ≤ 280",
        lambda evidence: _by_seed(_gains(evidence, _PLOTTED)),
        above=0,
    ),
    "gain-shrinks": Claim(
        "The gain shrinks with σ",
        "the share removed falls by 0.37 from σ = 0.25 to 1",
        "fall in the share removed from the lowest σ to the highest, at τ = 240",
        _gain_lost_to_noise,
        above=0,
    ),
    "duration-matters-little": Claim(
        "T matters little",
        "wRMSE changes by -0.01 of itself from T = 500 to 1000",
        "relative change in the second iteration's wRMSE from the shortest T to the longest, at τ = 240",
        _change_with_duration,
        above=-0.1,
        below=0.1,
    ),
    "closer-than-brownian": _closer_claim(
        "Geometric bridges are closer to the truth than Brownian ones",
        "geometric-beta1",
        "brownian",
        "drawn for one interval (Figure 2)",
    ),
    "closer-than-ou": _closer_claim(
        "Geometric bridges are closer to the truth than Ornstein-Uhlenbeck ones",
        "geometric-beta1",
        "ou",
        "drawn for one interval (Figure 2)",
    ),
    "geodesic-term": _geodesic_claim("Van der Pol", _PLOTTED),
    "geodesic-term-elsewhere": _geodesic_claim("other systems", f"system != '{SYSTEM}'"),
    "geodesic-term-in-script": _geodesic_claim("Van der Pol, as in the author's script", _PLOTTED, SCRIPT),
    "geodesics-help": _search_claim("two iterations", "iteration == 2 and not from_zero"),
    "geodesics-help-at-first": _search_claim("the first iteration", "iteration == 1 and not from_zero"),
    "geodesics-help-from-zero": _search_claim("two iterations from no drift", "iteration == 2 and from_zero"),
    "beta-one-better": _closer_claim(
        "β = 1 approximates the bridge better than β = 0.5",
        "geometric-beta1",
        METHOD,
        "stated, with no figure",
    ),
    "fails-at-320": _failure_claim("Inference fails at τ = 320", METHOD, "second", "reported; not plotted"),
    "script-fails-at-320": _failure_claim(
        "Inference as in the author's script fails at τ = 320",
        SCRIPT,
        "second",
        "reported; not plotted",
    ),
    "any-method-fails-at-320": _failure_claim(
        "Any temporal method fails at τ = 320", "guided", "last", "argued, unless more is assumed"
    ),
}


def claims_table(
    names: Sequence[str], fits: pd.DataFrame, distances: pd.DataFrame, gains: pd.DataFrame
) -> pd.DataFrame:
    """Columns claim, published, measured and verdict, from the tables wrmse.csv, bridges.csv and gains.csv."""
    evidence = _gather(exact(fits), distances, exact(gains))
    rows = [
        (CLAIMS[name].statement, CLAIMS[name].published, *_judge(CLAIMS[name], evidence)) for name in names
    ]
    return pd.DataFrame(rows, columns=["claim", "published", "measured", "verdict"])


def _gather(fits: pd.DataFrame, distances: pd.DataFrame, gains: pd.DataFrame) -> Evidence:
    run = ["system", "sigma", "tau", "T", "seed"]
    fits = fits.fillna({"wrmse": math.inf}).sort_values("iteration")
    stages = {
        "gaussian": fits[fits.iteration == 0],
        "second": fits[fits.iteration == 2],
        "last": fits.groupby([*run, "method"]).tail(1),
    }
    long = pd.concat([rows.assign(stage=stage) for stage, rows in stages.items()])
    wrmse = long.pivot(index=run, columns=["method", "stage"], values="wrmse")
    distance = distances.fillna(math.inf).pivot(index=run, columns="bridge", values="distance")
    return Evidence(wrmse, distance, gains)


def _judge(claim: Claim, evidence: Evidence) -> tuple[str, str]:
    try:
        values = claim.per_seed(evidence)
    except KeyError:
        values = pd.Series()
    except Unconfirmed as winner:
        return f"the search's winner, {winner}, needs seeds that the search did not use", "not tested"
    if values.empty:
        return "the study lacks the cells or methods", "not tested"
    quantity = claim.quantity.format(name=values.name)
    if not values.map(math.isfinite).all():
        return f"{quantity}: undefined, because a fit failed", "inconclusive"
    measured = f"{quantity}: {values.mean():.3g}"
    if len(values) == 1:
        return f"{measured} (one seed)", "inconclusive"
    margin = stats.t.ppf(0.975, len(values) - 1) * values.sem()
    low, high = values.mean() - margin, values.mean() + margin
    measured += f" (95% interval {low:.3g} to {high:.3g} over {len(values)} seeds; {_requirement(claim)})"
    if claim.above < low and high < claim.below:
        return measured, "holds"
    return measured, "does not hold" if high <= claim.above or low >= claim.below else "inconclusive"


def _requirement(claim: Claim) -> str:
    if math.isfinite(claim.below):
        return f"the claim needs between {claim.above:g} and {claim.below:g}"
    return f"the claim needs above {claim.above:g}"
